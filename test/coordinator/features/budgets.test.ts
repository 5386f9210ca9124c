import { expect, test } from 'vitest';
import { closingLines, exitCodeOf } from '../../../src/coordinator/session/summary.ts';
import { barrier, call, modelServer } from '../../support/model-server.ts';
import { openSession } from '../../support/session.ts';
import { silence, teamOf, together, transfer } from '../team.ts';

// Every reply uses 100 tokens in and 10 out, unless it says otherwise.
const THINKS = { toolsets: [{ type: 'think' }] };
const PAIR = { root: { sub_agents: ['cook'] }, cook: THINKS };
const busy = ({ step }) => call('think', { thought: `${step}` });
const delegates = (request) => (request.model === 'root' ? transfer('cook') : busy(request));
const COST = { cost: { input: 1000, output: 0 } };

test('max_tokens stops the whole run, holds across a resume, and can be raised', async () => {
  const { session, server, reopen, cwd, env } = await teamOf(PAIR, delegates, { top: { budget: { max_tokens: 300 } } });
  const outcome = await session.send('Go.');
  expect(exitCodeOf(outcome)).toBe(3);
  expect(outcome.error).toContain('budget.max_tokens: it used 330 tokens of 300 tokens');
  const again = await reopen();
  expect((await again.session.resume()).error).toBe(outcome.error);
  expect(server.requests).toHaveLength(3);
  await again.session.close();
  const raised = server.team({ agents: PAIR, budget: { max_tokens: 400 } });
  const third = await openSession(raised, { cwd, env, resume: session.id });
  expect((await third.session.resume()).error).toContain('440 tokens of 400');
});

test('a named budget is shared by the agents that join it, and by no other', async () => {
  const server = await modelServer((request) =>
    request.model === 'root' ? transfer(request.step ? 'b' : 'a') : request.model === 'a' ? 'Done.' : busy(request),
  );
  const { session } = await openSession(
    server.team({
      agents: { root: { sub_agents: ['a', 'b'] }, a: { budgets: ['shared'] }, b: { ...THINKS, budgets: ['shared'] } },
      models: { a: server.model('a', 'chat', COST), b: server.model('b', 'chat', COST) },
      budgets: { shared: { max_cost: 0.3 } },
    }),
  );
  expect((await session.send('Go.')).error).toContain('budgets.shared.max_cost: it used $0.3000 of $0.3000');
  expect(server.of('b')).toHaveLength(2);
});

const fanOut = (count, max_tokens, cook) =>
  teamOf(
    { ...PAIR, root: { ...PAIR.root, max_parallel: count } },
    ({ model, step }) =>
      model === 'cook' ? cook() : step ? 'Done.' : together(...Array(count).fill(transfer('cook'))),
    { top: { budget: { max_tokens } } },
  );

test('a hundred parallel tasks overshoot an almost empty budget by less than one call', async () => {
  const { session } = await fanOut(100, 500, () => 'Dish.');
  expect(await session.send('Go.')).toMatchObject({ status: 'stopped', usage: { input_tokens: 500 } });
});

test('tasks still run side by side while the budget has room', async () => {
  const all = barrier(10);
  const { session } = await fanOut(10, 100_000, () => all().then(() => 'Dish.'));
  expect((await session.send('Go.')).answer).toBe('Done.');
});

test('max_time cuts off a model call that hangs in a sub-agent', async () => {
  const { session } = await teamOf(PAIR, ({ model }) => (model === 'root' ? transfer('cook') : silence()), {
    top: { budget: { max_time: '500ms' } },
  });
  const outcome = await session.send('Go.');
  expect([exitCodeOf(outcome), outcome.error]).toEqual([3, expect.stringContaining('budget.max_time')]);
});

test('max_time cuts off a command that hangs', async () => {
  const { session } = await teamOf(
    { root: { toolsets: [{ type: 'shell' }] } },
    () => call('shell', { cmd: 'sleep 600', timeout: 600 }),
    {
      top: { budget: { max_time: '700ms' } },
      yolo: true,
    },
  );
  expect((await session.send('Go.')).error).toContain('budget.max_time');
});

test('max_time counts work across runs, but not the time between them or a wait for approval', async () => {
  const MINUTE = 60_000;
  let time = 0;
  const { session, server, reopen } = await teamOf(
    { root: { sub_agents: ['cook'] }, cook: { toolsets: [{ type: 'shell' }] } },
    ({ model, step }) => {
      time += 10 * MINUTE;
      if (model === 'cook') return step ? 'Ran.' : call('shell', { cmd: 'echo hi' });
      return step === 1 ? 'Done.' : transfer('cook');
    },
    { top: { budget: { max_time: '45m' } }, approvals: 'ask', now: () => time },
  );
  session.subscribe((event) => {
    if (event.type !== 'approval_requested') return;
    time += 600 * MINUTE;
    queueMicrotask(() => session.answer(event.approval, { kind: 'once' }));
  });
  expect((await session.send('Go.')).answer).toBe('Done.');
  time += 600 * MINUTE;
  const again = await reopen();
  expect((await again.session.send('More.')).error).toContain('it used 50m0s of 45m0s');
  expect((await again.session.resume()).status).toBe('stopped');
  expect(server.requests).toHaveLength(5);
});

test('an unknown budget is a diagnostic', async () => {
  const opening = teamOf({ root: { budgets: ['reserch'] } }, {}, { top: { budgets: { research: { max_tokens: 1 } } } });
  await expect(opening).rejects.toThrow(/no "reserch" under the top-level "budgets".*research/);
});

test.each([
  [{ budgets: { shared: { max_tokens: 100 } } }, 'budgets.shared.max_tokens in the team file of cook: it used 330'],
  [{ budget: { max_tokens: 200 } }, 'reached budget.max_tokens: it used 220'],
])("another file's budgets stay its own, and the top budget covers its agents: %j", async (top, expected) => {
  const server = await modelServer(delegates);
  const inner = server.team({
    agents: { cook: { ...THINKS, budgets: ['shared'] } },
    budgets: { shared: { max_tokens: 300 } },
  });
  const root = { sub_agents: ['cook:./inner.yaml'], budgets: top.budgets ? ['shared'] : [] };
  const { session } = await openSession(server.team({ agents: { root }, ...top }), {
    files: { 'inner.yaml': JSON.stringify(inner) },
  });
  expect((await session.send('Go.')).error).toContain(expected);
});

test('max_cost on a model with no price is refused before any request', async () => {
  await expect(teamOf(PAIR, {}, { top: { budget: { max_cost: 1 } } })).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringMatching(/budget.max_cost.*openai\/root.*no known price.*\n.*openai\/cook/),
  });
});

test('so is one that the run only comes to later', async () => {
  const server = await modelServer({});
  const { session } = await openSession(
    server.team({
      agents: { root: { commands: { other: { agent: 'other', instruction: 'Go.' } } }, other: {} },
      models: { root: server.model('root', 'chat', COST) },
      budget: { max_cost: 1 },
    }),
  );
  const outcome = await session.send('/other');
  expect([exitCodeOf(outcome), outcome.error]).toEqual([2, expect.stringContaining('openai/other')]);
});

async function atOpenRouter(agents, script) {
  const server = await modelServer(script);
  const models = Object.fromEntries(
    Object.keys(agents).map((name) => [name, server.model(name, 'chat', { provider: 'openrouter' })]),
  );
  const file = server.team({ agents, models, budget: { max_cost: 1 } });
  const { session, cwd, env } = await openSession(file);
  const reopen = async () => {
    await session.close();
    return openSession(file, { cwd, env, resume: session.id });
  };
  return { server, session, reopen };
}

test('max_cost counts the costs that OpenRouter reports for a model with no price', async () => {
  const { session, server } = await atOpenRouter({ root: THINKS }, (request) => ({
    ...busy(request),
    usage: { cost: 0.4 },
  }));
  expect([exitCodeOf(await session.send('Go.')), server.requests.length]).toEqual([3, 3]);
});

test('a reply without its cost ends the run, and the model is not asked again', async () => {
  const { session, server } = await atOpenRouter({ root: THINKS }, busy);
  for (const outcome of [await session.send('Go.'), await session.resume()])
    expect([exitCodeOf(outcome), outcome.error]).toEqual([2, expect.stringContaining('came without its cost')]);
  expect(server.requests).toHaveLength(1);
});

test('parallel calls wait for the first reply of a model with no price', async () => {
  const { session, server } = await atOpenRouter(PAIR, ({ model }) =>
    model === 'root'
      ? { calls: [1, 2, 3].map((n) => ['transfer_task', { agent: 'cook', task: `Dish ${n}.` }]), usage: { cost: 0 } }
      : { text: 'Done.', usage: { cost: 2 } },
  );
  expect([exitCodeOf(await session.send('Go.')), server.of('cook').length]).toEqual([3, 1]);
});

test('what parallel calls reserve grows with their size, by the cost per token that was reported', async () => {
  const server = await modelServer(({ body, last }) => {
    const usage = { cost: JSON.stringify(body).length / 100_000 };
    if (last !== 'Go.') return { text: 'Done.', usage };
    const task = (n) => `Dish ${n}. ${'salt '.repeat(12_000)}`;
    return { calls: [1, 2, 3, 4, 5, 6].map((n) => ['transfer_task', { agent: 'cook', task: task(n) }]), usage };
  });
  const model = server.model('auto', 'chat', { provider: 'openrouter' });
  const team = server.team({ agents: PAIR, budget: { max_cost: 1 } });
  const { session } = await openSession({ ...team, models: { root: model, cook: model } });
  expect([exitCodeOf(await session.send('Go.')), server.requests.length]).toEqual([3, 3]);
});

const frame = (chunk) => `data: ${JSON.stringify(chunk)}\n\n`;
const failed = { choices: [{ delta: { content: 'Par' }, finish_reason: 'error' }] };
const billed = { usage: { prompt_tokens: 500, completion_tokens: 9, cost: 0.6 } };

test.each([
  ['after its finish reason', [failed, { choices: [], ...billed }]],
  ['with its finish reason', [{ ...failed, ...billed }]],
  ['next to an error', [{ error: { code: 502, message: 'Upstream is gone' }, ...billed }]],
  ['before the stream ends early', [{ choices: [{ delta: { content: 'Par' } }], ...billed }]],
])('the cost that a failed reply reports %s is counted, also after a resume', async (_, chunks) => {
  const raw = (response) => response.end(chunks.map(frame).join(''));
  const { session, server, reopen } = await atOpenRouter({ root: THINKS }, () => ({ raw }));
  for (const outcome of [await session.send('Go.'), await (await reopen()).session.resume()])
    expect([exitCodeOf(outcome), outcome.usage]).toMatchObject([3, { input_tokens: 1000, cost: 1.2 }]);
  expect(server.requests).toHaveLength(2);
});

test('a failed reply whose stream stays open is not waited for without end', async () => {
  const replies = [{ raw: (response) => response.write(frame(failed)) }, { text: 'Done.', usage: { cost: 0.1 } }];
  const { session } = await atOpenRouter({ root: THINKS }, { root: replies });
  expect(await session.send('Go.')).toMatchObject({ answer: 'Done.', usage: { cost: 0.1 } });
});

test('waiting for a background agent that waits for approval is neither work nor being stuck', async () => {
  let time = 0;
  const wait = call('wait_background_agents');
  const looks = Array(7).fill(call('list_background_agents'));
  const { session, of } = await teamOf(
    {
      root: { sub_agents: ['cook'], toolsets: [{ type: 'background_agents' }] },
      cook: { toolsets: [{ type: 'shell' }] },
    },
    {
      root: [call('run_background_agent', { agent: 'cook', task: 'Run.' }), ...looks, wait, 'Done.'],
      cook: [call('shell', { cmd: 'echo hi' }), 'Ran.'],
    },
    { top: { budget: { max_time: '1h' } }, approvals: 'ask', now: () => time },
  );
  const outcome = session.send('Go.');
  const bothWait = () =>
    of('approval_requested').length && of('tool_started').some(({ tool }) => tool.startsWith('wait'));
  await expect.poll(bothWait).toBe(true);
  time += 36e6;
  session.answer('a1', { kind: 'once' });
  expect((await outcome).answer).toBe('Done.');
  expect(of('notice')).toEqual([]);
});

test('the closing lines give each agent, the total and what references saved', async () => {
  const { session } = await teamOf(PAIR, {
    root: [transfer('cook'), transfer('cook', 'Check.', { attach: ['r1'] }), 'Done.'],
    cook: ['word'.repeat(1000), 'Fine.'],
  });
  await session.send('Go.');
  expect(closingLines(session)).toEqual([
    '  root  300 tokens in, 30 out, cost unknown',
    '  cook  200 tokens in, 20 out, cost unknown',
    'Saved about 1,000 tokens by references',
    `Session ${session.id}: 500 tokens in, 50 out, cost unknown`,
  ]);
});

test.each([
  ['fallback', { fallback: { models: ['spare'] } }, {}],
  ['compaction model', {}, { compaction_model: 'spare' }],
])('a %s with no price is refused at the start too', async (_, root, settings) => {
  const server = await modelServer({});
  const models = { root: server.model('root', 'chat', { ...COST, ...settings }), spare: server.model('spare') };
  const opening = openSession(server.team({ agents: { root }, models, budget: { max_cost: 1 } }));
  await expect(opening).rejects.toThrow('openai/spare, which root uses, has no known price');
});

test('a summary is paid from the budget', async () => {
  const server = await modelServer(({ model, step }) =>
    model === 'brief'
      ? { text: 'Summary.', usage: { input: 90_000 } }
      : { ...call('think', { thought: `${step} ${'word '.repeat(600)}` }), usage: { input: 800 * (step + 1) } },
  );
  const root = server.model('root', 'chat', { compaction_model: 'brief', provider_opts: { context_size: 6000 } });
  const models = { root, brief: server.model('brief') };
  const { session } = await openSession(
    server.team({ agents: { root: THINKS }, models, budget: { max_tokens: 80_000 } }),
  );
  expect((await session.send('Go.')).error).toContain('budget.max_tokens');
  expect([server.of('brief').length, server.requests.at(-1).model]).toEqual([1, 'brief']);
});

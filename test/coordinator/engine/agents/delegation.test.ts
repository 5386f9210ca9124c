import { expect, test } from 'vitest';
import { APIS, barrier, call, modelServer } from '../../../support/model-server.ts';
import { openSession } from '../../../support/session.ts';
import { PNG, teamOf, together, toolResults, transfer } from '../../team.ts';

const PAIR = { root: { sub_agents: ['cook'] }, cook: { description: 'Writes recipes' } };
const think = call('think', { thought: 'Hm.' });
const THINKS = { toolsets: [{ type: 'think' }] };

test('each task has its own history, and only its answer goes up', async () => {
  const { session, server, of } = await teamOf(
    { root: { sub_agents: ['mid'] }, mid: { sub_agents: ['leaf'] }, leaf: {} },
    {
      root: [transfer('mid', 'Plan.', { expected_output: 'A list' }), 'Top.'],
      mid: [transfer('leaf', 'Dig.'), 'Middle.'],
      leaf: ['Bottom.'],
    },
  );
  const outcome = await session.send('Private words.');
  expect(outcome).toMatchObject({ status: 'done', answer: 'Top.', usage: { input_tokens: 500 } });
  expect(outcome.usage.by_agent.mid.input_tokens).toBe(200);
  expect(server.of('mid')[0].messages.map(({ text }) => text)).toEqual(['Plan.\n\nExpected output: A list']);
  expect(server.of('mid')[1].last).toBe('[Result r1 from leaf]\nBottom.');
  expect(toolResults(server.of('root')[1])).toEqual(['[Result r2 from mid]\nMiddle.']);
  expect(of('task_started').map(({ task, parent }) => [task, parent])).toEqual([
    ['t1', undefined],
    ['t2', 't1'],
    ['t3', 't2'],
  ]);
});

test('delegation stops at 16 levels, and the deepest agent is told to do the work itself', async () => {
  const { session, of } = await teamOf(
    { root: { sub_agents: ['other'] }, other: { sub_agents: ['root'] } },
    ({ model, step, last }) => (step ? last : transfer(model === 'root' ? 'other' : 'root', `Below ${last}`)),
  );
  expect((await session.send('Go.')).answer).toContain('limit of 16 levels');
  expect(of('task_started')).toHaveLength(17);
});

test('max_parallel bounds the delegations under way, and results keep the order of the calls', async () => {
  const pairs = [barrier(2), barrier(2), barrier(2)];
  let arrived = 0;
  const { session, server, events } = await teamOf(
    { ...PAIR, root: { ...PAIR.root, max_parallel: 2 } },
    async ({ model, step, last }) => {
      if (model === 'root') return step ? 'Done.' : together(...[...'abcdef'].map((task) => transfer('cook', task)));
      await pairs[arrived++ >> 1]();
      return last;
    },
  );
  await session.send('Go.');
  let open = 0;
  const widths = events
    .filter(({ agent }) => agent === 'cook')
    .map(({ type }) => (open += { task_started: 1, task_finished: -1 }[type] ?? 0));
  expect(Math.max(...widths)).toBe(2);
  expect(toolResults(server.of('root')[1]).map((text) => text.at(-1))).toEqual([...'abcdef']);
});

test("a sub-agent's failure or limit is an error result, and its siblings still answer", async () => {
  const { session, server } = await teamOf(
    { root: { sub_agents: ['broken', 'slow', 'fine'] }, broken: {}, slow: { ...THINKS, max_iterations: 1 }, fine: {} },
    {
      root: [together(transfer('broken'), transfer('slow'), transfer('fine')), 'Partly done.'],
      broken: [{ status: 400, body: { error: { message: 'No thanks.' } } }],
      slow: [think],
      fine: ['Fine.'],
    },
  );
  expect((await session.send('Go.')).status).toBe('done');
  expect(toolResults(server.of('root')[1])).toEqual([
    expect.stringMatching(/^Error: broken failed.*No thanks/s),
    expect.stringMatching(/^Error: slow failed.*max_iterations of 1/),
    '[Result r1 from fine]\nFine.',
  ]);
});

test('an agent that is not a sub-agent cannot be given a task', async () => {
  const { session, server } = await teamOf({ ...PAIR, hidden: {} }, { root: [transfer('hidden'), 'Sorry.'] });
  await session.send('Go.');
  expect(server.requests[0].system).toContain('- cook: Writes recipes');
  expect(server.requests[1].last).toMatch(/^Error: .*cook/);
});

test.each(APIS)(
  'a handoff gives the conversation, and later messages, to the other agent with the %s API',
  async (api) => {
    const { session, server } = await teamOf(
      { root: { handoffs: ['desk'] }, desk: { instruction: 'You are the desk.' } },
      { root: [call('handoff', { agent: 'desk' })], desk: ['First.', 'Second.'] },
      { api },
    );
    expect((await session.send('Help me.')).answer).toBe('First.');
    expect((await session.send('More.')).answer).toBe('Second.');
    expect(server.of('desk')[0].system).toBe('You are the desk.');
    expect(server.of('desk')[0].messages[0].text).toContain('Help me.');
  },
);

test('a handoff waits for the other calls of its reply, and a second one is refused', async () => {
  const { session, server } = await teamOf(
    { root: { handoffs: ['a', 'b'], ...THINKS }, a: {}, b: {} },
    { root: [together(call('handoff', { agent: 'a' }), call('handoff', { agent: 'b' }), think)], a: ['A.'] },
  );
  expect((await session.send('Go.')).answer).toBe('A.');
  expect(toolResults(server.of('a')[0]).map((text) => text.startsWith('Error'))).toEqual([false, true, false]);
});

test('a handoff inside a delegation leaves the parent where it was', async () => {
  const { session, server } = await teamOf(
    { root: PAIR.root, cook: { handoffs: ['baker'] }, baker: {} },
    { root: [transfer('cook'), 'Done.'], cook: [call('handoff', { agent: 'baker' })], baker: ['Bread.'] },
  );
  await session.send('Go.');
  expect(server.of('root')[1].last).toBe('[Result r1 from baker]\nBread.');
  expect(session.agent).toBe('root');
});

test("max_iterations counts an agent's own calls, across handoffs there and back", async () => {
  const { session, server } = await teamOf(
    { root: { handoffs: ['b'] }, b: { handoffs: ['root'], max_iterations: 2 } },
    ({ model }) => call('handoff', { agent: model === 'b' ? 'root' : 'b' }),
  );
  expect((await session.send('Go.')).status).toBe('stopped');
  expect(server.requests.map(({ model }) => model)).toEqual(['root', 'b', 'root', 'b', 'root']);
});

test.each(APIS)('force_handoff runs a pipeline whose last agent answers with the %s API', async (api) => {
  const { session, server } = await teamOf(
    { root: { force_handoff: 'edit' }, edit: { force_handoff: 'sum' }, sum: { max_iterations: 1 } },
    { root: ['Draft.'], edit: ['Edited.'], sum: ['Short.'] },
    { api },
  );
  expect((await session.send('Go.')).answer).toBe('Short.');
  expect(
    server
      .of('sum')[0]
      .messages.filter(({ role }) => role === 'assistant')
      .map(({ text }) => text),
  ).toEqual(['Draft.', 'Edited.']);
});

test("the user's files reach sub-agents at every depth, and are stored once", async () => {
  const { session, server, of } = await teamOf(
    { root: PAIR.root, cook: { sub_agents: ['leaf'] }, leaf: {} },
    { root: [transfer('cook'), 'Done.'], cook: [transfer('leaf'), 'Seen.'], leaf: ['Seen.'] },
  );
  await session.send('Look.', [PNG, { name: 'notes.txt', media_type: 'text/plain', data: 'No nuts.' }]);
  const [asked] = server.of('leaf')[0].messages;
  expect(asked.text).toContain('<file name="notes.txt">\nNo nuts.\n</file>');
  expect(asked.media).toHaveLength(1);
  expect(of('file_attached')).toHaveLength(2);
});

test('an image that one model does not take still reaches the agent that it hands off to', async () => {
  const server = await modelServer({ root: [call('handoff', { agent: 'eyes' })], eyes: ['A dot.'] });
  const models = { root: server.model('root', 'chat', { capabilities: { image: false } }) };
  const { session, of } = await openSession(
    server.team({ agents: { root: { handoffs: ['eyes'] }, eyes: {} }, models }),
  );
  await session.send('Look.', [PNG]);
  expect(server.requests.map(({ messages }) => messages[0].media.length)).toEqual([0, 1]);
  expect(of('notice').map(({ message }) => message)).toEqual([expect.stringContaining('dot.png was not sent')]);
});

test('a file that makes the request too large is named, and the session stays usable', async () => {
  const { session, server } = await teamOf({ root: {} }, { root: [{ status: 413 }, 'Without it.'] });
  expect(await session.send('Look.', [PNG])).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('dot.png'),
  });
  expect((await session.resume()).answer).toBe('Without it.');
  expect(server.requests[1].messages[0].media).toEqual([]);
});

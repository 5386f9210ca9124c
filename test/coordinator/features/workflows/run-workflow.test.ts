import { expect, test } from 'vitest';
import { barrier } from '../../../support/model-server.ts';
import { until } from '../../../support/scratch.ts';
import { openSession } from '../../../support/session.ts';
import { openFlow, step } from './flow.ts';

const DOWN = { status: 400 };

test('independent steps overlap, and the step that needs them gets their exact results', async () => {
  const meet = barrier(2);
  const { run, server, session } = await openFlow(
    { a: [() => meet().then(() => ' A\r\n')], b: [() => meet().then(() => 'B')], c: ['Joined.'] },
    {
      join: step({ agent: 'c', needs: ['left', 'right'] }),
      left: step({ task: 'Study ${input} ${other}' }),
      right: step({ agent: 'b' }),
    },
    { workflow: { output: 'join' } },
  );
  expect(await run('$& ${env.PATH}')).toMatchObject({ status: 'done', answer: 'Joined.' });
  expect(server.of('a')[0].last).toBe('Study $& ${env.PATH} ${other}');
  expect(server.of('c')[0].last).toMatch(/from="a">\n A\r\n\n<\/result>[\s\S]*from="b">\nB\n/);
  expect(session.state.tasks.get('t4').path).toBe('root/join/c#1');
  expect(session.lastAnswer).toBe('Joined.');
});

test('a step starts while an unrelated one is still running', async () => {
  const meet = barrier(2);
  const { run } = await openFlow(
    { a: ['One.', () => meet().then(() => 'Two.')], b: [() => meet().then(() => 'Slow.')] },
    { slow: step({ agent: 'b' }), one: step(), two: step({ needs: 'one' }) },
  );
  expect((await run()).answer).toBe('Two.');
});

test.each([
  [{ workflow: { max_parallel: 2 }, agents: { root: { max_parallel: 1 } } }, 2],
  [{ agents: { root: { max_parallel: 3 } } }, 3],
])('max_parallel bounds the running steps: %j', async (options, most) => {
  const steps = Object.fromEntries([...'uvwxy'].map((name) => [name, step()]));
  const { run, events } = await openFlow(() => 'Done.', steps, options);
  await run();
  let now = 0;
  const counts = events.map(({ type }) => (now += { attempt_started: 1, step_finished: -1 }[type] ?? 0));
  expect(Math.max(...counts)).toBe(most);
});

test('a failed step skips its dependants and says why, and a resume tries only those again', async () => {
  const { run, statuses, session, server } = await openFlow(
    { a: [DOWN, 'Fixed.', 'Next.', 'Last.'], b: ['Fine.'] },
    { last: step({ needs: 'next' }), bad: step(), next: step({ needs: 'bad' }), free: step({ agent: 'b' }) },
  );
  const { status, error } = await run();
  expect([status, ...statuses()]).toEqual(['failed', 'skipped', 'failed', 'skipped', 'done']);
  expect(error).toContain('Step next was skipped: It needs bad, which failed.');
  expect(await session.resume()).toMatchObject({ status: 'done', answer: 'Fine.' });
  expect(server.requests).toHaveLength(5);
});

test('for_each runs once an item, and its answers keep the order of the list', async () => {
  const { run, session } = await openFlow(
    ({ last }) =>
      last.startsWith('List') ? 'Here:\n```json\n{"x":{"y":[{"n":"p"},{"n":0}]}}\n```' : last.split('\n')[0],
    { list: step({ task: 'List ${input}' }), each: step({ task: 'See ${item.n}', for_each: 'list.x.y' }) },
  );
  expect(JSON.parse((await run()).answer)).toEqual(['See p', 'See 0']);
  expect(session.state.tasks.get('t4').path).toBe('root/each[2]/a#1');
});

test('the user is told once of a field that items lack', async () => {
  const { run, session } = await openFlow(() => '[{"name":"p"},{"name":"q"}]', {
    list: step(),
    each: step({ task: 'See ${item.name} ${item.nmae}', for_each: 'list' }),
  });
  const notices = [];
  session.subscribe((event) => event.type === 'notice' && notices.push(event.message));
  await run();
  expect(notices.filter((message) => message.includes('${item'))).toEqual([expect.stringContaining('${item.nmae}')]);
});

test.each([
  ['[]', 'done', undefined],
  ['Nothing.', 'failed', 'needs JSON'],
  ['{"a":1}', 'failed', 'needs a list'],
  [JSON.stringify(Array(1001).fill(0)), 'failed', 'over the limit of 1,000'],
])('for_each copes with the unusual list %#', async (list, status, error) => {
  const { run } = await openFlow({ a: [list] }, { list: step(), each: step({ for_each: 'list' }) });
  expect(await run()).toMatchObject({ status, error: error && expect.stringContaining(error) });
});

test('one failed item fails its step once the others have ended', async () => {
  const { run, server } = await openFlow(({ last }) => (last.includes('Item: 2') ? DOWN : '[1,2,3]'), {
    list: step(),
    each: step({ for_each: 'list' }),
  });
  expect((await run()).error).toContain('1 of 3 items failed. each[2]');
  expect(server.requests).toHaveLength(4);
});

test('with nobody to approve, the rest runs, the run stops, and yolo continues it', async () => {
  const steps = { gated: step({ approve: true }), one: step(), two: step({ needs: 'one' }) };
  const { run, statuses, session } = await openFlow(() => 'Done.', steps);
  expect(await run()).toMatchObject({ status: 'stopped', error: expect.stringContaining('approval to start gated') });
  expect(statuses()).toEqual(['waiting', 'done', 'done']);
  session.yolo = true;
  expect((await session.resume()).status).toBe('done');
});

test.each([
  [{ kind: 'once' }, 'done', 1],
  [{ kind: 'refuse', reason: 'Not today' }, 'failed', 0],
])('a step waits for the decision %j', async (decision, status, requests) => {
  const { run, of, session, server } = await openFlow(
    () => 'Ok.',
    { s: step({ approve: true }) },
    { approvals: 'ask' },
  );
  const running = run();
  await until(() => of('approval_requested').length);
  expect(server.requests).toEqual([]);
  session.answer('a1', decision);
  expect(await running).toMatchObject({ status, error: decision.reason && expect.stringContaining(decision.reason) });
  expect(server.requests).toHaveLength(requests);
});

test('a later message continues the conversation with the answer in view', async () => {
  const { run, session, server } = await openFlow({ a: ['Forty-two.'], root: ['It is even.'] }, { s: step() });
  await run('The number?');
  expect(server.of('a')[0].last).toBe('Do it.\n\nInput: The number?');
  expect((await session.send('Is it even?')).answer).toBe('It is even.');
  expect(server.of('root')[0].last).toMatch(/The number\?[\s\S]*workflow w[\s\S]*Forty-two\.[\s\S]*Is it even\?/);
});

test('a new message cancels a paused workflow and its tasks', async () => {
  const hang = () => new Promise(() => session.abort());
  const { run, session } = await openFlow({ a: [hang], root: ['Hello.'] }, { s: step() });
  expect((await run()).status).toBe('interrupted');
  await session.send('Never mind.');
  expect([session.state.workflows.get('w1').status, session.state.tasks.get('t2').status]).toEqual([
    'cancelled',
    'cancelled',
  ]);
});

test('a paused workflow whose graph has changed is not continued', async () => {
  const { run, session, file, cwd, env } = await openFlow(() => 'Ok.', { s: step({ approve: true }) });
  await run();
  await session.close();
  const again = await openSession(
    { ...file, workflows: { w: { steps: { t: step() } } } },
    { cwd, env, resume: session.id },
  );
  expect((await again.session.resume()).error).toContain('have changed since it started');
});

test.each([
  [{ agent: 'keyless' }, 'ANTHROPIC_API_KEY'],
  [{ check: [{ judge: 'keyless' }] }, 'ANTHROPIC_API_KEY'],
  [{ attempts: 2, escalate: 'anthropic/claude-x' }, 'ANTHROPIC_API_KEY'],
  [{ agent: 'capped' }, 'no known price'],
])('what a later step lacks is found before any request: %j', async (more, error) => {
  const agents = { keyless: { model: 'anthropic/claude-x' }, capped: { budgets: ['shared'] } };
  const { run, server } = await openFlow(
    { a: [] },
    { one: step(), two: step({ needs: 'one', ...more }) },
    { agents, team: { budgets: { shared: { max_cost: 1 } } } },
  );
  expect((await run()).error).toContain(error);
  expect(server.requests).toEqual([]);
});

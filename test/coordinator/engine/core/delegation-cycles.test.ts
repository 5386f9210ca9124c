import { expect, test } from 'vitest';
import { call } from '../../../support/model-server.ts';
import { teamOf, together, toolResults, transfer } from '../../team.ts';

const tools = { toolsets: [{ type: 'filesystem' }] };
const PAIR = { root: { sub_agents: ['ann'], ...tools }, ann: { sub_agents: ['root'], ...tools } };
const other = ({ model }) => (model === 'root' ? 'ann' : 'root');
const taskOf = ({ messages }) => messages.find(({ role }) => role === 'user').text;

async function run(script) {
  const { session, server, of } = await teamOf(PAIR, script, { yolo: true, files: { a: 'duck' } });
  const outcome = await session.send('Go.');
  return { outcome, calls: server.requests.length, server, warnings: of('notice').map(({ message }) => message) };
}

test('a task that comes back unchanged is refused, with the reason', async () => {
  const { calls, warnings, server } = await run((request) => (request.step > 1 ? 'No.' : transfer(other(request))));
  expect(calls).toBeLessThan(30);
  expect(warnings[0]).toContain('the same task went round (ann → root → ann) with no work done');
  expect(server.requests.flatMap(toolResults).join()).toContain('Do this yourself');
});

test('reading the same file at each turn is no work', async () => {
  const replies = (request) => [
    call('read_file', { path: 'a' }),
    transfer(other(request)),
    transfer(other(request)),
    'No.',
  ];
  expect((await run((request) => replies(request)[request.step])).calls).toBeLessThan(40);
});

test('a task that is reworded at each turn is stopped once it keeps reaching the depth limit', async () => {
  let count = 0;
  const { calls, warnings } = await run((request) =>
    request.step > 1 ? 'No.' : transfer(other(request), `Try ${++count}.`),
  );
  expect(calls).toBeLessThan(150);
  expect(warnings[0]).toContain('limit of 16 levels');
});

test('one that is reworded and passed on twice at once does not double at every level', async () => {
  let count = 0;
  const pass = (request) => transfer(other(request), `Try ${++count}.`);
  const { calls } = await run((request) => (request.step ? 'No.' : together(pass(request), pass(request))));
  expect(calls).toBeLessThan(500);
});

test('agents that never stop passing a task on halt the run', async () => {
  let count = 0;
  const { outcome, calls } = await run((request) => transfer(other(request), `Try ${++count}.`));
  expect(outcome.error).toMatch(/keeps delegating to \w+, although .* limit of 16 levels/);
  expect(calls).toBeLessThan(30);
});

test('a task that is split in halves recurses to its end', async () => {
  const { outcome, warnings } = await run((request) => {
    const [from, to] = (taskOf(request).match(/\d+/g) ?? [1, 32]).map(Number);
    if (from === to) return `=${from}`;
    if (request.step)
      return `=${toolResults(request).reduce((sum, text) => sum + Number(/=(\d+)$/m.exec(text)[1]), 0)}`;
    const middle = (from + to) >> 1;
    return together(
      transfer(other(request), `${from} to ${middle}`),
      transfer(other(request), `${middle + 1} to ${to}`),
    );
  });
  expect([outcome.answer, warnings]).toEqual(['=528', []]);
});

test('the same request may come round again after work has been done', async () => {
  let drafts = 0;
  const { outcome, warnings } = await run((request) => {
    if (request.model === 'ann') return request.step || drafts === 4 ? 'Good.' : transfer('root', 'Fix it.');
    if (request.step === 0) return call('write_file', { path: 'b', content: `Draft ${++drafts}` });
    return request.step === 1 ? transfer('ann', 'Review it.') : 'Done.';
  });
  expect([outcome.answer, drafts, warnings]).toEqual(['Done.', 4, []]);
});

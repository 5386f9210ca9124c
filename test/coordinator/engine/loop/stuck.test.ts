import { expect, test } from 'vitest';
import { nextStep } from '../../../../src/coordinator/engine/loop/next-step.ts';
import { exitCodeOf } from '../../../../src/coordinator/session/summary.ts';
import { call } from '../../../support/model-server.ts';
import { silence, teamOf, together, toolResults, transfer } from '../../team.ts';

const THINKS = { toolsets: [{ type: 'think' }] };
const think = (thought) => call('think', { thought });
const nudges = (of) => of('user_message').flatMap(({ note }) => note ?? []);

test('five identical calls get a nudge, and a sixth halts the run without being made', async () => {
  const spellings = ['{"thought":"x","n":{"a":1,"b":2}}', '{ "n": {"b":2.0, "a":1}, "thought": "\\u0078" }'];
  const { session, server, of } = await teamOf({ root: THINKS }, ({ step }) => call('think', spellings[step % 2]));
  const outcome = await session.send('Go.');
  expect(exitCodeOf(outcome)).toBe(3);
  expect(outcome.error).toMatch(/root is stuck.*identical call to think.*max_consecutive_tool_calls is 5/);
  expect(server.requests).toHaveLength(6);
  expect(server.requests[5].last).toContain('Try something different');
  expect(of('tool_finished')).toHaveLength(5);
  expect(of('notice')).toHaveLength(1);
});

test('an agent that follows the nudge continues, and the limit is its own', async () => {
  const { session, of } = await teamOf(
    { root: { ...THINKS, max_consecutive_tool_calls: 2 } },
    { root: [think('a'), think('a'), think('b'), 'Done.'] },
  );
  expect((await session.send('Go.')).answer).toBe('Done.');
  expect(nudges(of)).toEqual(['stuck:repeat:think']);
});

test('a resume remembers the nudge, and continuing after the halt grants a new one', async () => {
  let held = false;
  const { session, reopen } = await teamOf({ root: THINKS }, ({ step }) => {
    if (step !== 5 || held) return think('a');
    held = true;
    session.abort();
    return silence();
  });
  expect((await session.send('Go.')).status).toBe('interrupted');
  const again = await reopen();
  expect((await again.session.resume()).status).toBe('stopped');
  expect([nudges(again.of), again.of('assistant_message').length]).toEqual([[], 1]);
  expect((await again.session.resume()).status).toBe('stopped');
  expect([nudges(again.of).length, again.of('assistant_message').length]).toEqual([1, 2]);
});

test.each([2, 3, 6])('a cycle of %i steps gets a nudge after three rounds and a halt after four', async (length) => {
  const { session, server, of } = await teamOf({ root: THINKS }, ({ step }) => think(`${step % length}`));
  expect((await session.send('Go.')).error).toContain(`a loop of ${length} steps`);
  expect(nudges(of)).toHaveLength(1);
  expect(server.requests).toHaveLength(4 * length);
});

test('agents that pass the conversation back and forth are stopped, whatever they remark', async () => {
  const { session, of } = await teamOf({ root: { handoffs: ['b'] }, b: { handoffs: ['root'] } }, ({ model, step }) => ({
    ...call('handoff', { agent: model === 'b' ? 'root' : 'b' }),
    text: `Over to you, ${step}.`,
  }));
  expect((await session.send('Go.')).error).toContain('loop of handoffs (b, root)');
  expect(nudges(of)).toEqual(['stuck:handoff']);
});

test('only two empty replies in a row are a halt', async () => {
  const { session, of } = await teamOf({ root: THINKS }, { root: ['', think('a'), ' \n', 'Done.', '', ''] });
  expect((await session.send('Go.')).answer).toBe('Done.');
  expect((await session.send('Again.')).error).toContain('two empty replies');
  expect(nudges(of)).toHaveLength(3);
});

test('a stuck sub-agent is an error result for its parent', async () => {
  const { session, server } = await teamOf({ root: { sub_agents: ['cook'] }, cook: THINKS }, ({ model, step }) =>
    model === 'cook' ? think('a') : step ? 'Without it.' : transfer('cook'),
  );
  expect((await session.send('Go.')).answer).toBe('Without it.');
  expect(toolResults(server.of('root')[1])[0]).toMatch(/^Error: cook failed: cook is stuck/);
});

test.each([
  ['two hundred distinct calls', 200, (step) => think(`${step}`)],
  ['a cycle whose arguments change', 20, (step) => think(step % 2 ? 'test' : `edit ${step}`)],
  ['a cycle whose outputs change', 20, (step) => (step % 2 ? think('test') : transfer('cook'))],
  ['identical delegations in one reply', 1, () => together(...Array(12).fill(transfer('cook')))],
])('there is no alarm for %s', async (_, steps, reply) => {
  let answers = 0;
  const { session, of } = await teamOf({ root: { ...THINKS, sub_agents: ['cook'] }, cook: {} }, ({ model, step }) =>
    model === 'cook' ? `Dish ${answers++}` : step < steps ? reply(step) : 'Done.',
  );
  expect((await session.send('Go.')).answer).toBe('Done.');
  expect(nudges(of)).toEqual([]);
});

test('a tool that polls may be repeated, and a step reads only the end of a long history', () => {
  const reply = (args) => ({ role: 'assistant', text: '', calls: [{ name: 'look', arguments: args, outcome: {} }] });
  const step = (history, polls) =>
    nextStep({ history, notes: [] }, { name: 'root' }, { results: new Map(), polls: () => polls }).kind;
  const same = Array.from({ length: 50 }, () => reply('{}'));
  expect([step(same, true), step(same, false)]).toEqual(['ask_model', 'nudge']);
  let reads = 0;
  const long = Array.from({ length: 5000 }, (_, index) => reply(`${index}`));
  expect(step(new Proxy(long, { get: (target, key) => ++reads && target[key] }), false)).toBe('ask_model');
  expect(reads).toBeLessThan(30);
});

test('a call that is written as text and cannot run is asked for again, and then halts the run', async () => {
  const { session, server, of } = await teamOf({ root: THINKS }, ({ step }) => `<tool_call>ponder it, try ${step}`);
  const outcome = await session.send('Go.');
  expect(exitCodeOf(outcome)).toBe(3);
  expect(outcome.error).toMatch(/root is stuck.*tool calls as text that could not be run, 4 times/);
  expect(server.requests).toHaveLength(4);
  expect(server.requests[1].last).toContain('written as text, and it was not run');
  expect(of('tool_started')).toEqual([]);
});

test('a call that runs starts the count of unusable ones afresh', async () => {
  const broken = (n) => [1, 2, 3].map((m) => `{"name": "think", "arguments": {"thought": "${n}${m}`);
  const whole = '{"name": "think", "arguments": {"thought": "a"}}';
  const { session, of } = await teamOf({ root: THINKS }, { root: [...broken(1), whole, ...broken(2), 'Done.'] });
  expect((await session.send('Go.')).answer).toBe('Done.');
  expect(of('tool_started')).toHaveLength(1);
  expect(nudges(of)).toEqual(['stuck:text_call']);
});

test('each reply that may be a call or a quotation is asked about, and the quotation is the answer once it is fenced', async () => {
  const call = '<tool_call>{"name": "think", "arguments": {"thought": "a"}}</tool_call>';
  const [meant, quoted] = [`Ich denke nach:\n${call}`, `Kutsu on tällainen:\n${call}`];
  const fenced = `Kutsu on tällainen:\n~~~\n${call}\n~~~`;
  const { session, server, of } = await teamOf({ root: THINKS }, { root: [meant, call, quoted, fenced] });
  expect((await session.send('Go.')).answer).toBe(fenced);
  expect(of('tool_started')).toHaveLength(1);
  expect(nudges(of)).toEqual(['stuck:text_call', 'stuck:text_call']);
  expect(server.requests[3].last).toContain('in a code block');
  expect(of('notice').at(-1).message).toContain('The call to think in the answer of root was not run');
});

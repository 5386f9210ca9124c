import { expect, test } from 'vitest';
import { agentWith } from '../agent.ts';

/** A server that answers `METHOD` or `METHOD:CURSOR` from a table, and anything else with an error. */
const SERVER = `import { createInterface } from 'node:readline';
const replies = JSON.parse(process.argv[2]);
for await (const line of createInterface(process.stdin)) {
  const { id, method, params = {} } = JSON.parse(line);
  const capabilities = { tools: {}, prompts: {} };
  replies.initialize = { protocolVersion: params.protocolVersion, capabilities, serverInfo: { name: 's', version: '1' } };
  const result = replies['cursor' in params ? method + ':' + params.cursor : method];
  const error = { code: -32602, message: 'Invalid params', data: { field: 'size' } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, ...(result ? { result } : { error }) }));
}`;
const page = (name, nextCursor?) => ({ tools: [{ name }], nextCursor });
const serving = (replies) =>
  agentWith(
    { type: 'mcp', command: process.execPath, args: ['s.mjs', JSON.stringify({ 'prompts/list': {}, ...replies })] },
    { files: { 's.mjs': SERVER } },
  );

test.each([
  ['an empty cursor leads on', { 'tools/list': page('a', ''), 'tools/list:': page('b', null) }, ['a', 'b'], []],
  ['every page ends with an empty cursor', { 'tools/list': page('a', ''), 'tools/list:': page('a', '') }, ['a'], []],
  [
    'the empty cursor of the last page starts over',
    { 'tools/list': page('a', 'x'), 'tools/list:x': page('b', ''), 'tools/list:': page('a', 'x') },
    ['a', 'b'],
    [],
  ],
  ['an empty cursor is refused', { 'tools/list': page('a', '') }, ['a'], []],
  [
    'a cursor repeats',
    { 'tools/list': page('a', 'x'), 'tools/list:x': page('b', 'x') },
    ['a', 'b'],
    ['may be missing'],
  ],
  ['a tool has no name', { 'tools/list': { tools: [{ name: 'a' }, {}] } }, ['a'], ['no name']],
  ['the prompts fail', { 'tools/list': page('a'), 'prompts/list': null }, ['a'], ['did not list its prompts']],
])('the tools are listed when %s', async (_, replies, names, warnings) => {
  const { session, server, of } = await serving(replies);
  await session.send('Go.');
  expect(server.requests[0].body.tools.map((tool) => tool.function.name)).toEqual(names);
  expect(of('notice').map(({ message }) => message)).toEqual(warnings.map((text) => expect.stringContaining(text)));
});

test("an error's data reaches the model", async () => {
  const { output } = await serving({ 'tools/list': page('a') });
  expect(await output('a', {})).toContain('Invalid params\n{"field":"size"}');
});

test('words that no argument of a prompt takes still reach the model', async () => {
  const { session, server } = await serving({
    'tools/list': page('a'),
    'prompts/list': { prompts: [{ name: 'review', arguments: [{ name: 'file' }] }] },
    'prompts/get': { messages: [{ role: 'user', content: { type: 'text', text: 'Review it.' } }] },
  });
  await session.send('/review file=a.ts only the tests');
  expect(server.requests[0].last).toBe('Review it.\n\nonly the tests');
});

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { httpServer } from '../../../support/http-server.ts';
import { APIS, call } from '../../../support/model-server.ts';
import { teamOf, toolResults } from '../../team.ts';

const LOCAL = [{ type: 'filesystem' }, { type: 'shell' }];
const ID = '1234567890123456789';

/** Makes one call, and gives what the model was told. */
async function called(root, reply, options = {}) {
  const team = await teamOf({ root }, { root: [reply, 'Done.'] }, { yolo: true, ...options });
  expect((await team.session.send('Go.')).status).toBe('done');
  const read = (path) => readFileSync(join(team.cwd, path), 'utf8');
  return { ...team, read, told: toolResults(team.server.requests[1])[0] };
}

test('a command runs in the folder that "workdir" names', async () => {
  const files = { notes: 'keep', 'build/notes': 'old' };
  const args = { command: 'rm notes', workdir: 'build', description: 'Tidy up' };
  const { cwd } = await called({ toolsets: LOCAL }, call('shell', args), { files });
  expect(Object.keys(files).map((path) => existsSync(join(cwd, path)))).toEqual([true, false]);
});

test.each([
  { file_path: 'a', old_string: 'duck', new_string: 'swan', replace_all: false },
  { path: 'a', edits: [{ old_text: 'duck', new_str: 'swan' }], unused: null },
  { filePath: 'a', path: 'a', edits: '[{"oldString":"duck","newString":"swan"}]' },
])('edit_file takes %j', async (args) => {
  const { read } = await called({ toolsets: LOCAL }, call('edit_file', args), { files: { a: 'duck' } });
  expect(read('a')).toBe('swan');
});

test.each([
  ['write_file', { path: 'a', content: 'x', append: true }, /no argument "append". The arguments are path, content/],
  [
    'write_file',
    { path: 'a', file_path: 'b', content: 'x' },
    /"file_path" is taken to mean "path", which is given too/,
  ],
  ['edit_file', { path: 'a', old_string: 'duck', new_string: '', replace_all: true }, /one edit for each place/],
  ['edit_file', { path: 'a', edits: [{ oldText: 'duck', newText: '', line: 3 }] }, /no argument "line"/],
  ['edit_file', { path: 'a', edits: '[{"oldText":"duck","newText":""}}]' }, /edits: is text that holds broken JSON/],
  ['shell', { cmd: 'rm a', cdw: 'x' }, /Did you mean "cwd"/],
  ['search_files_content', { path: '.', pattern: 'd.ck' }, /"query", with "is_regex"/],
])('%s refuses %j', async (tool, args, message) => {
  const { told, read } = await called({ toolsets: LOCAL }, call(tool, args), { files: { a: 'duck' } });
  expect([told, read('a')]).toEqual([expect.stringMatching(message), 'duck']);
});

test('a deny rule sees an argument under its own name', async () => {
  const options = { files: { a: 'duck' }, top: { permissions: { deny: ['shell:cmd=rm*'] } } };
  const { told } = await called({ toolsets: LOCAL }, call('shell', { command: 'rm a' }), options);
  expect(told).toContain('forbidden');
});

const script = { type: 'script', shell: { drop: { cmd: 'echo "$id"', args: { id: { type: 'integer' } } } } };

test('a script, which would drop an unknown argument, refuses it', async () => {
  const { told } = await called({ toolsets: [script] }, call('drop', { id: 1, dry_run: true }));
  expect(told).toContain('no argument "dry_run"');
});

const MCP = `
for await (const line of (await import('node:readline')).createInterface(process.stdin)) {
  const { id, method, params } = JSON.parse(line);
  const tools = Array.from({ length: Number(process.argv[2] ?? 1) }, (_, n) => ({
    name: n ? 'drop' + n : 'drop',
    inputSchema: { type: 'object', properties: {
      id: { type: 'integer' }, $top: { type: 'integer' }, _top: { type: 'string' }, map: { type: 'object' },
      rows: { type: 'array', items: { type: 'object', properties: { 'a b': { type: 'string' } }, required: ['a b'] } },
    } },
  }));
  const result = { initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 's', version: '1' } },
    'tools/list': { tools } }[method] ?? { content: [{ type: 'text', text: line }] };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, result }));
}`;
const files = {
  'mcp.mjs': MCP,
  'tool.mjs': `export default { name: 'drop', description: 'Drops.', run: ({ id }) => typeof id + ' ' + id };`,
};
const mcp = (...args) => ({ type: 'mcp', command: process.execPath, args: ['mcp.mjs', ...args] });

test.each([
  [script, `${ID}\n`],
  [{ type: 'command', name: 'drop', argv: ['cat'] }, `{"id":${ID}}`],
  [{ type: 'module', path: 'tool.mjs' }, `bigint ${ID}`],
  [mcp(), `"arguments":{"id":${ID}}`],
])('a 64-bit id keeps its digits on the way to %j', async (toolset, expected) => {
  const { told } = await called({ toolsets: [toolset] }, call('drop', `{"id":${ID}}`), { files });
  expect(told).toContain(expected);
});

test.each([
  ['as a number', call('drop', `{"id":${ID}}`)],
  ['with a fraction', call('drop', `{"id":${ID}.0}`)],
  ['with an exponent', call('drop', '{"id":1.234567890123456789e18}')],
  ['as text', call('drop', { id: ID })],
  ['in markup', `<tool_call>{"name":"drop","arguments":{"id":${ID}}}</tool_call>`],
])('a 64-bit id written %s reaches a URL, a body and a hook', async (_, reply) => {
  const seen = [];
  const { url } = await httpServer((request, response, body) => response.end(String(seen.push(request.url, body))));
  const api_config = {
    name: 'drop',
    method: 'POST',
    endpoint: `${url}/\${id}/\${encodeURIComponent(id)}`,
    args: { id: { type: 'integer' } },
  };
  const hooks = { pre_tool_use: [{ matcher: '*', hooks: [{ type: 'command', command: 'cat > hook' }] }] };
  const { read } = await called({ toolsets: [{ type: 'api', api_config, allow_private_ips: true }], hooks }, reply);
  expect(seen).toEqual([`/${ID}/${ID}`, `{"id":${ID}}`]);
  expect(read('hook')).toContain(`{"id":${ID}}`);
});

test('Messages is sent the digits of an earlier call', async () => {
  const { server } = await called({ toolsets: [script] }, call('drop', `{"id":${ID}}`), { api: 'messages' });
  expect(server.requests[1].text).toContain(`"input":{"id":${ID}}`);
});

test('code is told to pass as a string an id that JavaScript has rounded', async () => {
  const code = `const error = await tools.drop({ id: ${ID} }).catch(String); return error + await tools.drop({ id: ${ID}n })`;
  const { told } = await called({ toolsets: [script], code_mode_tools: true }, call('run_javascript', { code }));
  expect(told).toContain(`Pass it as a string or a bigint.${ID}`);
});

test('an MCP server gets an argument that it does not list, and the model is told', async () => {
  const { told } = await called({ toolsets: [mcp()] }, call('drop', { idd: 1 }), { files });
  expect(told).toMatch(/"idd":1.*may have ignored.*Did you mean "id"/s);
});

test.each(APIS)('argument names that a provider refuses are mapped there and back, with the %s API', async (api) => {
  const sent = { _top2: 5, _top: 'x', rows: [{ a_b: 'y' }], map: { a_b: 1 } };
  const { told, server, of } = await called({ toolsets: [mcp()] }, call('drop', sent), { files, api });
  const real = JSON.stringify({ $top: 5, _top: 'x', rows: [{ 'a b': 'y' }], map: { a_b: 1 } });
  expect(told).toContain(real);
  expect(of('assistant_message')[0].calls[0].arguments).toBe(real);
  const { tools, messages, input } = server.requests[1].body;
  expect(JSON.stringify(tools)).not.toMatch(/"(\$top|a b)"[:\]]/);
  expect(JSON.stringify(messages ?? input)).toContain('_top2');
});

test.each([
  ['chat', '120', 0],
  ['chat', '129', 1],
  ['messages', '129', 0],
])('with the %s API, %s tools give %i warning', async (api, count, warnings) => {
  const toolsets = [mcp(count)];
  const { of } = await called({ toolsets }, call('drop', {}), { files, api });
  expect(of('notice').filter(({ message }) => /"defer: true".*"tools"/.test(message))).toHaveLength(warnings);
});

test('a number that stands for text keeps the form that it was written in', async () => {
  const { read } = await called({ toolsets: LOCAL }, call('write_file', '{"path":"version","content":3.10}'));
  expect(read('version')).toBe('3.10');
});

test.each([
  ['list_directory', { path: '.', recursive: false }, /team.yaml/],
  ['directory_tree', { path: '.', recursive: false }, /no argument "recursive"/],
  ['shell', { cmd: 'echo ran', env: {} }, /^ran/],
  ['list_todos', { random_string: 'x' }, /no todos/],
  ['think', { thought: 'Clean up.', description: 'Only old files.' }, /no argument "description"/],
])('%s %j is run only if the extra argument changes nothing', async (tool, args, expected) => {
  const { told } = await called({ toolsets: [...LOCAL, { type: 'todo' }, { type: 'think' }] }, call(tool, args));
  expect(told).toMatch(expected);
});

test.each([
  { type: 'string', enum: ['a'] },
  { oneOf: [{ type: 'string' }, { type: 'integer' }] },
  { allOf: [{ type: 'object' }] },
])('an explicit null reaches an OpenAPI field that is nullable and %j', async (owner) => {
  const seen = [];
  const { url } = await httpServer((_, response, body) => response.end(String(seen.push(body))));
  const schema = { type: 'object', properties: { owner: { ...owner, nullable: true } } };
  const patch = { operationId: 'change', requestBody: { content: { 'application/json': { schema } } } };
  const files = { 'api.json': JSON.stringify({ openapi: '3.0.3', servers: [{ url }], paths: { '/a': { patch } } }) };
  const toolsets = [{ type: 'openapi', url: 'api.json', allow_private_ips: true }];
  await called({ toolsets }, call('change', { body_owner: null }), { files });
  expect(seen).toEqual(['{"owner":null}']);
});

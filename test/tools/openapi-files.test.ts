import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { cli } from '../support/cli.ts';
import { gitRepo } from '../support/git.ts';
import { modelServer } from '../support/model-server.ts';
import { scratch } from '../support/scratch.ts';
import { agentWith } from './agent.ts';
import { site } from './web/site.ts';

const to = ($ref) => ({ $ref });
const spec = (url, paths, more = {}) => JSON.stringify({ openapi: '3.1.0', servers: [{ url }], paths, ...more });
const json = (schema) => ({ required: true, content: { 'application/json': { schema } } });
const toolset = (url, keys) => ({ type: 'openapi', url, allow_private_ips: true, ...keys });

const spread = (url) => ({
  'api/root.json': spec(url, to('paths/all.yaml'), { components: { schemas: to('../my%20types/index.json') } }),
  'api/paths/all.yaml': stringify({ '/orders/{id}': to('#/x-item'), 'x-item': { put: to('put.yaml') } }),
  'api/paths/put.yaml': stringify({
    operationId: 'putOrder',
    description: to('put.md'),
    parameters: [to('../../my%20types/index.json#/id')],
    requestBody: json(to('../root.json#/components/schemas/Order')),
    responses: { 200: to('never-read.yaml') },
  }),
  'api/paths/put.md': 'Note: replaces: an order.',
  'my types/index.json': JSON.stringify({
    id: { name: 'id', in: 'path', schema: to('#/Id') },
    Id: { type: 'integer' },
    Order: to('order.yaml'),
  }),
  'my types/order.yaml': stringify({ properties: { line: to('line.yaml#/Id') } }),
  'my types/line.yaml': stringify({ Id: { properties: { sku: { type: 'string' }, order: to('./order.yaml') } } }),
});

async function offered(agent) {
  await agent.session.send('Go.');
  const tools = (agent.server.requests[0].body.tools ?? []).map((tool) => tool.function);
  return { tools, warnings: agent.of('notice').map(({ message }) => message) };
}

test.each(['disk', 'a server'])('references are followed from the file that holds them, on %s', async (where) => {
  const api = await site({ '*': 'ok' });
  const files = spread(api.url);
  const host = await site(
    Object.fromEntries(Object.entries(files).map(([name, text]) => [encodeURI(`/${name}`), text])),
  );
  const url = where === 'disk' ? 'api/root.json' : `${host.url}/api/root.json`;
  const agent = await agentWith(toolset(url, { headers: { 'X-Key': 'k' } }), { files });
  const { tools, warnings } = await offered(agent);
  expect(warnings).toEqual([]);
  expect(tools).toMatchObject([{ name: 'putOrder', description: 'Note: replaces: an order.' }]);
  expect(tools[0].parameters.properties).toMatchObject({
    id: { type: 'integer' },
    body_line: { properties: { sku: { type: 'string' }, order: { type: 'object' } } },
  });
  await agent.use('putOrder', { id: 7, body_line: { sku: 'a' } });
  expect(api.seen).toMatchObject([{ method: 'PUT', url: '/orders/7', body: '{"line":{"sku":"a"}}' }]);
  expect(host.seen.map(({ headers }) => headers['x-key'])).toEqual(where === 'disk' ? [] : Array(7).fill('k'));
});

test.each([
  [{ post: to('gone.json') }, /gone.json.*Left out: the operation POST \/a\./],
  [to('loop.yaml'), /back to itself.*Left out: the operations of \/a\./],
  [{ post: to('page.html') }, /page.html.*not an object.*the operation POST/],
  [{ post: { servers: to('gone.json') } }, /gone.json.*Left out: the operation POST/],
  [{ post: to('bad.yaml') }, /bad.yaml.*neither JSON nor YAML/],
  [{ post: to(null) }, /needs quotes/],
])('the path item %j is left out by name', async (item, warning) => {
  const files = {
    'api.json': spec('http://api.invalid', { '/a': item, '/b': { get: {} } }),
    'loop.yaml': '$ref: api.json#/paths/~1a',
    'page.html': '<html>Not found</html>',
    'bad.yaml': '{ a: [',
  };
  const { tools, warnings } = await offered(await agentWith(toolset('api.json'), { files }));
  expect([tools.map(({ name }) => name), warnings]).toEqual([['get_b'], [expect.stringMatching(warning)]]);
});

test('a missing parameter, schema or body is named with its operation', async () => {
  const paths = {
    '/a': { post: { parameters: [to('#/p')], requestBody: json({ properties: { x: to('x.json') } }) } },
    '/b': { get: { operationId: 'find', requestBody: json({}) } },
  };
  const files = { 'api.json': spec('http://api.invalid', paths) };
  expect((await offered(await agentWith(toolset('api.json'), { files }))).warnings).toEqual([
    expect.stringMatching(/#\/p.*Left out: a parameter of POST \/a/),
    expect.stringMatching(/x.json.*Left out: .*the body of POST \/a/),
    expect.stringMatching(/requires a body.*find/),
  ]);
});

test('a document reaches no other server, and one from a server no file', async () => {
  const other = await site({ '*': '{}' });
  const file = join(scratch({ 'op.json': '{}' }), 'op.json');
  const paths = { '/a': { get: to(`${other.url}/op`), put: to('moved'), post: to(`file://${file}`) } };
  const host = await site({ '/spec': spec('/', paths), '/moved': [302, { location: `${other.url}/op` }, ''] });
  const served = await offered(await agentWith(toolset(`${host.url}/spec`)));
  expect(served.tools).toEqual([]);
  expect(served.warnings.filter((warning) => warning.includes('leads away'))).toHaveLength(3);
  const files = { 'api.json': spec(host.url, { '/a': { get: to(`${other.url}/op`) } }) };
  expect((await offered(await agentWith(toolset('api.json'), { files }))).warnings[0]).toContain('only to files');
  expect(other.seen).toEqual([]);
});

test("a remote team's document reads only its repository", async () => {
  const server = await modelServer({ root: ['Done.'] });
  const outside = join(scratch({ 'op.json': '{"operationId":"outside"}' }), 'op.json');
  const repo = gitRepo({
    'team.yaml': server.team({ agents: { root: { toolsets: [toolset('api.json')] } } }),
    'api.json': spec('http://api.invalid', { '/a': { get: to('op.json'), put: to(outside), post: to('link.json') } }),
    'op.json': '{"operationId":"inside"}',
  });
  symlinkSync(outside, join(repo.folder, 'link.json'));
  const { stderr } = await cli(['run', `${repo.url}#${repo.commit()}`, '--trust', 'Go.']);
  expect(server.requests[0].body.tools.map((tool) => tool.function.name)).toEqual(['inside']);
  expect(stderr.match(/leads out of/g)).toHaveLength(2);
});

test('a choice of 64-bit ids is not offered rounded', async () => {
  const parameters = [{ name: 'id', in: 'query', schema: { type: 'integer', enum: ['ID'], default: 'ID' } }];
  const text = spec('http://api.invalid', { '/a': { get: { parameters } } }).replaceAll('"ID"', '1234567890123456789');
  const { tools } = await offered(await agentWith(toolset('api.json'), { files: { 'api.json': text } }));
  expect(tools[0].parameters.properties.id).toEqual({ type: 'integer' });
});

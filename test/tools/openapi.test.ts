import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Document } from '../../src/tools/openapi/document.ts';
import { plainSchema } from '../../src/tools/openapi/schemas.ts';
import { agentWith } from './agent.ts';
import { site } from './web/site.ts';

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const string = { type: 'string' };
const list = { type: 'array', items: string };
const body = (type, schema) => ({ required: true, content: { [type]: { schema } } });
const PETS = {
  openapi: '3.0.3',
  servers: [{ url: '/{version}/', variables: { version: { default: 'v1' } } }],
  paths: {
    '/pets/{id}': {
      parameters: [{ $ref: '#/components/parameters/id' }],
      get: {
        operationId: 'pets.get',
        parameters: [
          { name: 'id', in: 'query', schema: list },
          { name: 'tags', in: 'query', explode: false, schema: list },
          { name: 'filter', in: 'query', style: 'deepObject', schema: { type: 'object' } },
          { name: 'X-Trace', in: 'header', schema: string },
          { name: 'seen', in: 'cookie', schema: string },
        ],
      },
      put: { operationId: 'pets/get', requestBody: body('application/json', ref('Pet')) },
      post: { requestBody: body('multipart/form-data', { properties: { note: string } }) },
      patch: { servers: [{ url: '/v2' }], requestBody: body('application/json', list) },
    },
  },
  components: {
    parameters: { id: { name: 'id', in: 'path', schema: string } },
    schemas: {
      Named: { required: ['name', 'id'], properties: { name: string, id: { ...string, readOnly: true } } },
      Pet: { allOf: [ref('Named'), { properties: { parent: ref('Pet'), age: { type: 'integer', nullable: true } } }] },
    },
  },
};

async function openapi(text, keys = {}) {
  const { url, seen } = await site({ '/spec': text, '*': 'ok' });
  const agent = await agentWith({ type: 'openapi', url: `${url}/spec`, allow_private_ips: true, ...keys });
  const request = async (name, args) => {
    expect(await agent.output(name, args)).toBe('ok');
    return seen.at(-1);
  };
  return { ...agent, request };
}

test.each([JSON.stringify, stringify])('parameters go where the document says (%#)', async (write) => {
  const { request } = await openapi(write(PETS), { headers: { 'X-Key': 'k' } });
  const args = { id: 'a/b', id_2: ['1', '2'], tags: ['x,', 'y'], filter: { a: '&' }, 'X-Trace': 't', seen: 'a; b' };
  expect(await request('pets_get', args)).toMatchObject({
    url: '/v1/pets/a%2Fb?id=1&id=2&tags=x%2C,y&filter%5Ba%5D=%26',
    headers: { 'x-trace': 't', cookie: 'seen=a%3B%20b', 'x-key': 'k' },
  });
});

test('bodies are built from recursive schemas, forms and lists, under distinct names', async () => {
  const { request, output } = await openapi(JSON.stringify(PETS));
  const put = await request('pets_get_2', { id: '1', body_name: 'Rex', body_age: null, body_parent: { name: 'Max' } });
  expect([put.method, JSON.parse(put.body)]).toEqual(['PUT', { name: 'Rex', age: null, parent: { name: 'Max' } }]);
  expect(await output('pets_get_2', { id: '1' })).toContain('body_name');
  expect(await output('pets_get', { id: '..' })).toContain('cannot be');
  expect((await request('post_pets_id', { id: '1', body_note: 'hi' })).body).toContain('name="note"\r\n\r\nhi');
  expect(await request('patch_pets_id', { id: '1', body: ['a'] })).toMatchObject({ url: '/v2/pets/1', body: '["a"]' });
});

test('name is a prefix, and readonly leaves the operations that read', async () => {
  const { request, output } = await openapi(JSON.stringify(PETS), { name: 'shop', readonly: true });
  await request('shop_pets_get', { id: '1' });
  expect(await output('shop_post_pets_id', { id: '1' })).not.toBe('ok');
});

test('a Swagger 2 file beside the team works', async () => {
  const { url, seen } = await site({ '*': 'ok' });
  const parameters = [
    { name: 'tags', in: 'query', ...list },
    { name: 'note', in: 'formData', ...string },
  ];
  const spec = {
    swagger: '2.0',
    schemes: ['http'],
    host: new URL(url).host,
    basePath: '/api',
    paths: { '/n': { post: { parameters } } },
  };
  const toolset = { type: 'openapi', url: './spec.yaml', allow_private_ips: true };
  const { use } = await agentWith(toolset, { files: { 'spec.yaml': stringify(spec) } });
  await use('post_n', { tags: ['a', 'b'], body_note: 'x y' });
  expect(seen).toMatchObject([{ url: '/api/n?tags=a,b', body: 'note=x%20y' }]);
});

test.each([
  ['<html>Docs</html>', {}, 'not an OpenAPI document'],
  ['{ "a": [', {}, 'neither JSON nor YAML'],
  [[401, {}, ''], {}, 'HTTP 401'],
  ['{}', { allow_private_ips: false }, 'private address'],
])('a document that cannot be used is named, and the run goes on (%#)', async (text, keys, reason) => {
  const { session, of } = await openapi(text, keys);
  expect((await session.send('Go.')).status).toBe('done');
  expect(of('notice').map(({ message }) => message)).toEqual([expect.stringContaining(reason)]);
});

test('references that multiply or lead nowhere give a small schema', () => {
  const level = (next) => ({ properties: Object.fromEntries([...'abcdefgh'].map((key) => [key, ref(next)])) });
  const schemas = { ...Array.from({ length: 30 }, (_, index) => level(index + 1)), loop: ref('loop') };
  const document = new Document({ openapi: '3.1.0', paths: {}, components: { schemas } });
  const schema = plainSchema(ref(0), document);
  expect(Object.keys(schema.properties.h.properties)).toHaveLength(8);
  expect(JSON.stringify(schema).length).toBeLessThan(20_000);
  expect(plainSchema(ref('loop'), document)).toEqual({});
  expect([...document.gaps.keys()]).toEqual([ref('loop').$ref]);
});

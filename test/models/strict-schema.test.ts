import { expect, test } from 'vitest';
import { sent } from './asking.ts';

const object = (properties, more = {}) => ({ type: 'object', properties, required: Object.keys(properties), ...more });
const closed = (properties) => object(properties, { additionalProperties: false });
const request = (schema) => ({ output: { name: 'answer', strict: true, schema } });
const atClaude = async (schema) =>
  (await sent('messages', { model: 'claude-sonnet-4-6' }, request(schema))).body.output_config?.format.schema;
const atGpt = async (schema) => (await sent('responses', { model: 'gpt-6-luna' }, request(schema))).body.text.format;

const score = { type: 'integer', minimum: 1, maximum: 5 };
const SCHEMA = object({
  minimum: score,
  tags: { type: 'array', items: { type: 'string', format: 'regex' }, minItems: 1, uniqueItems: true },
  either: { oneOf: [{ const: { maximum: 1 } }, { type: 'string', format: 'date' }] },
});
const narrowed = (minimum) =>
  closed({
    minimum,
    tags: { type: 'array', items: { type: 'string' }, minItems: 1 },
    either: { anyOf: [{ const: { maximum: 1 } }, { type: 'string', format: 'date' }] },
  });

test('a strict schema loses the keywords that each provider refuses, and the original keeps them', async () => {
  const before = structuredClone(SCHEMA);
  expect(await atClaude(SCHEMA)).toEqual(narrowed({ type: 'integer' }));
  expect(await atGpt(SCHEMA)).toMatchObject({ strict: true, schema: narrowed(score) });
  expect(SCHEMA).toEqual(before);
});

test.each([
  ['a map', object({ map: { type: 'object', additionalProperties: score } }), false, false],
  ['a value of any type', object({ any: {} }), false, false],
  ['an optional property', object({ score }, { required: [] }), true, false],
  ['recursion', object({ children: { type: 'array', items: { $ref: '#' } } }), false, true],
  [
    'recursion through a list of choices',
    object({ tree: { anyOf: [{ type: 'array', items: { $ref: '#/properties/tree/anyOf/0' } }, score] } }),
    false,
    true,
  ],
  [
    'recursion through an escaped name',
    object({ 'a/b c~': { type: 'array', items: { $ref: '#/properties/a~1b%20c~0' } } }),
    false,
    true,
  ],
  ['a reference to a choice', object({ a: { anyOf: [score] }, b: { $ref: '#/properties/a/anyOf/0' } }), true, true],
  [
    'a reference into oneOf, which is renamed',
    object({ a: { oneOf: [score] }, b: { $ref: '#/properties/a/oneOf/0' } }),
    false,
    false,
  ],
  [
    'a definition that is used twice',
    object({ a: { $ref: '#/$defs/score' }, b: { $ref: '#/$defs/score' } }, { $defs: { score } }),
    true,
    true,
  ],
])('a schema with %s is enforced only where it can be expressed', async (_, schema, claude, gpt) => {
  expect([Boolean(await atClaude(schema)), (await atGpt(schema)).strict]).toEqual([claude, gpt]);
});

test('a server that the table does not know gets the schema as written', async () => {
  const { body } = await sent('chat', {}, request(SCHEMA));
  expect(body.response_format.json_schema).toEqual({ name: 'answer', strict: true, schema: SCHEMA });
});

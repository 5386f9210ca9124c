import { expect, test } from 'vitest';
import { schemaProblems } from '../../../src/system/json-schema.ts';
import { portableSchema } from '../../../src/tools/mcp/schema.ts';

const string = { type: 'string' };
const property = (schema, rest) => portableSchema({ properties: { a: schema }, ...rest }).properties.a;

test.each([
  [{ type: 'array' }, { type: 'array', items: {} }],
  [
    { type: 'array', prefixItems: [string, { const: 1 }] },
    { type: 'array', items: { anyOf: [string, { enum: [1] }] } },
  ],
  [{ oneOf: [string, { type: 'array' }] }, { anyOf: [string, { type: 'array', items: {} }] }],
  [{ type: ['string', 'null'] }, { anyOf: [string, { type: 'null' }] }],
  [
    { type: 'string', pattern: '(?P<x>a)', required: true },
    { type: 'string', description: '(pattern: (?P<x>a))' },
  ],
  [
    { allOf: [{ $ref: '#/$defs/a~1b' }], description: 'Own.' },
    { type: 'string', description: 'Own.' },
  ],
  [{ $ref: 'https://example.test/schema' }, {}],
])('%j is sent as %j', (schema, expected) => {
  expect(property(schema, { $defs: { 'a/b': string } })).toEqual(expected);
});

test('alternatives at the top become one object that takes each of them', () => {
  const choice = (kind, name) => ({
    properties: { kind: { const: kind }, [name]: string },
    required: ['kind', name],
    additionalProperties: false,
  });
  const schema = portableSchema({ oneOf: [choice('a', 'x'), choice('b', 'y')] });
  expect(Object.keys(schema).sort()).toEqual(['properties', 'required', 'type']);
  expect(schemaProblems(schema, { kind: 'b', y: '' })).toEqual([]);
  expect(schemaProblems(schema, { x: '' })).not.toEqual([]);
});

test('references that recur or multiply stay small', () => {
  const node = { type: 'object', properties: { next: { $ref: '#/$defs/node' } } };
  expect(property({ $ref: '#/$defs/node' }, { $defs: { node } }).properties.next).toEqual({ type: 'object' });
  const level = (_, n) => ({
    properties: Object.fromEntries([...'abcdef'].map((key) => [key, { $ref: `#/$defs/${n + 1}` }])),
  });
  expect(
    JSON.stringify(property({ $ref: '#/$defs/0' }, { $defs: Array.from({ length: 30 }, level) })).length,
  ).toBeLessThan(20_000);
});

test('choices and defaults that were rounded in parsing are left to the server', () => {
  const id = JSON.parse('{"type":"integer","enum":[1234567890123456789],"default":1234567890123456789}');
  expect(portableSchema({ properties: { id } }).properties).toEqual({ id: { type: 'integer' } });
});

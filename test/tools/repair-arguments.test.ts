import { expect, test } from 'vitest';
import { repairArguments } from '../../src/tools/repair-arguments.ts';

const item = { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] };
const SCHEMA = {
  type: 'object',
  additionalProperties: false,
  properties: {
    text: { type: 'string' },
    count: { type: 'integer' },
    flag: { type: 'boolean' },
    maybe: { type: ['string', 'null'] },
    names: { type: 'array', items: { type: 'string' } },
    items: { type: 'array', items: item },
  },
};

test.each([
  [
    { count: '5', flag: 'False', text: 7 },
    { count: 5, flag: false, text: '7' },
  ],
  [{ names: '[id].tsx' }, { names: ['[id].tsx'] }],
  [{ names: "['a', 'b']" }, { names: "['a', 'b']" }],
  [{ names: 'a' }, { names: ['a'] }],
  [{ names: '["a","b"]' }, { names: ['a', 'b'] }],
  [{ items: '{"id":"1"}' }, { items: [{ id: 1 }] }],
  [{ count: null, names: null, maybe: null }, { maybe: null }],
  [{ count: '', flag: '', text: '' }, { text: '' }],
  ['{"text":"{\\"a\\":1}"}', { text: '{"a":1}' }],
  [
    { count: 'five', flag: 'perhaps' },
    { count: 'five', flag: 'perhaps' },
  ],
])('%j is taken as %j', (given, meant) => {
  expect(repairArguments(SCHEMA, given)).toEqual(meant);
});

const optional = (schema) => ({ anyOf: [schema, { type: 'null' }] });
const INTEGER = { type: 'integer' };
const TEXTS = { type: 'array', items: { type: 'string' } };

test.each([
  [optional(INTEGER), '5', 5],
  [optional(INTEGER), 'null', null],
  [optional(INTEGER), '', undefined],
  [optional(INTEGER), '1234567890123456789', 1234567890123456789n],
  [optional(TEXTS), '["a"]', ['a']],
  [optional(TEXTS), null, null],
  [optional({ $ref: '#/$defs/item' }), '{"id":"2"}', { id: 2 }],
  [{ type: ['integer', 'null'] }, '5', 5],
  [{ oneOf: [{ type: 'array', items: INTEGER }, INTEGER] }, '5', 5],
  [{ anyOf: [INTEGER, { type: 'string' }] }, '5', '5'],
  [{ anyOf: [INTEGER, { type: 'boolean' }] }, null, undefined],
  [{ allOf: [{ $ref: '#/$defs/item' }] }, { id: '3' }, { id: 3 }],
  [{ type: 'string' }, 1234567890123456789n, '1234567890123456789'],
])('under the schema %j, case %# is repaired', (part, given, meant) => {
  const schema = { type: 'object', properties: { value: part }, $defs: { item } };
  expect(repairArguments(schema, { value: given })).toEqual({ value: meant });
});

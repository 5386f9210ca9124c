import { expect, test } from 'vitest';
import { schemaProblems } from '../../src/system/json-schema.ts';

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

test('each problem is reported once, with its path', () => {
  expect(schemaProblems(SCHEMA, { count: 1 })).toEqual([]);
  expect(schemaProblems(SCHEMA, { count: 'x', items: [{ id: 1 }, {}], 'odd é': 1 })).toEqual([
    expect.stringMatching(/^count: .*Expected "integer"/),
    expect.stringMatching(/^items\.1: .*required property "id"/),
    'odd é: is not allowed here.',
  ]);
});

test('an unexpected key is not hidden by a problem with a longer name', () => {
  expect(schemaProblems(SCHEMA, { names: 1, name: 1 })).toContain('name: is not allowed here.');
});

test('text that holds broken JSON is called that, where a list or an object is wanted', () => {
  expect(schemaProblems(SCHEMA, { items: '[{"id":1}}]', count: '[' })).toEqual([
    expect.stringMatching(/^count: .*Expected "integer"/),
    expect.stringMatching(/^items: .*broken JSON/),
  ]);
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { schemaFaults } from '../../src/config/json-schemas/faults.ts';
import { checkTeam } from '../../src/config/load.ts';
import { schemaProblems } from '../../src/system/json-schema.ts';
import { corpus, ROOT } from '../support/scratch.ts';
import { check, ROOT_AGENT } from './team-text.ts';

const ofAnswer = (schema) => check(`${ROOT_AGENT}    structured_output:\n      name: x\n      schema: ${schema}\n`);
const required = (part) => `{ type: object, required: [a], properties: { a: ${part} } }`;
const optional = (part) => `{ type: object, properties: { a: ${part} } }`;
const summary = ({ diagnostics }) => diagnostics.map(({ line, severity }) => `${line} ${severity}`);

test.each([
  ['{ type: objekt }', 'Did you mean "object"?'],
  ['{ type: int }', 'Did you mean "integer"?'],
  ['{ type: null }', '"null" in quotes'],
  ['{ enum: [] }', 'no choices'],
  ['{ anyOf: [] }', 'no choices'],
  ['{ type: string, enum: [1, 2] }', 'Put it in quotes'],
  ['{ type: number, minimum: 5, maximum: 1 }', '"minimum: 5" and "maximum: 1"'],
  ['{ type: integer, exclusiveMinimum: 1, exclusiveMaximum: 2 }', 'No integer'],
  ['{ type: string, minLength: 3, maxLength: 2 }', 'No value'],
  ['{ type: number, multipleOf: 0 }', 'above 0'],
  ['{ type: array, minItems: 1, items: { type: strng } }', '"string"'],
  ['{ type: object, required: name }', 'such as [name, age]'],
  [
    '{ type: object, properties: { name: {} }, required: [nmae], additionalProperties: false }',
    'forbids it. Did you mean "name"?',
  ],
])('%s is an error where no answer can fit, and else a warning', async (part, said) => {
  for (const [schema, severity] of [
    [part, 'error'],
    [required(part), 'error'],
    [optional(part), 'warning'],
    [`{ anyOf: [{ type: boolean }, ${part}] }`, 'warning'],
  ]) {
    const result = await ofAnswer(schema);
    expect(summary(result), schema).toEqual([`6 ${severity}`]);
    expect(result.messages).toContain(said);
  }
});

test.each([
  [optional('{ type: string, pattern: "(" }'), 'not a regular expression'],
  [optional("{ type: string, pattern: '\\_' }"), 'Remove the backslash'],
  ['{ patternProperties: { "[": {} } }', 'not a regular expression'],
  [optional('{ enum: red }'), 'must be a list'],
  [optional('{ type: object, required: true }'), 'required: [name]'],
  [optional('null'), 'is not a schema'],
  [optional('{ $ref: other.json }'), 'Files and addresses are not read'],
  ['{ $defs: { item: {} }, items: { $ref: "#/$defs/itme" } }', 'Did you mean "#/$defs/item"?'],
  ['{ $defs: { a: { allOf: [{ $ref: "#" }] } }, $ref: "#/$defs/a" }', 'back to itself'],
  ['{ $id: "http://[" }', 'cannot be read'],
])('%s is an error, since checking an answer would throw', async (schema, said) => {
  const result = await ofAnswer(schema);
  expect(summary(result)).toEqual(['6 error']);
  expect(result.messages).toContain(said);
});

test.each([
  ['{ type: object, requried: [a] }', 'Did you mean "required"?'],
  ['{ type: string, max_length: 3 }', 'Did you mean "maxLength"?'],
  ['{ type: object, name: { type: string } }', 'move it under "properties"'],
  ['{ type: object, properties: { a: {} }, required: [b] }', 'not among the properties'],
  ['{ type: [string, null] }', '"null" in quotes'],
  ['{ type: number, minimum: "5" }', 'without quotes'],
  ['{ type: number, minimum: 0, exclusiveMinimum: true }', 'the bound itself'],
  ['{ type: number, pattern: "(" }', 'not a regular expression'],
  ['{ type: [string, number], minimum: 2, maximum: 1 }', 'No value'],
  ['{ $defs: { unused: { $ref: "#/nowhere" } } }', 'leads nowhere'],
  [required('string'), '{ type: string }'],
  [required('{ type: string, required: true }'), 'required: [name]'],
])('%s is a warning, since answers still fit it', async (schema, said) => {
  const result = await ofAnswer(schema);
  expect(summary(result)).toEqual(['6 warning']);
  expect(result.messages).toContain(said);
});

test.each([
  '{ type: object, properties: { type: { type: string }, enum: true, next: { $ref: "#" } }, x-note: 1 }',
  '{ type: object, default: { type: objekt }, examples: [{ pattern: "(" }], const: { enum: [] } }',
  '{ type: object, patternProperties: { ^a: {} }, required: [ab], additionalProperties: false }',
  '{ properties: { a: {} }, oneOf: [{ required: [a] }, { properties: { b: {} }, required: [a, b] }] }',
  '{ type: [integer, "null"], enum: [1, null], minimum: 1, maximum: 1, nullable: true }',
  '{ items: [{ $ref: "#a" }, { $ref: "#/definitions/a~1b" }], definitions: { a/b: { $anchor: a } }, dependencies: { a: [b] } }',
])('%s has no findings', async (schema) => {
  expect((await ofAnswer(schema)).messages).toBe('');
});

test('every place that holds a schema is checked, at the line of the mistake', async () => {
  const team = `${ROOT_AGENT}    toolsets:
      - type: script
        shell:
          greet:
            cmd: echo hi
            required: [who]
            args:
              who: { type: strng }
              how: { pattern: "(" }
              why: { required: true }
      - type: command
        name: run
        argv: [cat]
        schema:
          required: [a]
          additionalProperties: false
      - type: api
        api_config:
          name: get
          method: GET
          endpoint: https://example.com/
          required: [id]
          args:
            id: { enum: [] }
          output_schema: { type: objekt }
toolsets:
  unused: { type: command, name: other, argv: [cat], schema: { $ref: "#/nowhere" } }
workflows:
  w:
    steps:
      a:
        agent: root
        task: Go.
        check:
          - schema:
              $ref: "#/$defs/a"
              $defs:
                a: { type: lst }
`;
  // A run stops only for the step's check, since a team can work without one of its tools.
  expect(summary(await check(team)).filter((found) => found.endsWith('error'))).toEqual(['41 error']);
  const result = await check(team, {}, undefined, { validating: true });
  expect(summary(result)).toEqual([
    '11 error',
    '12 error',
    '13 warning',
    '18 error',
    '27 error',
    '28 warning',
    '30 warning',
    '41 error',
  ]);
  expect(new Set(result.diagnostics.map(({ code }) => code))).toEqual(new Set(['invalid-schema']));
});

test('values that the format itself refuses are reported once, and break nothing', async () => {
  const { found } = await check(`${ROOT_AGENT}    structured_output: { name: x, schema: 5 }
    toolsets: [5, { type: script, shell: { a: 5, b: { cmd: x, args: { c: 5 } } } }]
workflows: { v: 5, w: { steps: { a: 5, b: { agent: root, task: [], check: [5] } } } }
`);
  expect(found.length).toBeGreaterThan(6);
  expect(found.join()).not.toContain('invalid-schema');
});

test('a long chain of references is checked to its end', () => {
  const $defs = Object.fromEntries(
    Array.from({ length: 5000 }, (_, n) => [n, { items: { $ref: `#/$defs/${n + 1}` } }]),
  );
  expect(schemaFaults({ $ref: '#/$defs/0', $defs }).map(({ path }) => path)).toEqual([
    ['$defs', '4999', 'items', '$ref'],
  ]);
});

test('the validator agrees: nothing fits a schema with a fatal fault, and none without a fault throws', () => {
  let seed = 1;
  const pick = (list) => {
    seed = (seed * 48271) % 2147483647;
    return list[seed % list.length];
  };
  const random = (depth) => {
    const inner = () => (depth ? random(depth - 1) : pick([{}, true, null, 'string']));
    const values = {
      type: () => pick(['string', 'integer', 'object', 'array', 'objekt', ['string', 'object'], []]),
      enum: () => pick([[], ['a', 1], [1], 'a']),
      required: () => pick([['a'], ['b'], [], true]),
      pattern: () => pick(['a', '(']),
      minimum: () => pick([0, 2, '1']),
      exclusiveMaximum: () => pick([1, 2]),
      minItems: () => pick([0, 1]),
      additionalProperties: () => false,
      $ref: () => pick(['#', '#/$defs/a', '#/properties/a']),
      $defs: () => ({ a: inner() }),
      properties: () => ({ a: inner() }),
      items: inner,
      not: inner,
      anyOf: () => [inner(), inner()],
      allOf: () => [inner()],
    };
    return Object.fromEntries([1, 2, 3].map(() => pick(Object.keys(values))).map((key) => [key, values[key]()]));
  };
  const samples = [null, 'a', 0, 1, 1.5, 2, [], ['a'], [1], {}, { a: 'a' }, { a: 1 }, { a: {} }, { b: 1 }];
  const counts = { fatal: 0, clean: 0 };
  for (let round = 0; round < 1500; round++) {
    const schema = random(pick([0, 1, 2]));
    const faults = schemaFaults(schema);
    // Overflowing the validator's stack is slow.
    if (faults.some(({ message }) => message.includes('back to itself'))) continue;
    const outcomes = samples.map((sample) => {
      try {
        return schemaProblems(schema, sample).length ? 'rejects' : 'fits';
      } catch {
        return 'throws';
      }
    });
    if (faults.some(({ fatal }) => fatal)) {
      counts.fatal++;
      expect(outcomes, JSON.stringify(schema)).not.toContain('fits');
    } else if (faults.length === 0) {
      counts.clean++;
      expect(outcomes, JSON.stringify(schema)).not.toContain('throws');
    }
  }
  expect(Math.min(counts.fatal, counts.clean)).toBeGreaterThan(100);
});

test("the project's own schemas have no faults", () => {
  for (const name of ['team', 'test', 'replies'])
    expect(schemaFaults(JSON.parse(readFileSync(join(ROOT, `schemas/${name}.schema.json`), 'utf8')))).toEqual([]);
});

const teams = corpus('docker-agent/teams');
test.skipIf(!teams)('real Docker Agent teams raise no false alarm', async () => {
  const files = readdirSync(teams, { recursive: true }).filter((name) => name.endsWith('.yaml'));
  const results = await Promise.all(files.map((file) => checkTeam(file, { cwd: teams, env: {} })));
  expect(files.length).toBeGreaterThan(50);
  expect(results.flatMap(({ diagnostics }) => diagnostics).filter(({ code }) => code === 'invalid-schema')).toEqual([]);
});

import { dereference, type OutputUnit, type Schema, validate } from '@cfworker/json-schema';
import { mapBigInts } from './exact-json.ts';
import { type JsonObject, jsonProblem, valueAt } from './json.ts';

/** A copy of a schema, with the targets of its `$ref`s. */
export interface ResolvedSchema {
  root: Schema;
  targets: Record<string, Schema | boolean>;
}

// These schemas arrive at run time, from team files and tools. Interpreting them avoids 50 ms of compiling.
const resolved = new WeakMap<JsonObject, ResolvedSchema>();
/** Keywords whose errors only say that something inside them failed. */
const WRAPPERS = new Set(['properties', 'items', '$ref', 'allOf', 'additionalProperties']);

export function resolveSchema(schema: JsonObject): ResolvedSchema {
  let known = resolved.get(schema);
  if (!known) {
    const root = structuredClone(schema) as Schema;
    known = { root, targets: dereference(root) };
    resolved.set(schema, known);
  }
  return known;
}

/** The errors of a value against one part of a schema. */
export function errorsAgainst(part: Schema | boolean, value: unknown, { targets }: ResolvedSchema): OutputUnit[] {
  return validate(mapBigInts(value, Number), part, '2019-09', targets, false).errors;
}

/** What is wrong with a value, one string for each problem; empty when it is valid. */
export function schemaProblems(schema: JsonObject, value: unknown): string[] {
  const whole = resolveSchema(schema);
  const errors = errorsAgainst(whole.root, value, whole);
  const precise = errors.filter((error) => !WRAPPERS.has(error.keyword) && error.keyword !== 'false');
  const unexpected = errors.filter(
    (error) =>
      error.keyword === 'false' &&
      !precise.some((other) => `${other.instanceLocation}/`.startsWith(`${error.instanceLocation}/`)),
  );
  const problems = [...precise, ...unexpected].map((error) => {
    const path = decodeURI(error.instanceLocation).split('/').slice(1);
    const what = describe(error, valueAt(value, path));
    return path.length ? `${path.join('.')}: ${what}` : what;
  });
  if (errors.length && !problems.length) return ['does not match the schema.'];
  return problems.slice(0, 10);
}

function describe({ keyword, error }: OutputUnit, value: unknown): string {
  if (keyword === 'false') return 'is not allowed here.';
  const wantsStructure = keyword === 'type' && /Expected.*"(array|object)"/.test(error);
  const broken = wantsStructure && typeof value === 'string' && /^\s*[[{]/.test(value) && jsonProblem(value);
  if (broken) return `is text that holds broken JSON (${broken}). Send the value itself, not as text.`;
  return error.replace(/^Instance /, '');
}

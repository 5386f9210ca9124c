import type { Schema } from '@cfworker/json-schema';
import { parseExact, parseNumbersAsText } from '../system/exact-json.ts';
import { isObject, type JsonObject, own, valueAt } from '../system/json.ts';
import { errorsAgainst, type ResolvedSchema, resolveSchema } from '../system/json-schema.ts';

const BOOLEANS = { true: true, false: false };
/** How a list of text or of objects starts. A name such as `[id].tsx` does not. */
const LIST_START = /^\s*\[\s*["'{]/;
/** Stops a schema that refers to itself. */
const MAX_DEPTH = 64;

type Part = Schema | boolean | undefined;

/** Fixes small models' mistakes where the intent is clear: `"5"` for 5, one item for a list, null for absent. */
export function repairArguments(schema: JsonObject, value: unknown): unknown {
  const whole = resolveSchema(schema);
  return repair(whole.root, value, whole, 0);
}

/** Parses a call's JSON. A number that stands for text becomes the text that was written, so that 3.10 is not "3.1". */
export function parseArguments(schema: JsonObject, json: string): unknown {
  const args = parseExact(json);
  if (args === undefined || !/\d[.eE][\d+-]/.test(json)) return args;
  return withWrittenNumbers(args, repairArguments(schema, args), parseNumbersAsText(json));
}

function withWrittenNumbers(given: unknown, repaired: unknown, written: unknown): unknown {
  if (typeof given === 'number') return typeof [repaired].flat()[0] === 'string' ? written : given;
  if (typeof given !== 'object' || given === null) return given;
  const entries = Object.entries(given).map(
    ([key, item]) => [key, withWrittenNumbers(item, valueAt(repaired, [key]), valueAt(written, [key]))] as const,
  );
  return Array.isArray(given) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

function repair(schema: Part, given: unknown, whole: ResolvedSchema, depth: number): unknown {
  if (!isObject(schema) || depth > MAX_DEPTH) return given;
  const inner = (part: Part, value: unknown) => repair(part, value, whole, depth + 1);
  const fits = (part: Schema, value: unknown) => errorsAgainst(part, value, whole).length === 0;
  let value = given;
  if (schema.$ref) value = inner(whole.targets[schema.__absolute_ref__ ?? schema.$ref], value);
  for (const part of schema.allOf ?? []) value = inner(part, value);

  const choices = choicesOf(schema);
  if (choices.length && !choices.some((choice) => fits(choice, value))) {
    const repairs = choices.map((choice) => ({ choice, repaired: inner(choice, value) }));
    const fitting = repairs.filter(({ choice, repaired }) => fits(choice, repaired));
    // Anything can be made a list of one, so that is the last resort.
    const best = fitting.find(({ repaired }) => !Array.isArray(repaired)) ?? fitting[0];
    if (best) value = best.repaired;
  }

  switch (schema.type) {
    case 'null':
      return value === 'null' ? null : value;
    case 'string':
      return ['number', 'bigint', 'boolean'].includes(typeof value) ? String(value) : value;
    case 'boolean':
      return typeof value === 'string' ? (own(BOOLEANS, value.trim().toLowerCase()) ?? value) : value;
    case 'number':
    case 'integer':
      return ['number', 'bigint'].includes(typeof parsed(value)) ? parsed(value) : value;
    case 'array':
      return itemsOf(value)?.map((item) => inner(schema.items as Part, item)) ?? value;
    case 'object':
      if (isObject(parsed(value))) value = parsed(value);
  }
  const { properties } = schema;
  if (!isObject(value) || !isObject(properties)) return value;
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const part = own(properties, key) as Part;
    const repaired = inner(part, item);
    const isAbsent = isObject(part) && meansAbsent(part, repaired) && !fits(part, repaired);
    return isAbsent ? [] : [[key, repaired]];
  });
  return Object.fromEntries(entries);
}

function choicesOf(schema: Schema): Schema[] {
  if (Array.isArray(schema.type)) return schema.type.map((type) => ({ ...schema, type }));
  return schema.anyOf ?? schema.oneOf ?? [];
}

function parsed(value: unknown): unknown {
  return typeof value === 'string' ? parseExact(value) : value;
}

/** Undefined for a value that does not stand for a list, such as the text of a broken one. */
function itemsOf(value: unknown): unknown[] | undefined {
  const list = parsed(value);
  if (Array.isArray(list)) return list;
  if (value === null || (typeof value === 'string' && LIST_START.test(value))) return undefined;
  return value === '' ? [] : [value];
}

/** Empty text for an argument that is text, but may not be empty, is a mistake rather than an absence. */
function meansAbsent(schema: Schema, value: unknown): boolean {
  if (value === null) return true;
  const types = [schema, ...choicesOf(schema)].flatMap(({ type }) => type ?? []);
  return value === '' && types.length > 0 && !types.includes('string') && !types.includes('object');
}

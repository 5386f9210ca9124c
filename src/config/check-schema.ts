import { isObject, pointerKey } from '../system/json.ts';
import { nearest, oneLine, suggest } from '../system/text.ts';
import type { Path, Reporter } from './diagnostics.ts';
import { type Schema, type SchemaViolation, schemaOfEntry, typesOf, type Validator } from './schema.ts';

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
};
const BOUNDS: Record<string, string> = { minimum: 'at least', maximum: 'at most', exclusiveMinimum: 'more than' };

interface Located {
  path: Path;
  value: unknown;
  schema: Schema;
  /** Removes the value from its map or list. A list keeps a hole, so that later indexes stay correct. */
  remove(): void;
}

/**
 * Reports every schema violation in `value`, and removes the invalid values so that later checks can run on the rest.
 * Returns the paths from which something was removed.
 */
export function checkSchema(value: unknown, root: Schema, validate: Validator<unknown>, report: Reporter): Path[] {
  if (validate(value)) return [];
  const violations = (validate.errors ?? []).filter((violation) => violation.keyword !== 'if');
  const found = violations.map((violation) => ({ violation, at: locate(value, violation.instancePath, root) }));
  const seen = new Set<string>();
  for (const { violation, at } of found) {
    const id = `${violation.instancePath} ${violation.params.additionalProperty ?? violation.params.missingProperty}`;
    if (!seen.has(id)) reportViolation(violation, at, root, report);
    seen.add(id);
  }
  return found.map(({ violation, at }) => {
    if (violation.keyword !== 'additionalProperties') at.remove();
    else if (isObject(at.value)) delete at.value[String(violation.params.additionalProperty)];
    return at.path;
  });
}

function locate(top: unknown, pointer: string, root: Schema): Located {
  let found: Located = { path: [], value: top, schema: root, remove() {} };
  for (const part of pointer.split('/').slice(1)) {
    const parent = found.value as Record<string | number, unknown>;
    const key = Array.isArray(parent) ? Number(part) : pointerKey(part);
    const schema = schemaOfEntry(found.schema, key, root) ?? {};
    // A named entry is emptied rather than deleted, so that references to it are not reported as well.
    const named =
      isObject(parent) && !found.schema.properties && typesOf(schema).join() === 'object' && !schema.required;
    const remove = () => {
      if (named) parent[key] = {};
      else delete parent[key];
    };
    found = { path: [...found.path, key], value: parent[key], schema, remove };
  }
  return found;
}

function reportViolation(
  { keyword, params }: SchemaViolation,
  { path, value, schema }: Located,
  root: Schema,
  report: Reporter,
): void {
  const name = nameOf(path);
  if (keyword === 'additionalProperties') {
    const key = String(params.additionalProperty);
    report.error(
      [...path, key],
      'unknown-key',
      () => `Unknown key "${oneLine(key)}". ${keyFix(key, path, schema, root)}`,
      'key',
    );
  } else if (keyword === 'required') {
    report.error(path, 'missing-key', `${name} has no "${params.missingProperty}". Add it.`, 'key');
  } else if (keyword === 'type') {
    report.error(
      path,
      'wrong-type',
      `${name} must be ${expectedTypes(schema)}, not ${show(value)}. ${typeFix(value, schema)}`.trim(),
    );
  } else if (keyword === 'enum') {
    report.error(
      path,
      'invalid-value',
      `${name} cannot be ${show(value)}. ${suggest(String(value), schema.enum ?? [])}`,
    );
  } else if (keyword in BOUNDS) {
    report.error(path, 'invalid-value', `${name} cannot be ${value}. Make it ${BOUNDS[keyword]} ${params.limit}.`);
  } else if (keyword === 'pattern') {
    report.error(path, 'invalid-value', `${name} is not in the right form. Write ${schema['x-example']}.`);
  } else {
    report.error(path, 'invalid-value', `${name} is empty. Give it at least one entry.`);
  }
}

function keyFix(key: string, path: Path, schema: Schema, root: Schema): string {
  const known = Object.keys(schema.properties ?? {});
  const fix = suggest(key, known);
  if (nearest(key, known) || path.length === 0 || !root.properties?.[key]) return fix;
  return 'It belongs at the top level: remove its indentation.';
}

function typeFix(value: unknown, schema: Schema): string {
  const types = typesOf(schema);
  if (value === null) return 'Fill it in or remove it.';
  if (typeof value === 'string' && types.includes('array')) {
    if (schema.items?.type === 'string') return `Write [${oneLine(value, 40)}].`;
    return 'Start each entry on its own line with "- ".';
  }
  if (typeof value === 'string' && schema.required?.includes('type')) return `Write "type: ${oneLine(value, 40)}".`;
  if (isObject(value) && types.includes('array')) return 'Start each entry with "- ".';
  if (Array.isArray(value) && types.includes('object')) return 'Write "name: value" entries, without "- ".';
  if (typeof value === 'object' && types.includes('string')) return 'Put the text in quotes or in a | block.';
  if (types.includes('number') || types.includes('integer')) return 'Write it in digits, with no commas or units.';
  return types.includes('object') ? 'Write indented "key: value" lines below it.' : 'Change the value.';
}

function nameOf(path: Path): string {
  const last = path.at(-1);
  if (last === undefined) return 'The file';
  return typeof last === 'number' ? `Entry ${last + 1} of "${path.at(-2)}"` : `"${last}"`;
}

function expectedTypes(schema: Schema): string {
  return typesOf(schema)
    .map((type) => TYPE_NAMES[type])
    .join(' or ');
}

function show(value: unknown): string {
  if (value === null) return 'empty';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a map';
  return typeof value === 'string' ? `"${oneLine(value, 40)}"` : String(value);
}

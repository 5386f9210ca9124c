import { roundedInteger } from '../../system/exact-json.ts';
import { isObject, type JsonObject, own, pointerKey } from '../../system/json.ts';

// The simplified schema accepts everything that the original does, and perhaps more. The server validates the rest.

const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const BOUNDS = /^(m(in|ax)(imum|Length|Items)|exclusiveM(in|ax)imum)$/;
const MAX_DEPTH = 24;
/** References that each use another twice would otherwise double the schema at every level. */
const MAX_REFERENCES = 300;

interface Walk {
  root: unknown;
  /** The targets of the `$ref`s that are being inlined, to detect recursion. */
  inlining: unknown[];
  depth: number;
  counts: { references: number };
}

/** A tool's schema in the subset that all providers take: one object at the top, no `$ref`, `oneOf` or `allOf`. */
export function portableSchema(schema: unknown): JsonObject {
  const walk = { root: schema, inlining: [schema], depth: 0, counts: { references: 0 } };
  const { anyOf, enum: _, ...top } = simplify(schema, walk);
  const whole = Array.isArray(anyOf) ? mergeSchemas(top, mergeAlternatives(anyOf)) : top;
  return { ...whole, type: 'object', properties: whole.properties ?? {} };
}

function simplify(schema: unknown, outer: Walk): JsonObject {
  if (!isObject(schema) || outer.depth > MAX_DEPTH) return {};
  const walk = { ...outer, depth: outer.depth + 1 };
  const each = (list: unknown) => (Array.isArray(list) ? list.map((part) => simplify(part, walk)) : []);
  const parts = typeof schema.$ref === 'string' ? [inlineReference(schema.$ref, walk)] : [];
  parts.push(...each(schema.allOf));
  const choices = each(schema.anyOf ?? schema.oneOf);
  if (choices.length > 1) parts.push({ anyOf: choices });
  else parts.push(choices[0] ?? {});
  parts.push({ ...scalarKeys(schema), ...objectKeys(schema, walk), ...arrayKeys(schema, walk) });
  const { type: inheritedType, ...rest } = parts.reduce(mergeSchemas);
  const declared = schema.type ?? inheritedType;
  const types = [declared].flat().filter((name): name is string => TYPES.includes(name as string));
  if (declared && schema.nullable === true) types.push('null');
  const { items, ...itemless } = rest;
  const schemaOfType = (name: string) => (name === 'array' ? { type: name, items: items ?? {} } : { type: name });
  if (types.length > 1) return { anyOf: [...new Set(types)].map(schemaOfType), ...itemless };
  return types[0] ? { ...schemaOfType(types[0]), ...rest } : rest;
}

function inlineReference(reference: string, walk: Walk): JsonObject {
  const steps = reference.split('/').slice(1);
  const target = /^#(\/|$)/.test(reference) ? steps.reduce(stepInto, walk.root) : undefined;
  if (!isObject(target)) return {};
  if (walk.inlining.includes(target) || ++walk.counts.references > MAX_REFERENCES)
    return simplify({ type: target.type, description: target.description }, walk);
  return simplify(target, { ...walk, inlining: [...walk.inlining, target] });
}

function stepInto(at: unknown, step: string): unknown {
  const key = new URLSearchParams(`k=${step.replace(/[+&]/g, encodeURIComponent)}`).get('k') ?? '';
  if (!at || typeof at !== 'object') return undefined;
  return own(at as JsonObject, pointerKey(key));
}

function scalarKeys(schema: JsonObject): JsonObject {
  const kept = Object.fromEntries(
    Object.entries(schema).filter(
      ([key, value]) =>
        (key === 'default' && !roundedInteger(value)) || (BOUNDS.test(key) && typeof value === 'number'),
    ),
  );
  const choices = 'const' in schema ? [schema.const] : schema.enum;
  // An integer beyond 2^53 was rounded when the list was parsed, and would have the model send another one.
  if (Array.isArray(choices) && choices.length && !roundedInteger(choices))
    kept.enum = schema.nullable ? [...new Set([...choices, null])] : choices;
  // Dialects of `pattern` and `format` differ, so they go into the description and only the server checks them.
  const words = [
    schema.description,
    ...['format', 'pattern'].map((key) => typeof schema[key] === 'string' && `(${key}: ${schema[key]})`),
  ].filter((part) => part && typeof part === 'string');
  return words.length ? { description: words.join(' '), ...kept } : kept;
}

function objectKeys(schema: JsonObject, walk: Walk): JsonObject {
  const { properties, required, additionalProperties: others } = schema;
  const kept: JsonObject = {};
  if (isObject(properties))
    kept.properties = Object.fromEntries(
      Object.entries(properties).map(([name, part]) => [name, simplify(part, walk)]),
    );
  if (Array.isArray(required)) kept.required = required.filter((name) => typeof name === 'string');
  if (others !== undefined && !schema.patternProperties)
    kept.additionalProperties = isObject(others) ? simplify(others, walk) : others !== false;
  return kept;
}

function arrayKeys({ items, prefixItems }: JsonObject, walk: Walk): JsonObject {
  const kinds = [prefixItems, items].flat().filter(isObject);
  return kinds.length ? { items: simplify({ anyOf: kinds }, walk) } : {};
}

/** Merges two schemas that both apply, as in `allOf`. */
function mergeSchemas(a: JsonObject, b: JsonObject): JsonObject {
  const merged = { ...a, ...b };
  if (isObject(a.properties) && isObject(b.properties)) {
    const earlier = a.properties as Record<string, JsonObject>;
    const later = Object.entries(b.properties).map(([name, part]) => [
      name,
      mergeSchemas(own(earlier, name) ?? {}, part as JsonObject),
    ]);
    merged.properties = { ...earlier, ...Object.fromEntries(later) };
  }
  if (Array.isArray(a.required) && Array.isArray(b.required))
    merged.required = [...new Set([...a.required, ...b.required])];
  return merged;
}

/** One object schema that has the properties of every alternative, and requires only what all of them require. */
function mergeAlternatives(nested: JsonObject[]): JsonObject {
  const alternatives = nested.map(portableSchema);
  const forms = new Map<string, Map<string, unknown>>();
  for (const [name, part] of alternatives.flatMap(({ properties }) => Object.entries(properties as JsonObject)))
    forms.set(name, (forms.get(name) ?? new Map()).set(JSON.stringify(part), part));
  const properties = [...forms].map(([name, parts]) => [
    name,
    parts.size > 1 ? { anyOf: [...parts.values()] } : [...parts.values()][0],
  ]);
  const required = alternatives.map((one) => (one.required ?? []) as string[]);
  return {
    properties: Object.fromEntries(properties),
    required: (required[0] ?? []).filter((name) => required.every((names) => names.includes(name))),
  };
}

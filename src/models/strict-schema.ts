import { unescape as percentDecoded } from 'node:querystring';
import type { SchemaLimits } from '../config/model-traits.ts';
import { isObject, type JsonObject, own, pointerKey, valueAt } from '../system/json.ts';

/** Keywords whose values are schemas by name. Those of `items`, `anyOf` and `allOf` are a schema or a list of them. */
const SCHEMA_MAPS = ['properties', '$defs', 'definitions'];
const SCHEMA_LISTS = ['anyOf', 'allOf'];
/** A schema needs one of these to say what its values are. */
const KINDS = ['type', 'enum', 'const', '$ref', ...SCHEMA_LISTS];

/**
 * A strict schema without the keywords that the provider refuses, and with its objects closed. Undefined if what is
 * left would rule out answers that the schema asks for. The answer is checked against the whole schema either way.
 */
export function strictSchema(schema: JsonObject, limits: SchemaLimits | undefined): JsonObject | undefined {
  if (!limits) return schema;
  let expressible = limits.recursion || !isRecursive(schema, schema, new Set(), new Set());
  const references: string[] = [];

  const narrow = (node: unknown): JsonObject => {
    if (!isObject(node)) {
      expressible = false;
      return {};
    }
    const kept: JsonObject = {};
    for (const [written, value] of Object.entries(node)) {
      const key = written === 'oneOf' && !node.anyOf ? 'anyOf' : written;
      if (!limits.keywords.includes(key) && !own(limits.values, key)?.includes(value)) continue;
      if (SCHEMA_MAPS.includes(key) && isObject(value))
        kept[key] = Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, narrow(inner)]));
      else if (SCHEMA_LISTS.includes(key) && Array.isArray(value)) kept[key] = value.map(narrow);
      else kept[key] = key === 'items' ? narrow(value) : value;
    }
    if (typeof kept.$ref === 'string') references.push(kept.$ref);
    const types = [node.type].flat();
    if (!KINDS.some((key) => key in kept) || node.prefixItems) expressible = false;
    if (types.includes('array') && !kept.items) expressible = false;
    if (types.includes('object')) {
      if (!canClose(node, limits)) expressible = false;
      kept.additionalProperties = false;
    }
    return kept;
  };

  const narrowed = narrow(schema);
  // A reference may lead through a keyword that was dropped or renamed.
  const isWhole = references.every((reference) => isObject(targetOf(reference, narrowed)));
  return expressible && isWhole ? narrowed : undefined;
}

/** Whether an object lists all that it may hold. One that is a map, or is put together from parts, does not. */
function canClose(node: JsonObject, limits: SchemaLimits): boolean {
  if (node.additionalProperties || node.patternProperties || node.allOf || node.anyOf || node.oneOf) return false;
  if (!isObject(node.properties)) return node.additionalProperties === false;
  const required = Array.isArray(node.required) ? node.required : [];
  return !limits.allRequired || Object.keys(node.properties).every((name) => required.includes(name));
}

/** Whether following `$ref` from `node` leads back to a schema on the way there. */
function isRecursive(node: unknown, root: JsonObject, onPath: Set<unknown>, cleared: Set<unknown>): boolean {
  if (typeof node !== 'object' || node === null || cleared.has(node)) return false;
  if (onPath.has(node)) return true;
  onPath.add(node);
  const inner = Object.entries(node).map(([key, value]) =>
    key === '$ref' && typeof value === 'string' ? targetOf(value, root) : value,
  );
  if (inner.some((value) => isRecursive(value, root, onPath, cleared))) return true;
  onPath.delete(node);
  cleared.add(node);
  return false;
}

/** What a reference such as `#/$defs/a~1b/anyOf/0` points at. It is a JSON Pointer, written as a URL's fragment. */
function targetOf(reference: string, root: JsonObject): unknown {
  const keys = percentDecoded(reference).split('/').slice(1);
  return valueAt(root, keys.map(pointerKey));
}

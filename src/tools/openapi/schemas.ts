import { roundedInteger } from '../../system/exact-json.ts';
import { isObject, type JsonObject } from '../../system/json.ts';
import { type Document, listOf, stringOf } from './document.ts';

const COPIED = ['description', 'enum', 'const', 'default', 'minLength', 'maxLength', 'minItems', 'maxItems'];
const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
/** References can multiply without forming a cycle, so a schema with more nodes than this is inlined less deeply. */
const MAX_NODES = 500;
const DEPTHS = [12, 6, 4, 3, 2];

interface Walk {
  document: Document;
  nodesLeft: number;
}

/** Converts a schema to plain JSON Schema without `$ref`. Where it is recursive, any value of its type is accepted. */
export function plainSchema(schema: unknown, document: Document): JsonObject {
  for (const depth of DEPTHS) {
    const walk = { document, nodesLeft: MAX_NODES };
    const plain = convert(schema, depth, [], walk);
    if (walk.nodesLeft >= 0) return plain;
  }
  return convert(schema, 1, [], { document, nodesLeft: MAX_NODES * 20 });
}

function convert(written: unknown, depth: number, ancestors: unknown[], walk: Walk): JsonObject {
  const identity = walk.document.identityOf(written);
  const schema = walk.document.follow(written);
  const plain = ownKeywords(schema, walk.document);
  if (--walk.nodesLeft < 0 || depth === 0 || ancestors.includes(identity) || ancestors.length > 64) return plain;
  const inner = (child: unknown, levels = 1) => convert(child, depth - levels, [...ancestors, identity], walk);
  if (isObject(schema.properties)) {
    const writable = Object.entries(walk.document.follow(schema.properties)).filter(
      ([, child]) => !walk.document.follow(child).readOnly,
    );
    plain.properties = Object.fromEntries(writable.map(([name, child]) => [name, inner(child)]));
  }
  if (schema.items) plain.items = inner(schema.items);
  if (isObject(schema.additionalProperties)) plain.additionalProperties = inner(schema.additionalProperties);
  // `oneOf` becomes `anyOf`, because a value may match several of the simplified choices.
  const choices = listOf(schema.oneOf ?? schema.anyOf).map((choice) => inner(choice));
  if (choices.length) plain.anyOf = choices;
  const parts = listOf(schema.allOf).map((part) => inner(part, 0));
  const whole = mergeAllOf([...parts, plain], listOf(schema.required));
  return schema.nullable === true ? withNull(whole) : whole;
}

/** Every keyword must let null through, or an explicit null would be taken for an absent argument. */
function withNull({ type, enum: choices, anyOf, ...rest }: JsonObject): JsonObject {
  const add = (list: unknown, item: unknown) => [...new Set([...[list].flat(), item])];
  return {
    ...rest,
    ...(type !== undefined && { type: add(type, 'null') }),
    ...(Array.isArray(choices) && { enum: add(choices, null) }),
    ...(Array.isArray(anyOf) && { anyOf: add(anyOf, { type: 'null' }) }),
  };
}

function ownKeywords(schema: JsonObject, document: Document): JsonObject {
  const plain: JsonObject = {};
  for (const key of COPIED) {
    // A default or a constant is data, even if it has a key "$ref".
    const value = key === 'description' || key === 'enum' ? document.resolve(schema[key]) : schema[key];
    // An integer beyond 2^53 was rounded when the document was parsed, and would have the model send another one.
    if (value !== undefined && !roundedInteger(value)) plain[key] = value;
  }
  const implied = schema.properties ? 'object' : [];
  const types = [schema.type ?? implied].flat().filter((type) => TYPES.includes(stringOf(type)));
  if (types.length && schema.nullable === true) types.push('null');
  if (types.length) plain.type = types.length === 1 ? types[0] : types;
  if (types.includes('array')) plain.items = {};
  for (const key of ['minimum', 'maximum']) if (typeof schema[key] === 'number') plain[key] = schema[key];
  // Dialects of `pattern` and `format` differ, so they go into the description and only the server checks them.
  const hints = ['format', 'pattern'].flatMap((key) => (stringOf(schema[key]) ? `(${key}: ${schema[key]})` : []));
  if (hints.length && types.includes('string'))
    plain.description = [stringOf(plain.description), ...hints].join(' ').trim();
  return plain;
}

function mergeAllOf(parts: JsonObject[], required: unknown[]): JsonObject {
  const whole: JsonObject = Object.assign({}, ...parts);
  const properties: JsonObject = Object.assign({}, ...parts.map((part) => part.properties));
  const names = [...new Set([...required, ...parts.flatMap((part) => listOf(part.required))])];
  const needed = names.filter((name) => Object.hasOwn(properties, stringOf(name)));
  if (whole.properties) whole.properties = properties;
  if (needed.length > 0) whole.required = needed;
  return whole;
}

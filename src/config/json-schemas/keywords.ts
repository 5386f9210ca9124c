import { isObject, own } from '../../system/json.ts';
import { nearest } from '../../system/text.ts';

// The vocabulary of JSON Schema, from draft 4 to 2020-12.

export const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];

const isNames = (value: unknown) => Array.isArray(value) && value.every((name) => typeof name === 'string');

/** The kinds of value that keywords take. `form` completes "It must be …". */
export const KINDS = {
  any: { form: 'any value', fits: () => true },
  text: { form: 'text', fits: (value) => typeof value === 'string' },
  flag: { form: 'true or false', fits: (value) => typeof value === 'boolean' },
  number: { form: 'a number, without quotes', fits: (value) => typeof value === 'number' },
  positive: { form: 'a number above 0, without quotes', fits: (value) => typeof value === 'number' && value > 0 },
  count: {
    form: 'a whole number from 0, without quotes',
    fits: (value) => Number.isInteger(value) && Number(value) >= 0,
  },
  list: { form: 'a list, such as [a, b]', fits: Array.isArray },
  names: { form: 'a list of property names, such as [name, age]', fits: isNames },
  namesByName: {
    form: 'a map of lists, such as { card: [address] }',
    fits: (value) => isObject(value) && Object.values(value).every(isNames),
  },
  // A value that is not a schema is reported where it is visited.
  schema: { form: 'a schema', fits: () => true },
  schemas: { form: 'a list of schemas, such as [{ type: string }, { type: number }]', fits: Array.isArray },
  schemasByName: { form: 'a map of schemas, such as { name: { type: string } }', fits: isObject },
} satisfies Record<string, { form: string; fits(value: unknown): boolean }>;

export interface Keyword {
  takes: keyof typeof KINDS;
  /** The type of the values that it says something about. Absent if that is all of them. */
  about?: 'string' | 'number' | 'array' | 'object';
}

function each(names: string, takes: Keyword['takes'], about?: Keyword['about']): Record<string, Keyword> {
  return Object.fromEntries(names.split(' ').map((name) => [name, { takes, about }]));
}

export const KEYWORDS: Record<string, Keyword> = {
  ...each('type const default $ref $vocabulary contentSchema', 'any'),
  ...each('title description format contentEncoding contentMediaType', 'text'),
  ...each('$schema $id $comment $anchor $dynamicAnchor $dynamicRef $recursiveRef', 'text'),
  ...each('deprecated readOnly writeOnly $recursiveAnchor', 'flag'),
  ...each('enum examples', 'list'),
  ...each('not if then else', 'schema'),
  ...each('allOf anyOf oneOf', 'schemas'),
  ...each('$defs definitions', 'schemasByName'),
  ...each('pattern', 'text', 'string'),
  ...each('minLength maxLength', 'count', 'string'),
  ...each('minimum maximum exclusiveMinimum exclusiveMaximum', 'number', 'number'),
  ...each('multipleOf', 'positive', 'number'),
  ...each('items additionalItems unevaluatedItems contains', 'schema', 'array'),
  ...each('prefixItems', 'schemas', 'array'),
  ...each('minItems maxItems minContains maxContains', 'count', 'array'),
  ...each('uniqueItems', 'flag', 'array'),
  ...each('properties patternProperties dependentSchemas dependencies', 'schemasByName', 'object'),
  ...each('additionalProperties unevaluatedProperties propertyNames', 'schema', 'object'),
  ...each('required', 'names', 'object'),
  ...each('dependentRequired', 'namesByName', 'object'),
  ...each('minProperties maxProperties', 'count', 'object'),
};

/** Annotations that OpenAPI, MCP, editors and providers add to a schema. */
const EXTENSIONS =
  /^(x-.*|nullable|example|discriminator|externalDocs|xml|enumNames|enumDescriptions|markdownDescription|propertyOrdering)$/;

/** What other schema languages call a keyword or a type. */
const OTHER_KEYWORDS = {
  min: 'minimum',
  max: 'maximum',
  choices: 'enum',
  options: 'enum',
  regex: 'pattern',
  fields: 'properties',
  desc: 'description',
};
const OTHER_TYPES = {
  str: 'string',
  text: 'string',
  int: 'integer',
  float: 'number',
  double: 'number',
  bool: 'boolean',
  list: 'array',
  dict: 'object',
  map: 'object',
};

/** What is wrong with a key that is not a keyword. Undefined for one that other tools read. */
export function unknownKeyword(key: string, value: unknown): string | undefined {
  if (EXTENSIONS.test(key) || (key === 'id' && typeof value === 'string')) return undefined;
  const problem = `"${key}" is not a keyword of JSON Schema, so nothing checks it.`;
  const meant = own(OTHER_KEYWORDS, key) ?? nearest(key, Object.keys(KEYWORDS));
  const isProperty = TYPES.includes(String(isObject(value) ? value.type : value));
  const takesSchema = meant && KEYWORDS[meant]?.takes === 'schema' && isObject(value);
  if (isProperty && !takesSchema && meant !== 'type')
    return `${problem} If it is a property, move it under "properties".`;
  if (key === 'optional') return `${problem} A property is optional unless "required" lists it.`;
  return meant ? `${problem} Did you mean "${meant}"?` : `${problem} Remove it, or say it in "description".`;
}

export function unknownType(name: unknown): string {
  if (name === null)
    return 'An empty value or a bare null is not a type. Write "null" in quotes, or name another type.';
  const meant = typeof name === 'string' && (own(OTHER_TYPES, name.toLowerCase()) ?? nearest(name, TYPES));
  const fix = meant ? `Did you mean "${meant}"?` : `Use one of ${TYPES.join(', ')}, or a list of them.`;
  return `${JSON.stringify(name)} is not a type. ${fix}`;
}

export function hasType(value: unknown, type: string): boolean {
  if (type === 'integer') return Number.isInteger(value);
  if (value === null) return type === 'null';
  return type === (Array.isArray(value) ? 'array' : typeof value);
}

import { messageOf } from '../../system/errors.ts';
import { isObject, type JsonObject, own } from '../../system/json.ts';
import { type ResolvedSchema, resolveSchema } from '../../system/json-schema.ts';
import { nearest, oneLine, suggest } from '../../system/text.ts';
import type { Path } from '../diagnostics.ts';
import { hasType, KEYWORDS, KINDS, TYPES, unknownKeyword, unknownType } from './keywords.ts';

/** A mistake in a JSON Schema. */
export interface SchemaFault {
  path: Path;
  at?: 'key';
  message: string;
  /**
   * What the validator does with the values that reach the mistake: it throws, it rejects values that were meant to fit,
   * or it goes on as if nothing was wrong.
   */
  effect: 'throws' | 'rejects' | 'none';
  /** Because of it, no value at all fits the whole schema. */
  fatal?: boolean;
}

/** A schema within the whole. */
interface Part {
  schema: JsonObject;
  path: Path;
  /** The types that it allows. */
  types: string[];
  /** Whether a value is ever checked against it. */
  used: boolean;
  /** The schemas that led to it and are about the same value, itself included. */
  chain: JsonObject[];
  /** For each type, the faults that keep all of its values from fitting. */
  blockers: Map<string, SchemaFault[]>;
}

/** Keywords whose schemas are about the same value as the schema that holds them. */
const SAME_VALUE = ['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else', 'dependentSchemas', 'dependencies'];
const DEFINITIONS = ['$defs', 'definitions'];
const SIZES = ['Length', 'Items', 'Properties'];
/** References are followed this deep. What lies beyond is still checked where it is defined. */
const MAX_DEPTH = 200;

/** Finds the mistakes in a schema, as the validator of `system/json-schema.ts` would meet them. */
export function schemaFaults(schema: JsonObject): SchemaFault[] {
  let whole: ResolvedSchema;
  try {
    whole = resolveSchema(schema);
  } catch (error) {
    const message = `This schema cannot be read (${messageOf(error)}). Check each "$id" and "$ref" in it.`;
    return [{ path: [], message, effect: 'throws', fatal: true }];
  }
  return new FaultFinder(whole).find();
}

class FaultFinder {
  readonly #whole: ResolvedSchema;
  readonly #faults: SchemaFault[] = [];
  readonly #paths = new Map<unknown, Path>();
  /** For each schema that was visited, the faults that keep every value from fitting it. */
  readonly #visited = new Map<JsonObject, SchemaFault[]>();
  /** Visited last, so that one which nothing refers to is known to be unused. */
  readonly #definitions: { schema: unknown; path: Path }[] = [];
  #depth = 0;

  constructor(whole: ResolvedSchema) {
    this.#whole = whole;
    this.#index(whole.root, []);
  }

  find(): SchemaFault[] {
    for (const fault of this.#visit(this.#whole.root, [], true, [])) fault.fatal = true;
    for (const { schema, path } of this.#definitions) this.#visit(schema, path, false, []);
    return this.#faults;
  }

  #index(value: unknown, path: Path): void {
    if (typeof value !== 'object' || value === null || this.#paths.has(value)) return;
    this.#paths.set(value, path);
    for (const [key, item] of entriesOf(value)) this.#index(item, [...path, key]);
  }

  /** Returns the faults that keep every value from fitting `schema`. */
  #visit(schema: unknown, path: Path, used: boolean, chain: JsonObject[]): SchemaFault[] {
    if (typeof schema === 'boolean' || this.#depth > MAX_DEPTH) return [];
    if (!isObject(schema)) return this.#notSchema(schema, path, used);
    const known = this.#visited.get(schema);
    if (known) return known;
    this.#visited.set(schema, []);
    const part: Part = { schema, path, used, types: TYPES, chain: [...chain, schema], blockers: new Map() };
    this.#depth++;
    this.#checkType(part);
    for (const key of Object.keys(schema)) this.#checkKeyword(part, key);
    this.#checkChoices(part);
    this.#checkBounds(part);
    this.#checkRequired(part);
    this.#checkPatterns(part);
    this.#checkReference(part);
    this.#depth--;
    const byType = part.types.map((type) => part.blockers.get(type) ?? []);
    const blockers = byType.every((faults) => faults.length) ? [...new Set(byType.flat())] : [];
    this.#visited.set(schema, blockers);
    return blockers;
  }

  #notSchema(value: unknown, path: Path, used: boolean): SchemaFault[] {
    const type = typeof value === 'string' && TYPES.includes(value) ? value : 'string';
    const what = value === null ? 'An empty value' : shown(value);
    const message = `${what} is not a schema. Write one such as { type: ${type} }, or true or false.`;
    const fault: SchemaFault = { path, message, effect: used && value === null ? 'throws' : 'none' };
    this.#faults.push(fault);
    return fault.effect === 'throws' ? [fault] : [];
  }

  /** Adds a fault at `inner`, which starts with a keyword of the part. */
  #add(part: Part, inner: Path, effect: SchemaFault['effect'], message: string, at?: 'key'): SchemaFault {
    const isMet = part.used && typesUnder(part, String(inner[0])).length > 0;
    const fault: SchemaFault = { path: [...part.path, ...inner], at, message, effect: isMet ? effect : 'none' };
    this.#faults.push(fault);
    return fault;
  }

  /** Adds a fault that fails every value which its keyword is about. */
  #addBlocker(part: Part, inner: Path, effect: 'throws' | 'rejects', message: string): void {
    block(part, String(inner[0]), [this.#add(part, inner, effect, message)]);
  }

  #checkType(part: Part): void {
    const { type } = part.schema;
    if (type === undefined) return;
    const names: unknown[] = [type].flat();
    const valid = TYPES.filter((name) => names.includes(name));
    if (names.length === 0)
      this.#addBlocker(part, ['type'], 'rejects', '"type" lists no types. Name one, or remove it.');
    for (const [index, name] of names.entries()) {
      if (valid.includes(name as string)) continue;
      const fault = this.#add(part, Array.isArray(type) ? ['type', index] : ['type'], 'rejects', unknownType(name));
      if (valid.length === 0) block(part, 'type', [fault]);
    }
    if (valid.length) part.types = valid;
  }

  #checkKeyword(part: Part, key: string): void {
    const value = part.schema[key];
    const keyword = own(KEYWORDS, key);
    if (!keyword) {
      const message = unknownKeyword(key, value);
      if (message) this.#add(part, [key], 'none', message, 'key');
    } else if (!KINDS[keyword.takes].fits(value)) this.#wrongKind(part, key, KINDS[keyword.takes].form);
    else if (keyword.takes === 'schema' && !(key === 'items' && Array.isArray(value))) {
      const blockers = this.#visitInner(part, [key], value);
      if (key === 'items' && Number(part.schema.minItems) > 0 && !part.schema.prefixItems) block(part, key, blockers);
    } else if (keyword.takes.startsWith('schema')) this.#checkSchemas(part, key, entriesOf(value as object));
  }

  #wrongKind(part: Part, key: string, form: string): void {
    const value = part.schema[key];
    let message = `"${key}" must be ${form}.`;
    if (key === 'required' && typeof value === 'boolean')
      message =
        '"required" must be a list of names, beside the properties or arguments that it names: required: [name].';
    if (key.startsWith('exclusive') && typeof value === 'boolean')
      message += ` Give it the bound itself, as in ${key}: 0.`;
    const effect = effectOfWrongKind(part.schema, key);
    if (effect === 'none') this.#add(part, [key], effect, message);
    else this.#addBlocker(part, [key], effect, message);
  }

  #checkSchemas(part: Part, key: string, entries: [string | number, unknown][]): void {
    if (DEFINITIONS.includes(key)) {
      for (const [name, schema] of entries) this.#definitions.push({ schema, path: [...part.path, key, name] });
      return;
    }
    const schemas = entries.filter(([, schema]) => !(key === 'dependencies' && Array.isArray(schema)));
    const blockers = schemas.map(([name, schema]) => this.#visitInner(part, [key, name], schema));
    const { required } = part.schema;
    if (key === 'allOf') block(part, key, blockers.flat());
    else if (key === 'properties' && Array.isArray(required))
      block(
        part,
        key,
        schemas.flatMap(([name], index) => (required.includes(name) && blockers[index]) || []),
      );
    else if (key === 'anyOf' || key === 'oneOf') {
      if (schemas.length === 0)
        this.#addBlocker(part, [key], 'rejects', `"${key}" has no choices. List some, or remove it.`);
      else if (blockers.every((faults) => faults.length)) block(part, key, blockers.flat());
    }
  }

  #visitInner(part: Part, inner: Path, schema: unknown): SchemaFault[] {
    const key = String(inner[0]);
    const used = part.used && typesUnder(part, key).length > 0;
    return this.#visit(schema, [...part.path, ...inner], used, SAME_VALUE.includes(key) ? part.chain : []);
  }

  #checkChoices(part: Part): void {
    const { schema, types } = part;
    const fits = (value: unknown) => types.some((type) => hasType(value, type));
    const mismatch = (value: unknown) => {
      const fix = types.includes('string') ? 'Put it in quotes' : 'Change it';
      return `${shown(value)} is not of the type ${types.join(' or ')}, so it can never be given. ${fix}, or change "type".`;
    };
    if (schema.const !== undefined && !fits(schema.const))
      this.#addBlocker(part, ['const'], 'rejects', mismatch(schema.const));
    if (!Array.isArray(schema.enum)) return;
    const unfit = schema.enum.findIndex((value) => !fits(value));
    if (schema.enum.length === 0)
      this.#addBlocker(part, ['enum'], 'rejects', '"enum" has no choices. List some, or remove it.');
    else if (!schema.enum.some(fits)) this.#addBlocker(part, ['enum', unfit], 'rejects', mismatch(schema.enum[unfit]));
    else if (unfit >= 0) this.#add(part, ['enum', unfit], 'none', mismatch(schema.enum[unfit]));
  }

  #checkBounds(part: Part): void {
    const sizes = SIZES.map((size) => [`min${size}`, `max${size}`] as const);
    const ranges = ['minimum', 'exclusiveMinimum'].flatMap((low) =>
      ['maximum', 'exclusiveMaximum'].map((high) => [low, high] as const),
    );
    for (const [low, high] of [...sizes, ...ranges]) {
      const [from, to] = [part.schema[low], part.schema[high]];
      if (typeof from !== 'number' || typeof to !== 'number') continue;
      const [openFrom, openTo] = [low.startsWith('exclusive'), high.startsWith('exclusive')];
      const whole = typesUnder(part, low).join() === 'integer';
      const first = openFrom ? Math.floor(from) + 1 : Math.ceil(from);
      const noInteger = whole && Number.isSafeInteger(first) && (openTo ? first >= to : first > to);
      if (!noInteger && (openFrom || openTo ? from < to : from <= to)) continue;
      const message = `No ${whole ? 'integer' : 'value'} meets both "${low}: ${from}" and "${high}: ${to}". Lower the first, or raise the second.`;
      this.#addBlocker(part, [low], 'rejects', message);
    }
  }

  #checkRequired(part: Part): void {
    const { schema } = part;
    if (!Array.isArray(schema.required)) return;
    const names = Object.keys(isObject(schema.properties) ? schema.properties : {});
    const patterns = Object.keys(isObject(schema.patternProperties) ? schema.patternProperties : {});
    const definedElsewhere =
      part.chain.length > 1 ||
      isObject(schema.additionalProperties) ||
      [...SAME_VALUE, '$ref'].some((key) => key in schema);
    for (const [index, name] of schema.required.entries()) {
      if (typeof name !== 'string' || names.includes(name)) continue;
      if (patterns.some((pattern) => patternProblem(pattern) || new RegExp(pattern, 'u').test(name))) continue;
      const meant = nearest(name, names);
      const fix = meant ? `Did you mean "${meant}"?` : 'Add it under "properties".';
      const problem = `"${name}" is required, but is not among the properties`;
      if (schema.additionalProperties === false)
        this.#addBlocker(
          part,
          ['required', index],
          'rejects',
          `${problem}, and "additionalProperties: false" forbids it. ${fix}`,
        );
      else if ('properties' in schema && !definedElsewhere)
        this.#add(part, ['required', index], 'rejects', `${problem}. ${fix}`);
    }
    const count = new Set(schema.required).size;
    if (typeof schema.maxProperties === 'number' && count > schema.maxProperties)
      this.#addBlocker(
        part,
        ['maxProperties'],
        'rejects',
        `${count} properties are required. Raise "maxProperties", or require fewer.`,
      );
  }

  #checkPatterns(part: Part): void {
    const { pattern, patternProperties } = part.schema;
    const problem = typeof pattern === 'string' && patternProblem(pattern);
    if (problem) this.#addBlocker(part, ['pattern'], 'throws', problem);
    for (const key of Object.keys(isObject(patternProperties) ? patternProperties : {})) {
      const message = patternProblem(key);
      if (message)
        block(part, 'patternProperties', [this.#add(part, ['patternProperties', key], 'throws', message, 'key')]);
    }
  }

  #checkReference(part: Part): void {
    const { $ref, __absolute_ref__ } = part.schema;
    if ($ref === undefined) return;
    const target = this.#whole.targets[String(__absolute_ref__ ?? $ref)];
    if (target === undefined) this.#addBlocker(part, ['$ref'], 'throws', this.#missingTarget($ref));
    else if (part.chain.includes(target as JsonObject)) {
      const message = `"$ref" leads back to itself, so checking a value would never end. Refer to it from "properties" or "items".`;
      this.#addBlocker(part, ['$ref'], 'throws', message);
    } else block(part, '$ref', this.#visit(target, this.#paths.get(target) ?? part.path, part.used, part.chain));
  }

  #missingTarget(reference: unknown): string {
    if (typeof reference !== 'string' || !reference)
      return '"$ref" must be text in quotes, such as "#/$defs/name": a bare # starts a comment.';
    const problem = `"$ref" leads nowhere: there is no "${reference}".`;
    if (!reference.startsWith('#'))
      return `${problem} Files and addresses are not read. Copy that schema into this one.`;
    const known = Object.keys(this.#whole.targets).flatMap(
      (uri) => /#(\/.*)?\/(\$defs|definitions)\/[^/]+$/.exec(uri)?.[0] ?? [],
    );
    return `${problem} ${known.length ? suggest(reference, known) : 'Define it under "$defs", or write the schema here.'}`;
  }
}

/** The types that a part allows and that one of its keywords is about. */
function typesUnder({ types }: Part, key: string): string[] {
  const about = own(KEYWORDS, key)?.about;
  return types.filter((type) => !about || about === (type === 'integer' ? 'number' : type));
}

function block(part: Part, key: string, faults: SchemaFault[]): void {
  for (const type of typesUnder(part, key)) part.blockers.set(type, [...(part.blockers.get(type) ?? []), ...faults]);
}

/** The validator converts or skips most values of the wrong kind. These are the ones that it does not. */
function effectOfWrongKind(schema: JsonObject, key: string): SchemaFault['effect'] {
  const value = schema[key];
  if (['enum', 'allOf', 'anyOf', 'oneOf'].includes(key)) return 'throws';
  if (key === 'multipleOf') return 'rejects';
  if (value === null && ['properties', 'patternProperties', 'dependentSchemas', 'prefixItems'].includes(key))
    return 'throws';
  // `required: true` is common on a property, and is only read when that property is an object.
  if (key !== 'required' || Array.isArray(value) || !('type' in schema || 'properties' in schema)) return 'none';
  if (typeof value !== 'string') return 'throws';
  // Each letter is taken for a name.
  return value.length > 1 ? 'rejects' : 'none';
}

function patternProblem(pattern: string): string | undefined {
  try {
    return void new RegExp(pattern, 'u');
  } catch (error) {
    const reason = messageOf(error).split(': ').at(-1);
    const fix = /escape/i.test(reason ?? '')
      ? 'Remove the backslash before a character that needs none, such as _ or -.'
      : "Use JavaScript's syntax, and a backslash before a bracket that stands for itself.";
    return `${shown(pattern)} is not a regular expression (${reason}). ${fix}`;
  }
}

function entriesOf(value: object): [string | number, unknown][] {
  return Array.isArray(value) ? [...value.entries()] : Object.entries(value);
}

function shown(value: unknown): string {
  return oneLine(typeof value === 'string' ? `"${value}"` : JSON.stringify(value), 80);
}

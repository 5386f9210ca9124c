import type { ToolCall } from '../journal/events.ts';
import { parseExact, stringifyExact } from '../system/exact-json.ts';
import { isObject, type JsonObject, own } from '../system/json.ts';
import { wording } from '../system/wording.ts';
import type { ToolDeclaration } from './model.ts';

// Some chat templates turn a tool's schema into a Python signature, and fail on anything but described scalars. So a
// list, an object or a union is declared as a string that holds JSON, and is parsed again when a call comes back.

const SCALARS = ['string', 'number', 'integer', 'boolean'];
const SCALAR_LIMITS = ['minimum', 'maximum', 'minLength', 'maxLength'];
/** Keywords that declare arguments outside `properties`. */
const COMPOSITION = ['$ref', 'allOf', 'anyOf', 'oneOf', 'patternProperties'];

/** The tool with only scalar parameters, each with one type and a description. */
export function flatTool(tool: ToolDeclaration): ToolDeclaration {
  const { name, parameters } = tool;
  const properties = Object.entries(propertiesOf(tool)).map(([key, schema]) => [
    key,
    flatParameter(key, isObject(schema) ? schema : {}, parameters),
  ]);
  const isOpen = COMPOSITION.some((key) => key in parameters) || Boolean(parameters.additionalProperties);
  const note = isOpen ? `\n${wording`Its arguments follow this JSON Schema:`} ${JSON.stringify(parameters)}` : '';
  return {
    ...tool,
    description: (tool.description || name) + note,
    parameters: {
      type: 'object',
      properties: Object.fromEntries(properties),
      required: Array.isArray(parameters.required) ? parameters.required : [],
      ...(isOpen && { additionalProperties: true }),
    },
  };
}

function flatParameter(key: string, schema: JsonObject, root: JsonObject): JsonObject {
  const { description, ...rest } = schema;
  const described = typeof description === 'string' && description ? description : key;
  const type = scalarType(schema);
  if (!type) {
    const definitions = JSON.stringify(rest).includes('"$ref"') && { $defs: root.$defs, definitions: root.definitions };
    const written = JSON.stringify({ ...rest, ...definitions });
    return {
      type: 'string',
      description: `${described} ${wording`Give it as JSON text with this schema:`} ${written}`,
    };
  }
  const { type: _, enum: choices, ...others } = rest;
  const flat: JsonObject = { type, description: described };
  if (Array.isArray(choices)) flat.enum = choices.filter((choice) => choice !== null);
  const entries = Object.entries(others);
  const notes = entries.filter(([keyword]) => !SCALAR_LIMITS.includes(keyword));
  if (notes.length) flat.description = `${described} ${JSON.stringify(Object.fromEntries(notes))}`;
  return { ...flat, ...Object.fromEntries(entries.filter(([keyword]) => SCALAR_LIMITS.includes(keyword))) };
}

/** A call's arguments as the flat tool declares them. */
export function flatArguments(written: string): string {
  return mapArguments(written, (value) => (typeof value === 'object' && value ? stringifyExact(value) : value));
}

/** A call to a flat tool, with the arguments that the real tool takes. */
export function restoreCall(call: ToolCall, tools: readonly ToolDeclaration[]): ToolCall {
  const tool = tools.find(({ name }) => name === call.name);
  const restore = (value: unknown, key: string) => (typeof value === 'string' ? typedValue(value, key, tool) : value);
  return { ...call, arguments: mapArguments(call.arguments, restore) };
}

function mapArguments(written: string, change: (value: unknown, key: string) => unknown): string {
  const args = parseExact(written);
  if (!isObject(args)) return written;
  const entries = Object.entries(args).map(([key, value]) => [key, change(value, key)] as const);
  return entries.every(([key, value]) => value === args[key]) ? written : stringifyExact(Object.fromEntries(entries));
}

/** The value of an argument that came as bare text. The tool's schema says whether it is a number, a list or the like. */
export function typedValue(text: string, key: string, tool: ToolDeclaration | undefined, parse = parseExact): unknown {
  const schema = own(propertiesOf(tool), key);
  if (schema === undefined) return text;
  const types = typesOf(schema);
  const value = parse(text);
  if (value === undefined) return text;
  if (!types.includes('string')) return value;
  const isDeclared = Array.isArray(value) ? types.includes('array') : isObject(value) && types.includes('object');
  return isDeclared ? value : text;
}

export function propertiesOf(tool: ToolDeclaration | undefined): JsonObject {
  return isObject(tool?.parameters.properties) ? tool.parameters.properties : {};
}

function scalarType(schema: JsonObject): string | undefined {
  const [type, ...others] = new Set(typesOf(schema).filter((type) => type !== 'null'));
  return type && others.length === 0 && SCALARS.includes(type) ? type : undefined;
}

/** The types that a schema allows, with `any` where it does not say. */
function typesOf(schema: unknown): string[] {
  if (!isObject(schema)) return ['any'];
  if (schema.type) return [schema.type].flat().map(String);
  const variants = schema.anyOf ?? schema.oneOf;
  if (Array.isArray(variants)) return variants.flatMap(typesOf);
  const values = 'const' in schema ? [schema.const] : schema.enum;
  return Array.isArray(values) ? values.map((value) => (value === null ? 'null' : typeof value)) : ['any'];
}

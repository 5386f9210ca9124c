import { parseExact, stringifyExact } from '../system/exact-json.ts';
import { incrementalReduce } from '../system/incremental.ts';
import { isObject, type JsonObject, own } from '../system/json.ts';
import { wording } from '../system/wording.ts';
import type { Complete, ToolDeclaration, Turn } from './model.ts';

// Claude refuses a whole request over one argument name such as `$top` or `ids[]`, which MCP servers do use. Such names
// are replaced in the request only, so rules, hooks and the journal have the real ones.

const VALID = /^[\w.-]{1,64}$/;
const COMPOSITION = ['anyOf', 'oneOf', 'allOf'];

/** The real name of each property that is sent under another. */
type Renames = Map<string, string>;

interface Renamed {
  tool: ToolDeclaration;
  renames: Renames;
}

/** Sends argument names that every provider takes, and gives the calls that come back their real names. */
export function withValidPropertyNames(complete: Complete): Complete {
  const known = new WeakMap<ToolDeclaration, Renamed>();
  /** By tool name. A history may have calls to a tool that is no longer offered. */
  const changed = new Map<string, { real: ToolDeclaration } & Renamed>();
  const declare = (tool: ToolDeclaration) => {
    const renamed = known.get(tool) ?? renameTool(tool);
    known.set(tool, renamed);
    if (renamed.renames.size) changed.set(tool.name, { real: tool, ...renamed });
    return renamed.tool;
  };
  const convert = <Call extends { name: string; arguments: string }>(call: Call, way: 'send' | 'restore'): Call => {
    const found = changed.get(call.name);
    const args = found && parseExact(call.arguments);
    if (!found || !isObject(args)) return call;
    const names = way === 'restore' ? found.renames : new Map([...found.renames].map(([sent, real]) => [real, sent]));
    const schema = (way === 'restore' ? found.tool : found.real).parameters;
    return { ...call, arguments: stringifyExact(renameKeys(args, [schema], names)) };
  };
  const history = incrementalReduce(
    (): Turn[] => [],
    (turns, turn: Turn) => {
      turns.push(turn.role === 'user' ? turn : { ...turn, calls: turn.calls.map((call) => convert(call, 'send')) });
      return turns;
    },
  );
  return async (request, listener) => {
    const tools = request.tools.map(declare);
    if (tools.every((tool, index) => tool === request.tools[index])) return complete(request, listener);
    const reply = await complete({ ...request, tools, turns: history(request.turns).slice() }, listener);
    return { ...reply, calls: reply.calls.map((call) => convert(call, 'restore')) };
  };
}

function renameTool(tool: ToolDeclaration): Renamed {
  const names = new Set(namesIn(tool.parameters));
  const sent = new Map<string, string>();
  for (const name of [...names].filter((name) => !VALID.test(name)).sort()) {
    const plain = name.replace(/[^\w.-]+/g, '_').slice(0, 60) || '_';
    let free = plain;
    for (let count = 2; names.has(free); count++) free = `${plain}${count}`;
    names.add(free);
    sent.set(name, free);
  }
  return {
    tool: sent.size ? { ...tool, parameters: renameSchema(tool.parameters, sent) as JsonObject } : tool,
    renames: new Map([...sent].map(([real, free]) => [free, real])),
  };
}

/** A schema and the schemas that it is composed of. */
function partsOf(schema: unknown): JsonObject[] {
  if (!isObject(schema)) return [];
  return [schema, ...COMPOSITION.flatMap((key) => [schema[key]].flat().flatMap(partsOf))];
}

function propertiesOf(schema: JsonObject): JsonObject {
  return isObject(schema.properties) ? schema.properties : {};
}

function namesIn(schema: unknown): string[] {
  return partsOf(schema).flatMap((part) => [
    ...Object.keys(propertiesOf(part)),
    ...[...Object.values(propertiesOf(part)), part.items].flatMap(namesIn),
  ]);
}

function renameSchema(schema: unknown, sent: Map<string, string>): unknown {
  if (Array.isArray(schema)) return schema.map((part) => renameSchema(part, sent));
  if (!isObject(schema)) return schema;
  const copy = { ...schema };
  for (const key of [...COMPOSITION, 'items']) if (key in schema) copy[key] = renameSchema(schema[key], sent);
  if (Array.isArray(schema.required)) copy.required = schema.required.map((name) => sent.get(name) ?? name);
  if (!isObject(schema.properties)) return copy;
  const properties = Object.entries(schema.properties).map(([name, given]) => {
    const part = renameSchema(given, sent);
    if (!sent.has(name) || !isObject(part)) return [sent.get(name) ?? name, part];
    const note = wording`Stands for ${JSON.stringify(name)}.`;
    return [sent.get(name), { ...part, description: [note, part.description].filter(Boolean).join(' ') }];
  });
  return { ...copy, properties: Object.fromEntries(properties) };
}

/** Renames only the keys that these schemas declare, since the keys of a free-form map are data. */
function renameKeys(value: unknown, schemas: unknown[], names: Map<string, string>): unknown {
  const parts = schemas.flatMap(partsOf);
  if (Array.isArray(value)) {
    const items = parts.map((part) => part.items);
    return value.map((item) => renameKeys(item, items, names));
  }
  if (!isObject(value) || parts.length === 0) return value;
  const entries = Object.entries(value).map(([key, item]) => {
    const declared = parts.flatMap((part) => own(propertiesOf(part), key) ?? []);
    return [declared.length ? (names.get(key) ?? key) : key, renameKeys(item, declared, names)];
  });
  return Object.fromEntries(entries);
}

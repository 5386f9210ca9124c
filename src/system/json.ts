export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `JSON.parse`, with `undefined` for text that is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The JSON in a model's reply, without a code fence or text around it. */
export function jsonIn(reply: string): string | undefined {
  const fenced = /```(?:json)?([\s\S]*?)```/i.exec(reply)?.[1] ?? '';
  const braced = reply.slice(reply.search(/[{[]/), Math.max(reply.lastIndexOf('}'), reply.lastIndexOf(']')) + 1);
  return [reply, fenced, braced].find((text) => parseJson(text) !== undefined)?.trim();
}

/** Why a text is not JSON. Undefined if it is. */
export function jsonProblem(text: string): string | undefined {
  try {
    return void JSON.parse(text);
  } catch (error) {
    return (error as Error).message;
  }
}

/** A key for a value: equal values give the same text, whatever the order of their keys. */
export function sortedJson(value: unknown): string {
  return JSON.stringify(value, (_, item: unknown) => {
    if (typeof item === 'bigint') return `${item}n`;
    return isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  });
}

/** One line of JSON Lines. It also escapes the characters that are valid JSON but control a terminal or end a line. */
export function jsonLine(value: object): string {
  const unicodeEscape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(value).replace(/[\x7f-\x9f\u2028\u2029]/g, unicodeEscape)}\n`;
}

/** A map's own entry, so that a name such as `constructor` finds nothing. */
export function own<T>(map: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return map && Object.hasOwn(map, key) ? map[key] : undefined;
}

/** The value at the path `fields` within a JSON value. */
export function valueAt(value: unknown, fields: readonly string[]): unknown {
  return fields.reduce((inner, field) => {
    if (Array.isArray(inner)) return inner[Number(field)];
    return isObject(inner) ? own(inner, field) : undefined;
  }, value);
}

/** The key that one step of a JSON Pointer stands for. */
export function pointerKey(step: string): string {
  return step.replaceAll('~1', '/').replaceAll('~0', '~');
}

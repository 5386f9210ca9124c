import { exactNumber } from '../../system/exact-json.ts';
import type { JsonObject } from '../../system/json.ts';

// Reads values as models write them in calls: JSON, Python's literals, and Gemma's notation.

/** A position in a text. */
export class Cursor {
  readonly text: string;
  at: number;

  constructor(text: string, at = 0) {
    this.text = text;
    this.at = at;
  }

  /** Matches a sticky pattern after any white space, and moves past it. */
  eat(pattern: RegExp): RegExpExecArray | null {
    SPACE.lastIndex = this.at;
    SPACE.test(this.text);
    pattern.lastIndex = SPACE.lastIndex;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  /** Moves past the next match of a global pattern, and returns the text before it. */
  upTo(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (!match) return undefined;
    const before = this.text.slice(this.at, match.index);
    this.at = pattern.lastIndex;
    return before;
  }
}

const SPACE = /\s*/y;
const MAX_DEPTH = 100;
const CONSTANTS: Record<string, boolean | null> = { true: true, false: false, null: null, none: null };
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f', '\n': '' };

interface Options {
  /** Strings may have no quotes, as in Gemma's calls once a server has stripped its special tokens. */
  bare?: boolean;
  depth?: number;
}

/** The value that all of `text` is, if it is one. */
export function parseLiteral(text: string): unknown {
  const cursor = new Cursor(text);
  const value = readLiteral(cursor);
  return cursor.eat(/$/y) ? value : undefined;
}

/** The value at the cursor, or undefined if it is broken or breaks off. */
export function readLiteral(cursor: Cursor, { bare, depth = 0 }: Options = {}): unknown {
  if (depth > MAX_DEPTH) return undefined;
  const inner = { bare, depth: depth + 1 };
  if (cursor.eat(/\{/y)) return readPairs(cursor, /:/y, /\}/y, inner);
  if (cursor.eat(/\[/y)) return readList(cursor, /\]/y, () => readLiteral(cursor, inner));
  const quote = cursor.eat(QUOTE);
  if (quote) return readString(cursor, quote[0]);
  const word = cursor.eat(bare ? /[^,{}[\]]+/y : /[\w.+-]+/y)?.[0];
  if (word === undefined) return undefined;
  if (/^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(word)) return exactNumber(word);
  if (/^(?:[Tt]rue|[Ff]alse|null|None)$/.test(word)) return CONSTANTS[word.toLowerCase()];
  return bare ? word : undefined;
}

/** Keys with their values, up to `close`. */
export function readPairs(cursor: Cursor, separator: RegExp, close: RegExp, options?: Options): JsonObject | undefined {
  const pairs = readList(cursor, close, () => {
    const quote = cursor.eat(QUOTE);
    const key = quote ? readString(cursor, quote[0]) : cursor.eat(/[\w$.-]+/y)?.[0];
    const value = key !== undefined && cursor.eat(separator) ? readLiteral(cursor, options) : undefined;
    return value === undefined ? undefined : [key, value];
  });
  return pairs && Object.fromEntries(pairs);
}

/** Items with commas between them, up to `close`. */
export function readList<Item>(cursor: Cursor, close: RegExp, readItem: () => Item | undefined): Item[] | undefined {
  const items: Item[] = [];
  while (!cursor.eat(close)) {
    const item = readItem();
    if (item === undefined) return undefined;
    items.push(item);
    if (!cursor.eat(/,/y)) return cursor.eat(close) ? items : undefined;
  }
  return items;
}

const QUOTE = /<\|"\|>|<escape>|"""|'''|["']/y;

function readString(cursor: Cursor, quote: string): string | undefined {
  const { text, at: start } = cursor;
  const hasEscapes = !quote.startsWith('<');
  let end = start;
  while (end < text.length && !text.startsWith(quote, end)) end += hasEscapes && text[end] === '\\' ? 2 : 1;
  if (end >= text.length) return undefined;
  cursor.at = end + quote.length;
  const written = text.slice(start, end);
  return hasEscapes ? written.replace(/\\(u[\da-fA-F]{4}|x[\da-fA-F]{2}|[ntrbf\n\\/"'])/g, unescaped) : written;
}

function unescaped(_: string, code: string): string {
  return code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code);
}

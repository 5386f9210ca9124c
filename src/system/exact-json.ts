import { wording } from './wording.ts';

// JSON in which an integer beyond 2^53, such as a 64-bit id, keeps its digits. In memory it is a bigint. `JSON.parse`
// and `JSON.stringify` do the work, while such an integer passes through them as a string with a random prefix.

const MARK = `integer-${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** The value of a JSON number: a bigint for an integer whose digits a number would not give back. */
export function exactNumber(written: string): number | bigint {
  const number = Number(written);
  if (!(Math.abs(number) > Number.MAX_SAFE_INTEGER)) return number;
  const [, whole = '', fraction = '', exponent] = /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(written) ?? [];
  const zeros = Number(exponent ?? 0) - fraction.replace(/0+$/, '').length;
  // A number such as 6.02e23 is a quantity, and is written back in that form.
  const isQuantity = exponent !== undefined && Math.abs(number) >= 1e21;
  if (!whole || zeros < 0 || isQuantity) return number;
  const digits = whole + fraction.replace(/0+$/, '') + '0'.repeat(zeros);
  return digits === String(number) ? number : BigInt(digits);
}

/** As `parseJson`: text that is not JSON gives `undefined`. */
export function parseExact(text: string): unknown {
  try {
    const value = JSON.parse(text);
    if (!/[\d.]{16}/.test(text)) return value;
    const marked = text.replace(STRING_OR_NUMBER, (token) => {
      const exact = exactNumber(token);
      return typeof exact === 'bigint' ? `"${MARK}${exact}"` : token;
    });
    return JSON.parse(marked, (_, item) =>
      typeof item === 'string' && item.startsWith(MARK) ? BigInt(item.slice(MARK.length)) : item,
    );
  } catch {
    return undefined;
  }
}

/** Valid JSON with each number as the text that it was written in. */
export function parseNumbersAsText(json: string): unknown {
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)));
}

export function stringifyExact(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, null, indent);
  } catch {
    return unmarkIntegers(JSON.stringify(markIntegers(value), null, indent));
  }
}

/** For a value that a library will turn into JSON. That text must then pass through `unmarkIntegers`. */
export function markIntegers<T>(value: T): T {
  return mapBigInts(value, (integer) => MARK + integer);
}

export function unmarkIntegers(json: string): string {
  return json.replace(MARKED, '$1');
}

/** Replaces each bigint in plain data. Objects that hold none are returned as they are, not copied. */
export function mapBigInts<T>(value: T, change: (integer: bigint) => string | number): T {
  if (typeof value === 'bigint') return change(value) as T;
  if (!hasBigInt(value)) return value;
  const entries = Object.entries(value as object).map(([key, item]) => [key, mapBigInts(item, change)] as const);
  return (Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)) as T;
}

function hasBigInt(value: unknown): boolean {
  return typeof value === 'object' && value !== null ? Object.values(value).some(hasBigInt) : typeof value === 'bigint';
}

/** The first integer in plain data that is too large for a number, and so may already have lost digits. */
export function roundedInteger(value: unknown): number | undefined {
  if (typeof value === 'number')
    return Number.isInteger(value) && !Number.isSafeInteger(value) && Math.abs(value) < 1e21 ? value : undefined;
  if (typeof value !== 'object' || value === null) return undefined;
  return Object.values(value).map(roundedInteger).find(Boolean);
}

/** A warning for the model, if data that a library has parsed may have lost digits. */
export function roundingNote(value: unknown): string | undefined {
  if (!roundedInteger(value)) return undefined;
  return wording`[Integers of 16 digits or more in this JSON may have been rounded. Do not use them as ids.]`;
}

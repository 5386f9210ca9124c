import type { Path } from '../config/diagnostics.ts';
import type { TextCheck } from '../config/generated/test-schema.js';
import { stringifyExact } from '../system/exact-json.ts';
import { isObject, own } from '../system/json.ts';
import { formatCount, head } from '../system/text.ts';

const SHOWN_CHARS = 600;

/** The values of a key that takes either one string or a list. */
export function toList(value: string | string[] | undefined): string[] {
  return [value ?? []].flat();
}

export function patternOf(source: string): RegExp {
  return new RegExp(source, 'm');
}

/** A value on one line, with its white space made visible. */
export function formatValue(value: unknown): string {
  const json = stringifyExact(value) ?? 'nothing';
  const more = json.length - SHOWN_CHARS;
  return more > 0 ? `${head(json, SHOWN_CHARS)}… (${formatCount(more)} more characters)` : json;
}

/** Each part of a check that the text fails, with its path in the check. */
export function failedTextChecks(check: TextCheck, text: string): { path: Path; expected: string }[] {
  const failed = (key: keyof TextCheck, prefix: string, passes: (wanted: string) => boolean) =>
    toList(check[key]).flatMap((wanted, index) => {
      if (passes(wanted)) return [];
      return { path: Array.isArray(check[key]) ? [key, index] : [key], expected: prefix + formatValue(wanted) };
    });
  return [
    ...failed('equals', '', (wanted) => text === wanted),
    ...failed('contains', 'text that contains ', (wanted) => text.includes(wanted)),
    ...failed('lacks', 'text without ', (wanted) => !text.includes(wanted)),
    ...failed('matches', 'text that matches ', (wanted) => patternOf(wanted).test(text)),
  ];
}

/** A map may have more keys than are wanted; a list may not have more entries. In text, `*` matches anything. */
export function matchesValue(wanted: unknown, actual: unknown): boolean {
  if (Array.isArray(wanted))
    return (
      Array.isArray(actual) &&
      actual.length === wanted.length &&
      wanted.every((one, at) => matchesValue(one, actual[at]))
    );
  if (isObject(wanted))
    return isObject(actual) && Object.entries(wanted).every(([key, one]) => matchesValue(one, own(actual, key)));
  if (actual === undefined || (typeof actual === 'object' && actual !== null)) return false;
  // Compared as strings, because models send 5 for "5" and the reverse, and tools accept both.
  return matchesWildcards(String(wanted), String(actual));
}

/** Unlike a permission rule, this is case-sensitive, and `?` and brackets are literal, as they are common in URLs and code. */
function matchesWildcards(pattern: string, text: string): boolean {
  const [first = '', ...middle] = pattern.split('*');
  const last = middle.pop();
  if (last === undefined) return text === first;
  let from = first.length;
  for (const part of middle) {
    const at = text.indexOf(part, from);
    if (at < 0) return false;
    from = at + part.length;
  }
  return text.startsWith(first) && text.slice(from).endsWith(last);
}

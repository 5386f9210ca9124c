import type { Result } from '../../../journal/state.ts';
import { parseExact, stringifyExact } from '../../../system/exact-json.ts';
import { isObject } from '../../../system/json.ts';
import { formatCount, head, plural, tail } from '../../../system/text.ts';
import { wording } from '../../../system/wording.ts';

/** The characters set aside for a note that says text was cut or paged. */
export const NOTE_CHARS = 200;

/** A result in at most `chars` characters: its start and end, and how to read the rest. */
export function abridged({ id, text }: Pick<Result, 'id' | 'text'>, chars: number): string {
  if (text.length <= chars) return text;
  if (chars === 0) return wording`[Left out: ${plural(text.length, 'character')}. See result ${id} with read_result.]`;
  const room = Math.max(chars - NOTE_CHARS, chars >> 2);
  const [start, end] = [head(text, Math.floor(room * 0.7)), tail(text, Math.floor(room * 0.3))];
  const missing = formatCount(text.length - start.length - end.length);
  // A replay recognises a cut by the start of this note, up to the number.
  const note = wording`[… ${missing} characters left out. All of it is result ${id}: page or search it with read_result …]`;
  return `${start}\n${note}\n${end}`;
}

/**
 * Shortens a call's arguments. They stay a JSON object, and short values are kept so that the call can be recognised.
 */
export function abridgedArguments(args: string, result: string): string {
  const note = `[Left out: see result ${result}]`;
  const given = parseExact(args);
  const values = Object.entries(isObject(given) ? given : { arguments: args }).map(([name, value]) => [
    name,
    stringifyExact(value).length > NOTE_CHARS / 2 ? note : value,
  ]);
  const short = stringifyExact(Object.fromEntries(values));
  return short.length <= NOTE_CHARS ? short : JSON.stringify({ arguments: note });
}

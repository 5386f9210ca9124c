import { distance } from 'fastest-levenshtein';

/** The first `length` characters, never half of a surrogate pair. */
export function head(text: string, length: number): string {
  const code = text.charCodeAt(length - 1);
  return text.slice(0, code >= 0xd800 && code <= 0xdbff ? length - 1 : length);
}

/** The last `length` characters, never half of a surrogate pair. */
export function tail(text: string, length: number): string {
  const start = Math.max(0, text.length - length);
  const code = text.charCodeAt(start);
  return text.slice(code >= 0xdc00 && code <= 0xdfff ? start + 1 : start);
}

/** A line that is longer than `length` is cut to that many characters, starting at `from`, and marked with ellipses. */
export function excerptFrom(line: string, from: number, length: number): string {
  if (line.length <= length) return line;
  const rest = tail(line, line.length - Math.max(from, 0));
  return `${from > 0 ? '…' : ''}${head(rest, length)}…`;
}

/** Text as one line of at most `length` characters. */
export function oneLine(text: string, length = 80): string {
  const line = head(text.trimStart(), length * 8)
    .replace(/\s+/g, ' ')
    .trim();
  return line.length > length ? `${head(line, length - 1)}…` : line;
}

/** A number with thousands separators. `toLocaleString` would load the locale data, which takes 10 ms. */
export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few items, and how many more there are. */
export function briefList(items: string[], shown = 8): string {
  const more = items.length - shown;
  return items.slice(0, shown).join(', ') + (more > 0 ? ` and ${formatCount(more)} more` : '');
}

/** About four characters make a token; used where a provider gives no count. */
export function estimateTokens(text: string): number {
  return Math.ceil(text.length / 4);
}

/** The known name that `word` is most likely a typo of. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  const plain = (name: string) => name.slice(0, 100).toLowerCase().replace(/[-_ ]/g, '');
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const name of known) {
    const gap = distance(plain(word), plain(name));
    if (gap < bestDistance && gap < name.length) {
      best = name;
      bestDistance = gap;
    }
  }
  return best;
}

/** A sentence that offers the nearest known name, or else lists the choices. */
export function suggest(word: string, known: Iterable<string>): string {
  const names = [...known];
  const match = nearest(word, names);
  if (match) return `Did you mean "${match}"?`;
  if (names.length === 0) return 'There are none.';
  return `Choose from: ${names.slice(0, 40).join(', ')}${names.length > 40 ? ', …' : '.'}`;
}

/** Splits what a user typed at spaces. Quotes around a word group it; one inside a word, as in "it's", is just text. */
export function splitWords(typed: string): string[] {
  return [...typed.matchAll(/"([^"]*)"(?=\s|$)|'([^']*)'(?=\s|$)|\S+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );
}

/** The source of a regular expression that matches exactly this text. */
export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

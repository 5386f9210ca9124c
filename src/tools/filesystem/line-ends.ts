export type LineEnd = '\n' | '\r\n' | '\r';

export function withLf(text: string): string {
  return text.replaceAll('\r\n', '\n');
}

function countEnds(text: string) {
  const crlf = text.split('\r\n').length - 1;
  return { crlf, lf: text.split('\n').length - 1 - crlf };
}

function hasBareCr(text: string): boolean {
  return /\r./.test(text);
}

/** The most common line end, if the text has any. CR counts only in a text without LF, as classic Mac OS saved it. */
export function usualLineEnd(text: string): LineEnd | undefined {
  const { crlf, lf } = countEnds(text);
  if (crlf + lf > 0) return crlf > lf ? '\r\n' : '\n';
  return hasBareCr(text) ? '\r' : undefined;
}

export function lineEndsName(text: string): 'LF' | 'CRLF' | 'CR' | 'mixed' | undefined {
  const { crlf, lf } = countEnds(text);
  if (crlf) return lf ? 'mixed' : 'CRLF';
  if (lf) return 'LF';
  return hasBareCr(text) ? 'CR' : undefined;
}

/**
 * Gives `next` the line ends of the text that it replaces. Where those are mixed, a line that is in both keeps its own,
 * and the others get the most common one.
 */
export function withLineEndsOf(old: string, next: string, fallback?: LineEnd): string {
  const own = usualLineEnd(old);
  const usual = (old.includes('\n') ? own : (fallback ?? own)) ?? '\n';
  if (lineEndsName(old) !== 'mixed') return withLf(next).replaceAll('\n', usual);
  const [before, after] = [old.split(/(?<=\n)/), withLf(next).split(/(?<=\n)/)];
  const same = (index: number) => withLf(before.at(index) ?? '') === after.at(index);
  const shorter = Math.min(before.length, after.length);
  let first = 0;
  while (first < shorter && same(first)) first++;
  let last = 0;
  while (first + last < shorter && same(-1 - last)) last++;

  const unused = new Map<string, string[]>();
  for (const line of before.slice(first, before.length - last).reverse()) {
    const copies = unused.get(withLf(line)) ?? [];
    copies.push(line);
    unused.set(withLf(line), copies);
  }
  const middle = after
    .slice(first, after.length - last)
    .map((line) => unused.get(line)?.pop() ?? line.replace('\n', usual));
  return [...before.slice(0, first), ...middle, ...before.slice(before.length - last)].join('');
}

import { diffArrays } from 'diff';
import { type IndentPair, indentMapOf, indentOf, sameNesting, syntaxOf } from './indentation.ts';
import { isTabData } from './tab-data.ts';

// Finds and replaces text that differs from the file only in white space. All text here has LF line ends.

const MAX_MATCHES = 100;
const WORD_PAIR = /^[\p{L}\p{N}_]{2}$/u;

/** A line without its outer white space, and with one space for each inner run. */
export function squeeze(line: string): string {
  return line.trim().replace(/\s+/g, ' ');
}

/** Where a match starts: a line from 0, and a column of that line once squeezed. */
export interface LooseMatch {
  line: number;
  column: number;
}

export interface Replacement {
  start: number;
  end: number;
  text: string;
}

export function looseMatches(content: string, oldText: string): LooseMatch[] {
  if (!oldText.trim()) return [];
  const [haystack = '', needle = ''] = [content, oldText].map((text) => text.split('\n').map(squeeze).join('\n'));
  // White space at an end of oldText has to be there in some form, and a match never splits a word.
  const fits = (inner = '', outer = '\n') =>
    /[^\S\n]/.test(inner) ? /\s/.test(outer) : !WORD_PAIR.test(inner + outer);
  const matches: LooseMatch[] = [];
  for (
    let at = haystack.indexOf(needle);
    at >= 0 && matches.length < MAX_MATCHES;
    at = haystack.indexOf(needle, at + 1)
  ) {
    if (!needle.startsWith('\n') && !fits(oldText[0], haystack[at - 1])) continue;
    if (!needle.endsWith('\n') && !fits(oldText.at(-1), haystack[at + needle.length])) continue;
    const before = haystack.slice(0, at).split('\n');
    matches.push({ line: before.length - 1, column: before.at(-1)?.length ?? 0 });
  }
  return matches;
}

/** The edit in the file's own white space. Undefined when that would be a guess about its meaning. */
export function looseReplacement(
  path: string,
  content: string,
  match: LooseMatch,
  oldText: string,
  newText: string,
): Replacement | undefined {
  const syntax = syntaxOf(path, content);
  const [fileLines, oldLines, newLines] = [content.split('\n'), oldText.split('\n'), newText.split('\n')];
  if (isTabData(path, fileLines, match.line, oldText.trimEnd().split('\n').length)) return undefined;
  const [firstOld = '', lastOld = ''] = [oldLines[0], oldLines.at(-1)];
  if (lastOld && !lastOld.trim() && newLines.at(-1) !== lastOld) return undefined;

  const own = fileLines.slice(match.line, match.line + oldLines.length);
  const pairAt = (index: number): IndentPair[] =>
    oldLines[index]?.trim() ? [{ given: indentOf(oldLines[index]), own: indentOf(own[index] ?? '') }] : [];
  const later = oldLines.flatMap((_, index) => (index ? pairAt(index) : []));
  const ownIndent = indentOf(own[0] ?? '');
  let fromLineStart = match.column === 0 && firstOld.trim() !== '';
  if (fromLineStart && ownIndent && !indentOf(firstOld)) {
    // Either all of oldText was moved to the margin, or it starts after the indentation of its first line.
    const added = newLines.slice(1).filter((line) => line.trim());
    const asInFile = later.length
      ? later.every((pair) => pair.given === pair.own)
      : added.length > 0 && added.every((line) => line.startsWith(ownIndent));
    if (!later.length && asInFile && syntax !== 'free') return undefined;
    fromLineStart = !asInFile && sameNesting([...pairAt(0), ...later]);
    // With the first line's depth unknown, only the file's own depths show that the nesting is the same.
    if (!fromLineStart && syntax !== 'free' && indentMapOf(later, newLines.slice(1), fileLines, syntax).shifted)
      return undefined;
  }
  const pairs = fromLineStart ? [...pairAt(0), ...later] : later;
  if (syntax !== 'free' && !sameNesting(pairs)) return undefined;
  if (syntax === 'make' && pairs.some(({ given, own }) => given.startsWith('\t') && !own.startsWith('\t')))
    return undefined;

  const { from, to } = columnsOf(own, oldLines, match.column, fromLineStart);
  const start = fileLines.slice(0, match.line).reduce((sum, line) => sum + line.length + 1, from);
  own[own.length - 1] = own.at(-1)?.slice(0, to) ?? '';
  own[0] = own[0]?.slice(from) ?? '';

  const indents = indentMapOf(pairs, newLines.slice(fromLineStart ? 0 : 1), fileLines, syntax);
  const origins = originsOf(oldLines, newLines);
  const written: string[] = [];
  const placed = [...pairs];
  for (const [index, line] of newLines.entries()) {
    const origin = origins.get(index) ?? -1;
    const [oldLine, ownLine = ''] = [oldLines[origin], own[origin]];
    // A first line that starts in the middle of the file's line has no indentation to give or take.
    const isIndented = fromLineStart || index > 0;
    const isKept = oldLine !== undefined && isIndented === (fromLineStart || origin > 0);
    if (!line.trim()) {
      const isLast = index === newLines.length - 1;
      written.push(isKept && line === oldLine && isLast === (origin === oldLines.length - 1) ? ownLine : '');
      continue;
    }
    let indent: string | undefined = indentOf(line);
    if (isKept && oldLine.trim() && indent === indentOf(oldLine)) indent = indentOf(ownLine);
    else if (isIndented) indent = indents.translate(indent);
    if (indent === undefined) return undefined;
    if (isIndented) placed.push({ given: indentOf(line), own: indent });
    written.push(indent + (oldLine?.trim() ? inOwnSpacing(line, oldLine, ownLine) : line.trimStart()));
  }
  if (syntax !== 'free' && !sameNesting(placed)) return undefined;
  if (syntax === 'yaml' && indents.scale !== 1 && !listItemsLineUp(newLines, written)) return undefined;

  const [text, replaced] = [written.join('\n'), own.join('\n')];
  // An edit of nothing but white space depends on the very thing that the model got wrong.
  const onlySpacing = squeeze(oldText) === squeeze(newText);
  if (onlySpacing && (indents.shifted || text === replaced)) return undefined;
  return { start, end: start + replaced.length, text };
}

/** The columns of the file at which the match starts in its first line and ends in its last. */
function columnsOf(own: readonly string[], oldLines: readonly string[], column: number, fromLineStart: boolean) {
  const [first = '', last = '', firstOld = '', lastOld = ''] = [own[0], own.at(-1), oldLines[0], oldLines.at(-1)];
  let from = firstOld.trim() ? rawColumn(first, column) : first.length;
  if (fromLineStart) from = 0;
  else if (firstOld.trim() && indentOf(firstOld)) from = first.slice(0, from).trimEnd().length;
  let to = lastOld ? rawColumn(last, (own.length === 1 ? column : 0) + squeeze(lastOld).length) : 0;
  if (lastOld !== lastOld.trimEnd()) to += indentOf(last.slice(to)).length;
  return { from, to };
}

/** The column of a line that a column of its squeezed form stands for. */
function rawColumn(line: string, column: number): number {
  let at = indentOf(line).length;
  for (let left = column; left > 0; left--) at += /\s/.test(line.charAt(at)) ? indentOf(line.slice(at)).length : 1;
  return at;
}

/** For each new line that keeps or rewrites an old one, the index of that old line. */
function originsOf(oldLines: readonly string[], newLines: readonly string[]): Map<number, number> {
  const origins = new Map<number, number>();
  const changes = diffArrays(oldLines.map(squeeze), newLines.map(squeeze), { maxEditLength: 2000 }) ?? [];
  let [oldAt, newAt, justRemoved] = [0, 0, 0];
  for (const { added, removed, count } of changes) {
    if (!removed) {
      const paired = added ? Math.min(count, justRemoved) : count;
      const first = added ? oldAt - justRemoved : oldAt;
      for (let step = 0; step < paired; step++) origins.set(newAt + step, first + step);
      newAt += count;
    }
    if (!added) oldAt += count;
    justRemoved = removed ? count : 0;
  }
  return origins;
}

/** A new line without its indentation. Gaps that the edit did not touch stay as the file has them. */
function inOwnSpacing(line: string, oldLine: string, ownLine: string): string {
  // Words are at the even indexes, and gaps at the odd ones.
  const [parts = [], old = [], own = []] = [line, oldLine, ownLine].map((text) => text.trim().split(/(\s+)/));
  const spaced = parts.map((part, index) => {
    if (index % 2 === 0) return part;
    const fromEnd = index + old.length - parts.length;
    if (old[index] === part && old[index - 1] === parts[index - 1]) return own[index] ?? part;
    return old[fromEnd] === part && old[fromEnd + 1] === parts[index + 1] ? (own[fromEnd] ?? part) : part;
  });
  const trailing = (text: string) => text.slice(text.trimEnd().length);
  return spaced.join('') + trailing(trailing(line) === trailing(oldLine) ? ownLine : line);
}

/** Whether each key that lined up with the first key of a YAML list item still does. */
function listItemsLineUp(given: readonly string[], written: readonly string[]): boolean {
  const keyColumn = (line = '') => /^\s*-\s+(?=\S)/.exec(line)?.[0].length;
  let item = -1;
  return given.every((line, index) => {
    const linedUp = indentOf(line).length === keyColumn(given[item]);
    const stillDoes = indentOf(written[index] ?? '').length === keyColumn(written[item]);
    if (keyColumn(line)) item = index;
    return !line.trim() || linedUp === stillDoes;
  });
}

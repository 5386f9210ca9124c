import { wording } from '../../system/wording.ts';
import { DetailedError } from './access.ts';
import { type LooseMatch, looseMatches, looseReplacement, type Replacement } from './loose-match.ts';
import { nearestStart, showLines } from './nearest-lines.ts';

// An edit whose oldText is not in the file exactly once, or lacks indentation. All text here has LF line ends.

const MAX_NAMED_LINES = 10;

export interface InexactEdit {
  path: string;
  content: string;
  oldText: string;
  newText: string;
  /** What errors call oldText. */
  name: string;
  /** Earlier edits of the call have moved the lines. */
  linesMoved: boolean;
  /** Masks the file's text for an error. Without it, errors give line numbers only. */
  mask?: (text: string) => string;
}

/** The replacement for the one match that differs only in white space. Otherwise throws, saying where to look. */
export function resolveInexact(edit: InexactEdit): Replacement & { line: number } {
  const { content, oldText } = edit;
  if (content.includes(oldText)) throw severalMatches(edit, exactLines(content, oldText), '');
  const matches = looseMatches(content, oldText);
  const lines = matches.map(({ line }) => line);
  if (matches.length > 1) throw severalMatches(edit, lines, ' if white space is ignored');
  const [match] = matches;
  if (!match) throw notFound(edit);
  return fitted(edit, match);
}

/** The replacement for an exact match at `at`, inside the indentation of its line. Throws unless it `canFit`. */
export function resolveShortIndent(edit: InexactEdit, at: number, canFit: boolean): Replacement & { line: number } {
  const line = edit.content.slice(0, at).split('\n').length - 1;
  if (canFit) return fitted(edit, { line, column: 0 });
  const problem = wording`${edit.name} has less indentation than the file, and the depth of the new lines may matter here, so nothing was changed`;
  throw pointingAt(edit, line, problem);
}

function fitted(edit: InexactEdit, match: LooseMatch): Replacement & { line: number } {
  const { path, content, oldText, newText, name } = edit;
  const replacement = looseReplacement(path, content, match, oldText, newText);
  if (replacement) return { ...replacement, line: match.line + 1 };
  const problem = wording`${name} differs from the file in white space that may matter here, so nothing was changed`;
  throw pointingAt(edit, match.line, problem);
}

function exactLines(content: string, wanted: string): number[] {
  const lines: number[] = [];
  for (
    let at = content.indexOf(wanted);
    at >= 0 && lines.length <= MAX_NAMED_LINES;
    at = content.indexOf(wanted, at + 1)
  )
    lines.push(content.slice(0, at).split('\n').length - 1);
  return lines;
}

const counting = ({ linesMoved }: InexactEdit) => (linesMoved ? ' (as the earlier edits would leave the file)' : '');

function severalMatches(edit: InexactEdit, indexes: number[], condition: string): Error {
  const lines = [...new Set(indexes.slice(0, MAX_NAMED_LINES))].map((index) => index + 1);
  const where = `line${lines.length > 1 ? 's' : ''} ${lines.join(', ')}${indexes.length > MAX_NAMED_LINES ? ' and more' : ''}`;
  return new Error(
    wording`${edit.name} is in the file more than once${condition}, at ${where}${counting(edit)}, so nothing was changed. Include more of the lines around it`,
  );
}

function notFound(edit: InexactEdit): Error {
  const { content, oldText, newText, name, mask } = edit;
  let problem = `${name} is not in the file, so nothing was changed`;
  const made = newText.trim().length > 8 && !oldText.includes(newText) ? exactLines(content, newText) : [];
  if (made.length === 1) problem += wording`. Its newText is already at line ${(made[0] ?? 0) + 1}`;
  const start = mask && nearestStart(mask(content).split('\n'), mask(oldText).split('\n'));
  if (start !== undefined) return pointingAt(edit, start, problem);
  return new Error(wording`${problem}. Read the file and copy the text exactly, spaces included`);
}

function pointingAt(edit: InexactEdit, start: number, problem: string): Error {
  const { content, oldText, mask } = edit;
  if (!mask) return new Error(wording`${problem}. Read the file from line ${start + 1} and copy the text exactly`);
  // The whole file is masked, since a few lines of a private key would not be recognised.
  const lines = showLines(mask(content).split('\n'), start, mask(oldText).replace(/\n$/, '').split('\n'));
  const heading = wording`${problem}. The nearest text is at line ${start + 1}${counting(edit)}. Copy it exactly, without the numbers`;
  return new DetailedError(heading, lines);
}

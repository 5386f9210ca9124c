import type { Preview } from '../../journal/events.ts';
import { wording } from '../../system/wording.ts';
import { parameters, text, type ValueOf } from '../parameters.ts';
import type { CallContext } from '../tool.ts';
import { usualLineEnd, withLf, withLineEndsOf } from './line-ends.ts';
import { depthOfAdded, skippedIndent } from './short-indent.ts';

export const EDIT_SCHEMA = parameters({ oldText: text(), newText: text() });
export type Edit = ValueOf<typeof EDIT_SCHEMA>;

/**
 * Applies edits in order. LF and CRLF match each other, and new lines end as those that they replace. An error quotes
 * the file only through `mask`, and not at all without it.
 */
export async function applyEdits(
  path: string,
  content: string,
  edits: readonly Edit[],
  mask?: (text: string) => string,
): Promise<{ text: string; notes: string[] }> {
  const lineEnd = usualLineEnd(content);
  const plain = lineEnd === '\r' ? (text: string) => text.replace(/\r\n?/g, '\n') : withLf;
  const lineCount = (text: string) => text.split('\n').length;
  const notes: string[] = [];
  let edited = content;
  let linesMoved = false;
  for (const [index, edit] of edits.entries()) {
    const name = edits.length > 1 ? `the oldText of edit ${index + 1}` : 'oldText';
    const [current, oldText, newText] = [plain(edited), plain(edit.oldText), plain(edit.newText)];
    if (!oldText && current) throw new Error(`${name} is empty. Give the text to replace, or use write_file`);
    const at = current.indexOf(oldText);
    let found = { start: at, end: at + oldText.length, text: newText };
    const wanted = { path, content: current, oldText, newText, name, linesMoved, mask };
    const isUnique = at >= 0 && !(oldText && current.includes(oldText, at + 1));
    const skipped = isUnique ? skippedIndent(current, at, oldText) : '';
    // The indentation of a deleted line would be added to that of the next.
    if (!newText && oldText.endsWith('\n')) found.start -= skipped.length;
    const depth = skipped ? depthOfAdded(wanted, skipped) : 'right';
    if (!isUnique || depth !== 'right') {
      const { resolveInexact, resolveShortIndent } = await import('./inexact-edit.ts');
      const loose = isUnique ? resolveShortIndent(wanted, at, depth === 'short') : resolveInexact(wanted);
      notes.push(
        wording`At line ${loose.line}, ${name} differed from the file in white space, so newText was fitted to the file's own.`,
      );
      found = loose;
    }
    const start = advance(edited, 0, found.start);
    const end = advance(edited, start, found.end - found.start);
    edited = edited.slice(0, start) + withLineEndsOf(edited.slice(start, end), found.text, lineEnd) + edited.slice(end);
    linesMoved ||= lineCount(oldText) !== lineCount(newText);
  }
  return { text: edited, notes };
}

/** The offset `count` characters after `from`, counting CRLF as one. */
function advance(text: string, from: number, count: number): number {
  let at = from;
  for (let left = count; left > 0; left--) at += text[at] === '\r' && text[at + 1] === '\n' ? 2 : 1;
  return at;
}

/** Both sides are masked first, since a hunk may hold only some lines of a private key. */
export async function diffPreview(current: string, next: string, { secrets }: CallContext): Promise<Preview> {
  const [before, after] = [secrets.mask(current), secrets.mask(next)];
  const { structuredPatch } = await import('diff');
  const patch = structuredPatch('', '', before, after, '', '', { context: 2, stripTrailingCr: true, timeout: 500 });
  if (!patch) return { kind: 'diff', text: `@@ the whole file is replaced @@\n${after.replace(/^/gm, '+')}` };
  const hunks = patch.hunks.map((hunk) =>
    [`@@ line ${hunk.newStart} @@`, ...hunk.lines.filter((line) => !line.startsWith('\\'))].join('\n'),
  );
  return { kind: 'diff', text: hunks.join('\n') || '@@ no change @@' };
}

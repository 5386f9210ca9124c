import { statSync } from 'node:fs';
import { decode } from '../../system/encoding.ts';
import { readBytes } from '../../system/files.ts';
import { LIMITS } from '../../system/limits.ts';
import { wording } from '../../system/wording.ts';
import type { CallContext } from '../tool.ts';

/** The room that a page needs for its notes: how the file was decoded, and where to read on. */
const NOTES_CHARS = 300;

/** Tells the model how to go on with a file that has changed, in a way that works for a file of its size. */
export function rereadingAdvice(path: string, { secrets, shownChars }: CallContext): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && stats.size > LIMITS.toolOutputKeptBytes)
    return wording`It is too large to read again. Write to another path, or move it away first`;
  const text = stats?.isFile() ? decode(readBytes(path, LIMITS.toolOutputKeptBytes))?.text : '';
  if (text === undefined) return wording`It is not text now. If it should be replaced, read it again first`;
  const masked = secrets.mask(text);
  if (masked.length <= shownChars) return wording`Read all of it again and keep what is new, or use edit_file`;
  const limit = linesPerPage(masked, Math.max(shownChars - NOTES_CHARS, shownChars >> 1));
  if (!limit) return wording`It has a line that is too long to read again. Use edit_file, or move it away first`;
  return wording`It is too long for one read, and a read that is cut short does not count. Use edit_file, or read all of it again with read_file, from offset 1 with limit ${limit} for each page, and keep what is new`;
}

/** A number of lines for which every page has at most `room` characters, or 0 if there is none. */
function linesPerPage(text: string, room: number): number {
  const lines = text.split(text.includes('\n') ? /(?<=\n)/ : /(?<=\r)/);
  const fits = (limit: number) => {
    let chars = 0;
    return lines.every((line, index) => {
      chars = (index % limit ? chars : 0) + line.length;
      return chars <= room;
    });
  };
  let limit = Math.floor((lines.length * room) / text.length);
  while (limit > 0 && !fits(limit)) limit = Math.floor(limit * 0.9);
  return limit;
}

import { readdirSync, readlinkSync } from 'node:fs';
import { type WalkEntry, type WalkOptions, walk } from '../../system/walk.ts';
import { wording } from '../../system/wording.ts';
import { type Browsing, unreadableNote } from './browsing.ts';

/** The lines of a listing. It shows links and empty folders, which ripgrep cannot name, so it reads the folders itself. */
export async function* list(
  browsing: Browsing,
  path: string,
  options: Pick<WalkOptions, 'signal' | 'maxDepth'>,
): AsyncGenerator<string> {
  const folder = browsing.access.resolvePath(path);
  const notes: string[] = [];
  const onUnreadable = (below: string, error: unknown) => void notes.push(...unreadableNote(browsing, below, error));
  let isEmpty = true;
  for await (const found of walk(folder, { ...browsing.options, ...options, onUnreadable })) {
    isEmpty = false;
    if (notes.length > 0) yield* notes.splice(0);
    yield `${'  '.repeat(found.depth - 1)}${found.entry.name}${suffixOf(found, onUnreadable)}`;
  }
  yield* notes;
  if (isEmpty) yield emptyListingNote(folder);
}

function suffixOf({ path, entry }: WalkEntry, onUnreadable: (path: string, error: unknown) => void): string {
  if (!entry.isSymbolicLink()) return entry.isDirectory() ? '/' : '';
  try {
    return ` -> ${readlinkSync(path)}`;
  } catch (error) {
    onUnreadable(path, error);
    return '';
  }
}

function emptyListingNote(folder: string): string {
  return readdirSync(folder).length
    ? wording`(All that the folder holds is ignored by git, or closed to this agent.)`
    : wording`(The folder is empty.)`;
}

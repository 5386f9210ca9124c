import { statSync } from 'node:fs';
import { type Decoded, decode } from '../../system/encoding.ts';
import { codeOf, TeamError } from '../../system/errors.ts';
import { readBytes, writeAtomic } from '../../system/files.ts';
import { LIMITS } from '../../system/limits.ts';
import { plural } from '../../system/text.ts';
import { wording } from '../../system/wording.ts';
import type { CallContext, ToolOutput } from '../tool.ts';
import type { PostEdit } from './post-edit.ts';
import { currentDigest } from './versions.ts';

// What `write_file` and `edit_file` have in common.

/** The bytes that a call is about to store, and what it will tell the model. */
export interface Change {
  bytes: Buffer;
  report: string[];
  /** The task has read the file, and nobody else has changed it since. */
  upToDate: boolean;
}

export const CHANGED_WHILE_ASKING = wording`it changed while the call waited for approval, so nothing was written. Read it again and keep what is new`;

/** Stores a change and runs `post_edit`. Call it under the file's lock, or another's write could pass for this one. */
export async function save(
  rawPath: string,
  path: string,
  { bytes, report, upToDate }: Change,
  postEdit: PostEdit | undefined,
  context: CallContext,
): Promise<ToolOutput> {
  const otherNames = (statSync(path, { throwIfNoEntry: false })?.nlink ?? 1) - 1;
  await writeAtomic(path, bytes).catch((error) => {
    // EEXIST means that one of the parent folders to create is a file.
    throw codeOf(error) === 'EEXIST' ? new Error('part of the path is not a folder') : error;
  });
  const [done, ...notes] = report;
  // Writing in place would also change files that nobody approved, such as those in a package manager's store.
  if (otherNames > 0)
    notes.push(wording`The old content stays under ${plural(otherNames, 'other hard link')} to the file.`);
  const failure = await postEdit?.(rawPath, context.signal);
  if (postEdit && !holds(path, bytes)) notes.push(wording`A post_edit command then changed the file.`);
  const effects: ToolOutput['effects'] = upToDate
    ? { seen: [{ path, digest: currentDigest(path, context.secrets), written: true }] }
    : undefined;
  if (failure) return { ...failure, text: [failure.text, ...notes].filter(Boolean).join('\n'), effects };
  return { text: [done, ...notes].filter(Boolean).join(' '), effects };
}

export function holds(path: string, bytes: Buffer): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats?.isFile() === true && stats.size === bytes.length && readBytes(path, bytes.length).equals(bytes);
}

/** A model's text with its secrets restored. Refuses half of a surrogate pair, which would be stored as U+FFFD. */
export function textToStore(text: string, { secrets }: CallContext): string {
  const half = /\p{Cs}/u.exec(text)?.[0];
  if (!half) return secrets.reveal(text);
  throw new TeamError(`The text has ${JSON.stringify(half)}, which is half of a character, so nothing was written.`);
}

export function readDecoded(path: string): Decoded & { bytes: Buffer } {
  const bytes = readBytes(path, LIMITS.toolOutputKeptBytes);
  const file = decode(bytes);
  if (!file) throw new Error('it is not a text file');
  return { ...file, bytes };
}

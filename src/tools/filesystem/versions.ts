import { statSync } from 'node:fs';
import { NO_FILE, type SeenFile } from '../../journal/seen-files.ts';
import { decode } from '../../system/encoding.ts';
import { readBytes } from '../../system/files.ts';
import { sha256 } from '../../system/hash.ts';
import { LIMITS } from '../../system/limits.ts';
import type { CallContext, ToolOutput } from '../tool.ts';

type Secrets = CallContext['secrets'];

/**
 * Identifies the content of a file. The digest is stored, and one of a secret would let a reader of the journal test
 * guesses. So where there are secrets it covers the rest of the text, and the time of the last change stands for them.
 */
export function digestOf(path: string, bytes: Buffer, text: string, secrets: Secrets): string {
  const masked = secrets.mask(text);
  if (masked === text) return sha256(bytes);
  // Placeholders are random, and one that was never stored is drawn anew after a resume.
  return sha256(`${statSync(path).mtimeMs} ${masked.replace(/\[REDACTED:[^\]\n]*\]/g, '')}`);
}

/** The digest of a file as it is now. One that is too large to read whole is known by its size and time. */
export function currentDigest(path: string, secrets: Secrets): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return NO_FILE;
  if (!stats.isFile() || stats.size > LIMITS.toolOutputKeptBytes) return sha256(`${stats.size} ${stats.mtimeMs}`);
  const bytes = readBytes(path, LIMITS.toolOutputKeptBytes);
  return digestOf(path, bytes, decode(bytes)?.text ?? '', secrets);
}

/** What a page shows of a file that is too large to read whole. No page counts as its last. */
export function seenInLarge(
  path: string,
  { offset = 1, limit }: { offset?: number; limit: number },
  secrets: Secrets,
): SeenFile {
  return {
    path,
    digest: currentDigest(path, secrets),
    ...(offset > 1 && { from: offset }),
    to: Math.max(offset, 1) + limit - 1,
  };
}

/** Marks what a read has seen, if its output will be cut before the model gets it. */
export function withCutMarked(output: ToolOutput, { secrets, shownChars }: CallContext): ToolOutput {
  const { text, effects } = output;
  if (!effects?.seen || (text.length <= shownChars && secrets.mask(text).length <= shownChars)) return output;
  return { ...output, effects: { seen: effects.seen.map((file) => ({ ...file, cut: true })) } };
}

/** What a read shows of a file. */
export function seenIn(
  path: string,
  { bytes, text = decode(bytes)?.text ?? '' }: { bytes: Buffer; text?: string },
  { offset = 1, limit = 0 }: { offset?: number; limit?: number },
  secrets: Secrets,
): SeenFile {
  const seen: SeenFile = { path, digest: digestOf(path, bytes, text, secrets) };
  if (text && offset > 1) seen.from = offset;
  const last = Math.max(offset, 1) + limit - 1;
  const lineEnd = text.includes('\n') ? '\n' : '\r';
  if (limit > 0 && last < text.replace(/[\r\n]$/, '').split(lineEnd).length) seen.to = last;
  return seen;
}

import { type Stats, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { expandSetting } from '../../config/expand.ts';
import type { Documents, Strategy } from '../../config/team.ts';
import { pathFrom } from '../../sources/source.ts';
import { decode, decodingNote } from '../../system/encoding.ts';
import type { Env } from '../../system/env.ts';
import { codeOf, messageOf, reasonOf } from '../../system/errors.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { isInside, realPath, shortPath } from '../../system/paths.ts';
import { walk } from '../../system/walk.ts';
import type { Reading } from './reading.ts';

export interface Document {
  file: string;
  /** Its name in the index and in results. A remote document's name is the same at every commit. */
  name: string;
  size: number;
  /** Changes whenever its text may have: with its size, its times and `READER_VERSION`. */
  stamp: string;
}

interface FindContext {
  env: Env;
  signal: AbortSignal;
  warn(message: string): void;
}

interface Found {
  file: string;
  /** Why it is left out, if that is known already. */
  skipped?: string;
}

const DATABASE_FILE = /\.(db|sqlite3?)(-journal|-wal|-shm)?$/;

/**
 * Raise this when the same file may give other text. Every stored document is then read once more, and only those whose
 * text differs are indexed again.
 */
const READER_VERSION = 2;

/** A strategy's documents as they are now, and what `docs` names that cannot be one. Both are by name. */
export async function findDocuments(strategy: Strategy, context: FindContext) {
  const documents = new Map<string, Document>();
  const unusable = new Map<string, Reading>();
  for (const docs of strategy.docs) {
    const { origin, folder } = docs;
    const root = origin.kind === 'remote' ? realPath(origin.root) : undefined;
    let count = 0;
    for await (const { file, skipped } of filesOf(docs, strategy.respect_vcs, context)) {
      count++;
      let name = shortPath(file, origin.kind === 'remote' ? origin.root : folder);
      // With `extends`, entries from two folders can give different files the same relative path.
      if ((documents.get(name)?.file ?? file) !== file)
        name = origin.kind === 'remote' ? `${origin.repository}:${name}` : file;
      const stats = skipped ?? fileStats(file, root);
      if (typeof stats === 'string') {
        unusable.set(name, { skipped: stats });
        continue;
      }
      const stamp = `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs} ${READER_VERSION}`;
      documents.set(name, { file, name, size: stats.size, stamp });
    }
    if (count === 0) context.warn(await whyNoFile(docs, strategy.respect_vcs, context));
  }
  return { documents, unusable };
}

/** The status of a regular file, or else why it cannot be read. A file must lie inside `root`, if there is one. */
function fileStats(file: string, root: string | undefined): Stats | string {
  try {
    if (root && !isInside(root, realPath(file))) return 'it is a link that leads out of the repository';
    const stats = statSync(file);
    if (stats.isFile()) return stats;
    return stats.isDirectory() ? 'it is a link to a folder, which "docs" must name itself' : 'it is not a regular file';
  } catch (error) {
    return codeOf(error) === 'ENOENT' ? 'it is a link that leads nowhere' : reasonOf(error);
  }
}

async function whyNoFile(docs: Documents, gitignore: boolean, context: FindContext): Promise<string> {
  if (gitignore && !(await filesOf(docs, false, context).next()).done)
    return `"${docs.written}" in "docs" names only files that git ignores. Set "respect_vcs: false" to search them.`;
  return `"${docs.written}" in "docs" names no file. It is looked for from the team file's folder.`;
}

export async function readDocument({ file, size }: Document, signal: AbortSignal): Promise<Reading> {
  if (size > LIMITS.documentBytes)
    return { skipped: `it is larger than the limit of ${formatBytes(LIMITS.documentBytes)}` };
  let bytes: Buffer;
  try {
    bytes = await readFile(file);
  } catch (error) {
    return { skipped: reasonOf(error), retry: true };
  }
  // PDF readers accept other bytes before the header, but a text that only mentions the header is no PDF.
  const header = bytes.subarray(0, 1024).indexOf('%PDF-');
  const namedPdf = /\.pdf$/i.test(file);
  if (header === 0 || (namedPdf && header > 0)) return (await import('./pdf.ts')).readPdf(bytes, signal);
  if (namedPdf) return { skipped: 'it is damaged, or is not the PDF that its name says' };
  const decoded = decode(bytes);
  if (!decoded) return { skipped: 'it is not a text file or a PDF, but binary' };
  return { text: decoded.text.replace(/\r\n?/g, '\n'), note: decodingNote(decoded.format) };
}

/** What an entry of `docs` names: files, links, and the folders that cannot be listed. */
async function* filesOf(
  docs: Documents,
  gitignore: boolean,
  { env, signal, warn }: FindContext,
): AsyncGenerator<Found> {
  const written = expandSetting(docs.written, env, 'an entry of "docs"').replaceAll('\\', '/');
  const literal = pathFrom(docs, written);
  const { base, glob } = statOf(literal) ? { base: written, glob: '' } : picomatch.scan(written);
  const start = pathFrom(docs, base);
  if (!statOf(start)?.isDirectory()) {
    if (existsOrIsHidden(literal)) yield { file: literal };
    return;
  }
  const matches = glob ? picomatch([glob, `${glob}/**/*`], { dot: true }) : () => true;
  const skip = (path: string) => path.endsWith(`${sep}.git`) || DATABASE_FILE.test(path);
  const top = isInside(docs.folder, start) ? docs.folder : start;
  const unlisted: Found[] = [];
  const onUnreadable = (file: string, error: unknown) => {
    if (codeOf(error) === 'ENOENT') return;
    const skipped = codeOf(error) === 'EACCES' ? 'it is a folder that may not be listed' : reasonOf(error);
    unlisted.push({ file, skipped });
  };
  try {
    for await (const { path, entry } of walk(start, { gitignore, top, skip, onUnreadable, signal }))
      if (!entry.isDirectory() && matches(relative(start, path).replaceAll(sep, '/'))) yield { file: path };
    yield* unlisted;
  } catch (error) {
    signal.throwIfAborted();
    warn(`Cannot list "${docs.written}": ${messageOf(error)}`);
  }
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** Also true for a path in a folder that may not be entered, of which nobody can say that it is missing. */
function existsOrIsHidden(path: string): boolean {
  try {
    statSync(path);
    return true;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

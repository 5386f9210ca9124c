import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { mkdir, open, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { decode } from './encoding.ts';
import { reasonOf, UsageError } from './errors.ts';
import { randomId } from './ids.ts';
import { formatBytes, LIMITS } from './limits.ts';
import { realPath } from './paths.ts';
import { strayBytes } from './utf8.ts';

/** Reads a whole file of at most `limit` bytes. Pipes such as `<(…)` are read only when `pipes` is set. */
export function readBytes(path: string, limit: number, { pipes = false } = {}): Buffer {
  let fd: number | undefined;
  try {
    fd = openSync(path, constants.O_RDONLY | (pipes ? 0 : constants.O_NONBLOCK));
    const stats = fstatSync(fd);
    if (stats.isDirectory()) throw new Error('it is a folder');
    if (!stats.isFile() && !pipes) throw new Error('it is not a regular file');
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit && stats.size <= limit; ) {
      const chunk = Buffer.allocUnsafe(Math.max(stats.size - total, 4096));
      const count = readSync(fd, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      total += count;
    }
    throw new RangeError(`it is larger than the limit of ${formatBytes(limit)}`);
  } catch (error) {
    throw new UsageError(`Cannot read ${path}: ${reasonOf(error)}.`, { cause: error });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Reads a file that a person wrote: any common encoding in, text with `\n` line ends out. */
export function readText(path: string, limit: number = LIMITS.textFileBytes): string {
  return textOf(readBytes(path, limit, { pipes: true }), path);
}

/**
 * `readText` for a file that another file names: a pipe or a device is refused, since reading it could wait for ever.
 */
export function readIncluded(path: string): string {
  return textOf(readBytes(path, LIMITS.textFileBytes), path);
}

/** `readText` for bytes that are already in memory. */
export function textOf(bytes: Buffer, name: string): string {
  const decoded = decode(bytes);
  if (!decoded) throw new UsageError(`Cannot read ${name}: it is not a text file. Save it as UTF-8.`);
  const { text, format } = decoded;
  // Nobody could be told here that the text may be wrong, so a doubtful guess is refused.
  const isUsual = format.encoding === 'utf-8' || format.encoding === 'windows-1252';
  if (format.guess === 'unknown' || (format.guess === 'unsure' && !isUsual)) {
    const line = bytes.toString('latin1', 0, strayBytes(bytes).next().value?.start).split(/\r\n?|\n/).length;
    throw new UsageError(
      `Cannot read ${name}: line ${line} is not UTF-8, and its encoding cannot be told for sure. Save it as UTF-8.`,
    );
  }
  return text.replace(/\r\n?/g, '\n');
}

/**
 * Replaces a file in one step, creating its folders. An existing file keeps its mode and owner, and a symbolic link
 * keeps pointing at it. `mode` applies to a new file.
 */
export async function writeAtomic(path: string, data: string | Buffer, mode = 0o666): Promise<void> {
  const target = realPath(path);
  const old = await stat(target).catch(() => undefined);
  if (old && !old.isFile()) throw new Error(old.isDirectory() ? 'it is a folder' : 'it is not a regular file');
  // A rename would get past a read-only file, so ask for write access first.
  if (old) await (await open(target, 'r+')).close();
  await mkdir(dirname(target), { recursive: true, mode: mode === 0o600 ? 0o700 : 0o777 });
  const temporary = join(dirname(target), `.team-${randomId(8)}.tmp`);
  const file = await open(temporary, 'wx', old ? 0o600 : mode);
  try {
    await file.writeFile(data);
    if (old) await file.chown(old.uid, old.gid).catch(() => {});
    if (old) await file.chmod(old.mode & 0o7777);
    await file.datasync();
    await file.close();
    await rename(temporary, target);
  } catch (error) {
    await file.close().catch(() => {});
    await rm(temporary, { force: true });
    throw error;
  }
}

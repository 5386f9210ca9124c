import { statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { literalBytePattern, regexBytePattern } from '../../system/byte-pattern.ts';
import { decode, decodingNote, type TextFormat } from '../../system/encoding.ts';
import { TeamError } from '../../system/errors.ts';
import { type ScannedFile, scanFiles } from '../../system/file-scan.ts';
import { readBytes } from '../../system/files.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { literalSearch, parseRegex, regexSearch } from '../../system/line-search.ts';
import { isInside, realPath, shortPath } from '../../system/paths.ts';
import { excerptFrom } from '../../system/text.ts';
import { wording } from '../../system/wording.ts';
import type { CallContext } from '../tool.ts';
import { type Browsing, unreadableNote } from './browsing.ts';

const MAX_BYTES = LIMITS.toolOutputKeptBytes;
/** Files are read synchronously. After this long, other tasks and a cancellation get a turn. */
const TURN_MS = 5;
/** Each group multiplies the patterns. */
const MAX_BRACE_GROUPS = 3;
/** This much of its start tells a real binary from text. */
const SAMPLE_BYTES = 8192;

interface SearchArgs {
  path: string;
  query: string;
  is_regex?: boolean;
  excludePatterns?: string[];
}

interface TextFile {
  lines: string[];
  format: TextFormat;
}

/** The matching lines. Ripgrep names the files that may match, and each is then decoded as `read_file` does it. */
export async function* search(
  browsing: Browsing,
  args: SearchArgs,
  { signal, secrets }: CallContext,
): AsyncGenerator<string> {
  const { access, options } = browsing;
  const { query } = args;
  const find = args.is_regex ? regexSearch(query) : literalSearch(query);
  const regex = args.is_regex ? parseRegex(query) : undefined;
  // A secret before the match changes its length when it is masked.
  const columnOf = (line: string) =>
    secrets.mask(line.slice(0, regex ? line.search(regex) : line.indexOf(query))).length;
  const start = access.resolvePath(args.path);

  function matches(path: string, { lines, format }: TextFile): string[] {
    const found = find(lines);
    if (found.length === 0) return [];
    // Masks the whole file first: one line of a private key, or part of a token, would not be recognised as a secret.
    const shown = secrets.mask(lines.join('\n')).split('\n');
    const name = shortPath(path, access.cwd);
    const results = found.map(
      (index) => `${name}:${index + 1}: ${excerpt(shown[index] ?? '', () => columnOf(lines[index] ?? ''))}`,
    );
    const note = decodingNote(format);
    // ASCII reads the same whatever the guess.
    if (note && found.some((index) => /[^\0-\x7f]/.test(lines[index] ?? '')))
      results.push(wording`[About the encoding of ${name}: ${note}]`);
    return results;
  }

  function searchFile({ path, isLink, error }: ScannedFile): string[] {
    if (error) return unreadableNote(browsing, path, error);
    const target = isLink ? realPath(path) : path;
    // A link may lead out of the folder that was approved.
    if (isLink && !((isInside(start, target) || isInside(access.cwd, target)) && access.permits(target))) return [];
    let bytes: Buffer;
    try {
      const stats = statSync(target);
      if (!stats.isFile()) return [];
      if (stats.size > MAX_BYTES) return [tooLargeNote(shortPath(path, access.cwd))];
      bytes = readBytes(target, MAX_BYTES);
    } catch (error) {
      return unreadableNote(browsing, path, error);
    }
    const file = textFile(bytes);
    return file ? matches(path, file) : skippedMatchNote(path, linesAroundNuls(bytes));
  }

  function skippedMatchNote(path: string, lines: string[]): string[] {
    const [first] = lines.length > 0 ? find(lines) : [];
    if (first === undefined) return [];
    const name = shortPath(path, access.cwd);
    return [wording`[${name} has a match on line ${first + 1}, but is left out as binary: it holds NUL bytes.]`];
  }

  if (!args.is_regex && query.includes('\n'))
    throw new TeamError('the query has a line break, but each line is matched alone. Search for one of its lines');
  if (!statSync(start).isDirectory()) {
    const file = textFile(readBytes(start, MAX_BYTES));
    if (!file) throw new Error('it is a binary file');
    return yield* matches(start, file);
  }
  const pattern = regex ? regexBytePattern(regex) : literalBytePattern(query);
  const exclude = args.excludePatterns?.flatMap((glob) => ignorePatterns(glob, shortPath(start, access.cwd)));
  let turnEnds = 0;
  for (const file of await scanFiles(start, { ...options, pattern, exclude, maxBytes: MAX_BYTES, signal })) {
    if (performance.now() > turnEnds) {
      await setImmediate();
      signal.throwIfAborted();
      turnEnds = performance.now() + TURN_MS;
    }
    yield* searchFile(file);
  }
}

/** A glob as models write it, in .gitignore syntax: that has no braces, and starts at the folder that is searched. */
function ignorePatterns(glob: string, folder: string): string[] {
  const [braces, choices = ''] = /\{([^{}]*,[^{}]*)\}/.exec(glob) ?? [];
  if (braces && glob.split('{').length <= MAX_BRACE_GROUPS + 1)
    return choices.split(',').flatMap((choice) =>
      ignorePatterns(
        glob.replace(braces, () => choice),
        folder,
      ),
    );
  const route = glob.replace(/^\.\//, '');
  const fromFolder = route.startsWith(`${folder}/`) ? [route.slice(folder.length)] : [];
  return [route === glob ? glob : `/${route}`, ...fromFolder];
}

/** What to say when nothing was found. */
export function noMatches({ query, is_regex }: SearchArgs): string {
  const none = wording`No matches.`;
  const plain = is_regex ? query.replaceAll('\\\\', '') : '';
  if (!plain.replace(/\[[^\]]*\]/g, '').match(/\\n|\n/)) return none;
  return `${none}\n${wording`[Each line is matched alone, so a line break never matches.]`}`;
}

function tooLargeNote(name: string): string {
  return wording`[${name} was not searched: it is larger than the limit of ${formatBytes(MAX_BYTES)}.]`;
}

/** Undefined for a binary file. */
function textFile(bytes: Buffer): TextFile | undefined {
  const decoded = decode(bytes);
  if (!decoded) return undefined;
  const lines = decoded.text.split(decoded.text.includes('\n') ? /\r?\n/ : '\r');
  return { lines: lines.at(-1) ? lines : lines.slice(0, -1), format: decoded.format };
}

/** The lines of a file that is binary only for a few runs of NULs, as a crash leaves in a log. None for any other. */
function linesAroundNuls(bytes: Buffer): string[] {
  const sample = bytes.toString('latin1', 0, SAMPLE_BYTES);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the control characters that text has.
  if (/[^\0\x07-\r\x1b -\xff]/.test(sample)) return [];
  if (sample.split(/\0+/).length > Math.max(sample.split(/[\r\n]/).length, sample.length / 100)) return [];
  return textFile(Buffer.from(bytes.toString('latin1').replace(/\0+/g, ''), 'latin1'))?.lines ?? [];
}

function excerpt(line: string, matchColumn: () => number): string {
  if (line.length <= 300) return line;
  return excerptFrom(line, Math.min(matchColumn() - 100, line.length - 200), 300);
}

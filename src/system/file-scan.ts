import { type Dirent, lstatSync, opendirSync, type Stats } from 'node:fs';
import { sep } from 'node:path';
import { messageOf } from './errors.ts';
import { type HidingOptions, hiddenPaths, routeFrom } from './hidden-paths.ts';
import { gitRoot, isFolder, isInside } from './paths.ts';
import { type RipgrepOptions, ripgrep } from './ripgrep.ts';
import { walk } from './walk.ts';

export interface ScanOptions extends HidingOptions, Pick<RipgrepOptions, 'pattern' | 'maxBytes' | 'signal'> {
  /** Absolute paths that `skip` leaves out, and that ripgrep must not open either. */
  closed: readonly string[];
  /** Picks from the files by their routes from the start, before the slower check of whether they are hidden. */
  select?: (routes: string[]) => number[];
  /** Told why ripgrep could not be used. Every file is then a candidate. */
  onFallback(reason: string): void;
}

export interface ScannedFile {
  path: string;
  isLink?: boolean;
  /** Why the path, which may be a folder, could not be read. */
  error?: unknown;
}

/**
 * The files below a folder, in the order of `walk`, and the links that do not lead to a folder. With a `pattern`, files
 * known not to match are left out.
 *
 * Ripgrep does the bulk of the work, but it reads ignore files a little differently from git, as with braces, UTF-16 and
 * nested repositories. So `hiddenPaths` has the last word, both on what ripgrep names and on what it passes over.
 */
export async function scanFiles(start: string, options: ScanOptions): Promise<Iterable<ScannedFile>> {
  const { signal } = options;
  // Throws unless the folder can be both entered and read, which would otherwise look like a fault of ripgrep.
  opendirSync(`${start}${sep}.`).closeSync();
  const hidden = hiddenPaths(start, options);
  const files: ScannedFile[] = [];
  const unreadable: ScannedFile[] = [];
  const onUnreadable = (path: string, error: unknown) => void unreadable.push({ path, error });

  function addFile(path: string, type: Dirent | Stats): void {
    const isLink = type.isSymbolicLink();
    if (isLink ? !isFolder(path) : type.isFile()) files.push({ path, isLink });
  }

  async function addFolder(folder: string): Promise<void> {
    for await (const { path, entry } of walk(folder, { gitignore: false, skip: hidden.has, onUnreadable, signal }))
      addFile(path, entry);
  }

  async function addPassedOver(path: string): Promise<void> {
    if (hidden.has(path, false) && hidden.has(path, true)) return;
    try {
      const stats = lstatSync(path);
      if (!stats.isDirectory()) addFile(path, stats);
      else if (!hidden.has(path, true)) await addFolder(path);
    } catch (error) {
      signal.throwIfAborted();
      if (!hidden.has(path, true)) onUnreadable(path, error);
    }
  }

  const result = await ripgrep(start, {
    ...options,
    gitignore: options.gitignore ? { above: hidden.inheritsRules, inRepository: !!gitRoot(start) } : undefined,
    exclude: globsToPassOver(start, options),
  }).catch((error) => {
    signal.throwIfAborted();
    options.onFallback(messageOf(error));
  });
  if (result) {
    for (const path of result.found) files.push({ path });
    for (const path of new Set(result.passedOver)) await addPassedOver(path);
  } else await addFolder(start);

  const picked = options.select?.(files.map(({ path }) => routeFrom(start, path)));
  const selected = picked?.flatMap((index) => files[index] ?? []) ?? files;
  return (function* () {
    for (const file of inWalkOrder([...selected, ...unreadable]))
      if (file.error || !hidden.has(file.path, false)) yield file;
  })();
}

/** Only plain patterns of `exclude` are passed on: ripgrep refuses to start with some that git accepts. */
function globsToPassOver(start: string, { exclude = [], closed }: ScanOptions): string[] {
  const routes = closed.filter((path) => path !== start && isInside(start, path)).map((path) => routeFrom(start, path));
  return [
    ...exclude.filter((pattern) => /^[\w.*/-]*\w[\w.*/-]*$/.test(pattern)),
    ...routes.map((route) => `/${route.replace(/[\\*?[\]{} ]/g, '\\$&')}`),
  ];
}

function inWalkOrder(files: ScannedFile[]): ScannedFile[] {
  // NUL sorts before any character of a name, which puts `a/b` before `a.txt`.
  const keyed = files.map((file) => ({ file, key: file.path.replaceAll(sep, '\0') }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ file }) => file);
}

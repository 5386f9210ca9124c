import { type Dirent, existsSync } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { basename, dirname, join, parse, relative, sep } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { ancestors, isInside, realPath, shortPath, withSlashes } from '../../system/paths.ts';
import { wording } from '../../system/wording.ts';
import { appearanceOf, hiddenDifference } from './look-alikes.ts';

const MAX_SUGGESTIONS = 3;
const MAX_ENTRIES = 20_000;
const MAX_FOLDERS = 300;
/** The cost of the right name in another folder. A look-alike costs 0, and a typo 1 for each character. */
const ELSEWHERE = 0.9;

interface Scope {
  cwd: string;
  permits(realPath: string): boolean;
}

interface Candidate {
  path: string;
  cost: number;
}

/** Lists folders until a budget is spent, so that a huge tree cannot hold up an error message. */
function boundedLister(): (folder: string) => Promise<Dirent[]> {
  const listed = new Map<string, Dirent[]>();
  let left = MAX_ENTRIES;
  return async (folder) => {
    const known = listed.get(folder);
    if (known || left <= 0 || listed.size >= MAX_FOLDERS) return known ?? [];
    const entries: Dirent[] = [];
    listed.set(folder, entries);
    try {
      for await (const entry of await opendir(folder, { bufferSize: 256 })) {
        entries.push(entry);
        if (--left <= 0) break;
      }
    } catch {
      // A folder that cannot be listed has nothing to suggest.
    }
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  };
}
type Lister = ReturnType<typeof boundedLister>;

/** The deepest part of a path that exists, and the names below it. */
function splitAtMissing(path: string): { folder: string; names: string[] } {
  const folder = ancestors(path).find((candidate) => existsSync(candidate)) ?? path;
  return { folder, names: withSlashes(relative(folder, path)).split('/') };
}

/** How far a name is from the wanted one, if it is near at all. Both are given as their appearance. */
function costOf(name: string, wanted: string): number | undefined {
  if (name === wanted) return 0;
  const [own, given] = [parse(name), parse(wanted)];
  const sorted = (text: string) => [...text].sort().join('');
  const allowed = Math.min(2, Math.floor(given.name.length / 3));
  const gap = distance(name, wanted);
  // Two swapped letters are one slip.
  if (gap === 2 && allowed && sorted(name) === sorted(wanted)) return 1;
  if (gap <= allowed) return gap;
  return own.name === given.name ? 2 : undefined;
}

/** Follows the missing names down from a folder, trying the nearest entries for each. */
async function respelled(folder: string, names: string[], list: Lister, isOpen: (path: string) => boolean) {
  let found: Candidate[] = [{ path: folder, cost: 0 }];
  for (const wanted of names.map(appearanceOf)) {
    const next: Candidate[] = [];
    for (const { path, cost } of found)
      for (const { name } of await list(path)) {
        const added = costOf(appearanceOf(name), wanted);
        if (added !== undefined && isOpen(join(path, name))) next.push({ path: join(path, name), cost: cost + added });
      }
    found = next.sort((a, b) => a.cost - b.cost).slice(0, MAX_SUGGESTIONS * 2);
  }
  return found;
}

/** Entries of the same name in the working folder, searched outwards from `folder`. */
async function elsewhere(folder: string, name: string, list: Lister, { cwd, permits }: Scope): Promise<Candidate[]> {
  const found: Candidate[] = [];
  const wanted = appearanceOf(name);
  const queue = new Set([isInside(cwd, folder) ? folder : cwd]);
  for (const current of queue) {
    for (const entry of await list(current)) {
      const path = join(current, entry.name);
      if (appearanceOf(entry.name) === wanted) found.push({ path, cost: ELSEWHERE });
      if (entry.isDirectory() && !/^(\.|node_modules$|__pycache__$)/.test(entry.name) && permits(path)) queue.add(path);
    }
    if (current !== cwd) queue.add(dirname(current));
  }
  return found;
}

function describe(path: string, written: string, cwd: string): string {
  const [shown, given] = [shortPath(path, cwd), shortPath(written, cwd)];
  const hidden = hiddenDifference(shown, given) ?? hiddenDifference(basename(path), basename(written));
  // JSON quoting keeps a name with a line break or a space at its end recognisable.
  const quoted = JSON.stringify(sep === '/' ? shown : withSlashes(shown));
  return hidden ? `${quoted} (it has ${hidden})` : quoted;
}

/** A sentence that offers existing paths near one that does not exist, or nothing. */
export async function suggestPaths(missing: string, scope: Scope): Promise<string> {
  const { folder, names } = splitAtMissing(missing);
  const list = boundedLister();
  // Outside the working folder, a link must not lead the search anywhere else either.
  const isOpen = (path: string) => {
    const target = realPath(path);
    return scope.permits(path) && scope.permits(target) && (isInside(scope.cwd, target) || isInside(folder, target));
  };
  const candidates = await respelled(folder, names, list, isOpen);
  const hasLookAlike = candidates.some(({ cost }) => cost === 0);
  if (!hasLookAlike) candidates.push(...(await elsewhere(folder, names.at(-1) ?? '', list, scope)));
  const paths = candidates
    .filter(({ path, cost }) => (!hasLookAlike || cost === 0) && isOpen(path) && existsSync(path))
    .sort((a, b) => a.cost - b.cost)
    .map(({ path }) => path);
  const shown = [...new Set(paths)].slice(0, MAX_SUGGESTIONS).map((path) => describe(path, missing, scope.cwd));
  return shown.length ? wording`Did you mean the path ${shown.join(' or ')}?` : '';
}

/** A sentence about an existing name that looks like the first missing name of a path, or nothing. */
export async function describeTwin(path: string, { cwd, permits }: Scope): Promise<string> {
  const { folder, names } = splitAtMissing(path);
  const wanted = appearanceOf(names[0] ?? '');
  const twin = (await boundedLister()(folder))
    .filter(({ name }) => appearanceOf(name) === wanted)
    .map(({ name }) => join(folder, name))
    .find((other) => permits(other) && permits(realPath(other)));
  if (!twin) return '';
  return wording`This name is new, but looks like the existing ${describe(twin, join(folder, names[0] ?? ''), cwd)}, which was not changed. If you meant that one, use its exact name and remove the new one.`;
}

import { statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import picomatch from 'picomatch';
import { TeamError } from '../../system/errors.ts';
import { scanFiles } from '../../system/file-scan.ts';
import { routeFrom } from '../../system/hidden-paths.ts';
import { regexSearch } from '../../system/line-search.ts';
import { isInside, shortPath } from '../../system/paths.ts';
import { wording } from '../../system/wording.ts';
import { type Browsing, unreadableNote } from './browsing.ts';

/** The paths of the files that match a glob. */
export async function* findFiles(
  browsing: Browsing,
  pattern: string,
  path: string,
  signal: AbortSignal,
): AsyncGenerator<string> {
  const { access, options } = browsing;
  const start = access.resolvePath(path);
  if (!statSync(start).isDirectory()) throw new TeamError('it is not a folder');
  let isEmpty = true;
  for (const file of await scanFiles(start, { ...options, signal, select: globSearch(pattern, start) })) {
    if (file.error) yield* unreadableNote(browsing, file.path, file.error);
    else {
      isEmpty = false;
      yield shortPath(file.path, access.cwd);
    }
  }
  if (!isEmpty) return;
  yield access.gitignore
    ? wording`No file matches. What git ignores is left out, unless "path" names the ignored folder.`
    : wording`No file matches.`;
}

/** A glob with no slash is held against a file's name, and any other against its route from the start. */
function globSearch(pattern: string, start: string): (routes: string[]) => number[] {
  const isBelow = isAbsolute(pattern) && isInside(start, pattern);
  const glob = isBelow ? `./${routeFrom(start, pattern)}` : pattern;
  if (isAbsolute(glob) || /^~\/|(^|\/)\.\.(\/|$)/.test(glob))
    throw new TeamError('the pattern leads out of it. Give the folder as "path", and a pattern from there');
  // Plain parentheses are part of a name, as in `app/(shop)/*.tsx`.
  const escaped = glob.replace(/(?<![\\?*+@!])\(([^()|]*)\)/g, '\\($1\\)').replace(/\/$/, '/**');
  // Brackets may be a class of characters, or part of a name, as in `app/[...slug]/page.tsx`.
  const readings = new Set([escaped, escaped.replace(/(?<!\\)[[\]]/g, '\\$&')]);
  const sourceOf = (one: string) =>
    picomatch.makeRe(one.normalize(), { dot: true, posix: true, windows: false }).source;
  const find = regexSearch([...readings].map(sourceOf).join('|'));
  const byName = !glob.includes('/');
  // macOS may store an accent apart from its letter.
  return (routes) =>
    find(routes.map((route) => (byName ? route.slice(route.lastIndexOf('/') + 1) : route).normalize()));
}

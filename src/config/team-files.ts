import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isCached } from '../sources/cache.ts';
import type { Fetcher } from '../sources/fetcher.ts';
import { isReference } from '../sources/reference.ts';
import { type Base, fetchedName, pathFrom, type Source } from '../sources/source.ts';
import type { Env } from '../system/env.ts';
import { UsageError } from '../system/errors.ts';
import { readIncluded, readText } from '../system/files.ts';
import { LIMITS } from '../system/limits.ts';
import { expandHome, realPath, shortPath } from '../system/paths.ts';
import type { Diagnostic } from './diagnostics.ts';
import type { TeamFile } from './generated/team-schema.js';

/** The file names that are tried, in order, when a folder is given instead of a team file. */
export const TEAM_FILE_NAMES = ['team.yaml', 'team.yml', 'agent.yaml', 'cagent.yaml'];

/** The state that all the files of one load share. */
export interface LoadContext {
  cwd: string;
  env: Env;
  diagnostics: Diagnostic[];
  fetcher(): Promise<Fetcher>;
  /** How many team files have been opened. */
  files: number;
  /** Entries that override the `models` of the outermost team. */
  models?: TeamFile['models'];
  /** Set by `team validate`, which also warns of retired models and is stricter about tools' schemas. */
  validating?: boolean;
}

export interface TeamSource extends Source {
  path: string;
  /** The file that named this one. */
  parent?: TeamSource;
}

/** A chain of team files that forms a cycle or exceeds a limit. `code` is that of its diagnostic. */
export class ChainError extends UsageError {
  readonly code: 'cycle' | 'limit';

  constructor(code: ChainError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

export function teamFileAt(path: string): string {
  if (!existsSync(path) || !statSync(path).isDirectory()) return path;
  return TEAM_FILE_NAMES.map((name) => join(path, name)).find(existsSync) ?? join(path, 'team.yaml');
}

/** Reads the team file that a path or reference names, on the command line or in the file `parent`. */
export async function openTeamFile(
  written: string,
  parent: TeamSource | undefined,
  loadContext: LoadContext,
): Promise<TeamSource> {
  const { path, origin, name } = await locate(written, parent, loadContext);
  const chain = [name];
  for (let above = parent; above; above = above.parent) {
    chain.unshift(above.name);
    if (realPath(above.path) === realPath(path))
      throw new ChainError('cycle', `These files name each other: ${chain.join(' → ')}. Break the cycle.`);
  }
  if (chain.length > LIMITS.referenceDepth + 1)
    throw new ChainError(
      'limit',
      `Files name files deeper than the limit of ${LIMITS.referenceDepth} levels. Shorten the chain.`,
    );
  if (++loadContext.files > LIMITS.teamFiles)
    throw new ChainError('limit', `The team is made of more than the limit of ${LIMITS.teamFiles} files. Use fewer.`);
  return { path, name, folder: dirname(path), origin, parent, text: parent ? readIncluded(path) : readText(path) };
}

async function locate(written: string, parent: TeamSource | undefined, loadContext: LoadContext) {
  const from: Base = parent ?? { folder: loadContext.cwd, origin: { kind: 'local' } };
  const { origin } = from;
  const isRelativeUrl = origin.kind === 'remote' && origin.via === 'url' && !isReference(written);
  const reference = isRelativeUrl ? new URL(written, origin.repository).href : written;
  if (isReference(reference)) {
    const fetched = await (await loadContext.fetcher()).fetch(reference, from);
    const path = teamFileAt(fetched.path);
    if (path === fetched.path) return fetched;
    if (!existsSync(path))
      throw new UsageError(
        `${fetched.name} has no team.yaml, agent.yaml or cagent.yaml. Name the file, as in REPOSITORY#REF:PATH.`,
      );
    return { ...fetched, path: pathFrom({ folder: fetched.path, origin: fetched.origin }, basename(path)) };
  }
  const named = teamFileAt(pathFrom(from, origin.kind === 'local' ? expandHome(written, loadContext.env) : written));
  if (origin.kind === 'remote') return { path: pathFrom(from, named), origin, name: fetchedName(origin, named) };
  // A fetched file that is opened by its path would be trusted as the user's own.
  if (isCached(named, loadContext.env))
    throw new UsageError(`${written} is in the cache of fetched teams. Name it by its reference instead.`);
  return { path: named, origin, name: shortPath(named, loadContext.cwd) };
}

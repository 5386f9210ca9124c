import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { resolveAlias } from '../sources/aliases.ts';
import type { Fetcher } from '../sources/fetcher.ts';
import { isReference, withoutCredentials } from '../sources/reference.ts';
import type { Env } from '../system/env.ts';
import { codeOf, UsageError } from '../system/errors.ts';
import { expandHome, shortPath } from '../system/paths.ts';
import { ConfigError, type Diagnostic, hasErrors, sortDiagnostics } from './diagnostics.ts';
import { OBJECT_TEAM, objectSource } from './object-source.ts';
import { resolveTeam } from './resolve-team.ts';
import type { Team } from './team.ts';
import { type LoadContext, openTeamFile, teamFileAt } from './team-files.ts';

export interface LoadOptions extends Pick<LoadContext, 'models' | 'validating'> {
  cwd: string;
  env: Env;
  /** Use only what is in the cache. */
  offline?: boolean;
  /** Fail when team.lock is missing or stale. */
  frozen?: boolean;
  /** Called when a fetch is slow, and when a cached copy is used because a fresh one cannot be fetched. */
  onNotice?(message: string): void;
  /** Used instead of a fetcher made from the options above. */
  fetcher?: Fetcher;
}

/** Resolves a path, reference or alias to a reference or the absolute path of a team file. */
export function targetOf(ref: string, { cwd, env }: Pick<LoadOptions, 'cwd' | 'env'>): string {
  const asPath = (path: string) => teamFileAt(resolve(cwd, expandHome(path, env)));
  if (existsSync(asPath(ref))) return asPath(ref);
  const target = resolveAlias(ref, env) ?? ref;
  return isReference(target) ? target : asPath(target);
}

/** Checks a team, given by name or as an object. `team` is returned only when no diagnostic is an error. */
export async function checkTeam(
  ref: string | object,
  options: LoadOptions,
): Promise<{ team?: Team; diagnostics: Diagnostic[] }> {
  const named = typeof ref === 'string';
  const target = named ? targetOf(ref, options) : OBJECT_TEAM;
  const remote = isReference(target);
  let fetcher = options.fetcher && Promise.resolve(options.fetcher);
  const loadContext: LoadContext = {
    cwd: options.cwd,
    env: options.env,
    diagnostics: [],
    files: 0,
    models: options.models,
    validating: options.validating,
    fetcher() {
      const lockfile = remote || !named ? undefined : join(dirname(target), 'team.lock');
      fetcher ??= import('../sources/fetcher.ts').then(
        ({ Fetcher }) => new Fetcher({ ...options, lockfile, team: basename(target) }),
      );
      return fetcher;
    },
  };
  let team: Team | undefined;
  try {
    const source = named ? await openTeamFile(target, undefined, loadContext) : objectSource(ref, options.cwd);
    team = await resolveTeam(source, loadContext);
    if (!hasErrors(loadContext.diagnostics)) {
      // With `frozen`, the lockfile is checked even if nothing was fetched.
      const used = await (options.frozen ? loadContext.fetcher() : fetcher);
      used?.finish();
    }
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const file = remote ? withoutCredentials(target) : shortPath(target, options.cwd);
    loadContext.diagnostics.push(unreadable(error, named ? file : target));
  }
  const diagnostics = sortDiagnostics(loadContext.diagnostics);
  if (!team || hasErrors(diagnostics)) return { team: undefined, diagnostics };
  return { team: { ...team, ref: remote ? withoutCredentials(target) : target }, diagnostics };
}

/** Loads a team with its warnings, or throws a `ConfigError` that lists every diagnostic. */
export async function loadTeam(
  ref: string | object,
  options: LoadOptions,
): Promise<{ team: Team; warnings: Diagnostic[] }> {
  const { team, diagnostics } = await checkTeam(ref, options);
  if (!team) throw new ConfigError(diagnostics);
  return { team, warnings: diagnostics };
}

function unreadable(error: UsageError, file: string): Diagnostic {
  const tooLarge = error.cause instanceof RangeError;
  let fix = tooLarge ? ' Move long prompts out, with "instruction_file".' : '';
  if (codeOf(error) === 'ENOENT') fix = ' Check the path, or start a team with `team init`.';
  return {
    severity: 'error',
    code: tooLarge ? 'limit' : 'unreadable-file',
    file,
    line: 1,
    column: 1,
    message: error.message + fix,
  };
}

import { lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { expandSetting } from '../../config/expand.ts';
import type { ToolsetOptions } from '../../config/team.ts';
import { codeOf, reasonOf, TeamError } from '../../system/errors.ts';
import { expandHome, isInside, realPath, shortPath } from '../../system/paths.ts';
import { data, wording } from '../../system/wording.ts';
import type { Inspection, ToolsetContext } from '../tool.ts';

/** Resolves the paths that the model gives to one filesystem toolset, and enforces its `allow_list` and `deny_list`. */
export interface FileAccess {
  cwd: string;
  gitignore: boolean;
  /** The paths of `deny_list`, with links resolved. */
  denied: readonly string[];
  /** The absolute path, with links resolved. Throws when `allow_list` or `deny_list` forbids it. */
  resolvePath(path: string): string;
  /** Whether the path itself is a symbolic link. */
  isLink(path: string): boolean;
  permits(realPath: string): boolean;
  /** Describes a call for the permission check. A read needs approval only outside the working folder. */
  inspect(argument: string, rawPaths: string[], effect: 'read' | 'change'): Inspection;
}

export function fileAccessOf(spec: ToolsetOptions<'filesystem'>, { cwd, env }: ToolsetContext): FileAccess {
  const folders = (key: 'allow_list' | 'deny_list') =>
    (spec[key] ?? []).map((entry) => realPath(resolve(cwd, expandSetting(entry, env, `"${key}"`))));
  const allowed = folders('allow_list');
  const denied = folders('deny_list');
  const permits = (path: string) =>
    !denied.some((folder) => isInside(folder, path)) &&
    (allowed.length === 0 || allowed.some((folder) => isInside(folder, path)));
  const absolute = (rawPath: string) => resolve(cwd, expandHome(rawPath, env));
  const isLink = (rawPath: string) => lstatSync(absolute(rawPath)).isSymbolicLink();
  const resolvePath = (rawPath: string) => {
    if (rawPath.includes('\0')) throw new TeamError('A path cannot hold a NUL character.');
    const path = realPath(absolute(rawPath));
    if (!permits(path)) throw new TeamError(`${rawPath} is outside the folders that this agent may use.`);
    return path;
  };
  const inspect: FileAccess['inspect'] = (argument, rawPaths, effect) => {
    const paths = rawPaths.map(resolvePath);
    const asks = effect === 'change' || paths.some((path) => !isInside(cwd, path));
    return { summary: paths.map((path) => shortPath(path, cwd)).join(', '), asks, paths: { [argument]: paths } };
  };
  return { cwd, gitignore: spec.ignore_vcs ?? true, denied, resolvePath, isLink, permits, inspect };
}

/** A failure with lines to show below its sentence. */
export class DetailedError extends Error {
  readonly details: string;

  constructor(reason: string, details: string) {
    super(reason);
    this.details = details;
  }
}

/** Runs a file operation, and rewrites its error for the model, as in "Cannot read x: it does not exist." */
export async function fileOperation<T>(action: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error && error.name === 'AbortError') throw error;
    const details = error instanceof DetailedError ? `\n${error.details}` : '';
    throw new TeamError(wording`Cannot ${data(action)}: ${data(failureReason(error))}.` + details, {
      cause: codeOf(error) && error,
    });
  }
}

/** Why a file operation failed, as a phrase such as "it does not exist". */
export function failureReason(error: unknown): string {
  const reason = error instanceof TeamError && error.cause ? reasonOf(error.cause) : reasonOf(error);
  return reason.replace(/\.$/, '');
}

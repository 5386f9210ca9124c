import { NO_FILE } from '../../journal/seen-files.ts';
import { codeOf, messageOf, TeamError } from '../../system/errors.ts';
import type { Tool, ToolOutput } from '../tool.ts';
import type { FileAccess } from './access.ts';

/** The message of a failure, with near paths added if it is that the path does not exist. */
async function explained(access: FileAccess, rawPath: string, message: string, error: unknown): Promise<string> {
  if (codeOf(error) !== 'ENOENT') return message;
  const { suggestPaths } = await import('./near-paths.ts');
  const suggestion = await suggestPaths(access.resolvePath(rawPath), access);
  return suggestion ? `${message} ${suggestion}` : message;
}

/** Runs a file operation, and adds near paths to its error if `rawPath` does not exist. */
export async function suggestingPaths<T>(access: FileAccess, rawPath: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    throw new TeamError(await explained(access, rawPath, messageOf(error), error));
  }
}

/** `suggestingPaths` for every call of a tool that has a `path` argument. */
export function withPathSuggestions(tool: Tool, access: FileAccess): Tool {
  return {
    ...tool,
    run: (args, context) =>
      typeof args.path === 'string'
        ? suggestingPaths(access, args.path, () => tool.run(args, context))
        : tool.run(args, context),
  };
}

/** The output of a read that failed. That a file is not there is also something that the task now relies on. */
export async function failedRead(
  access: FileAccess,
  rawPath: string,
  error: unknown,
  message = messageOf(error),
): Promise<ToolOutput> {
  if (error instanceof Error && error.name === 'AbortError') throw error;
  const text = await explained(access, rawPath, message, error);
  if (codeOf(error) !== 'ENOENT') return { text, error: true };
  return { text, error: true, effects: { seen: [{ path: access.resolvePath(rawPath), digest: NO_FILE }] } };
}

/** A warning if creating a path would put a name beside one that looks the same. Call it before creating the path. */
export async function twinWarning(access: FileAccess, path: string): Promise<string> {
  return (await import('./near-paths.ts')).describeTwin(path, access);
}

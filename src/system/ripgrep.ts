import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { sep } from 'node:path';
import { spansLines } from './byte-pattern.ts';
import { reasonOf, TeamError } from './errors.ts';

export interface RipgrepOptions {
  /** Name only the files whose bytes match this. It comes from byte-pattern.ts. */
  pattern?: string;
  /** Larger files are not searched. */
  maxBytes?: number;
  /** Which .gitignore files count, and whether they count outside a repository too. */
  gitignore?: { above: boolean; inRepository: boolean };
  /** Globs of what to pass over. */
  exclude: readonly string[];
  signal: AbortSignal;
}

export interface RipgrepResult {
  found: string[];
  /** What it did not open: ignored paths, links (except to folders), and special, large or unreadable files. */
  passedOver: string[];
}

const ALWAYS = ['--no-config', '--hidden', '--no-ignore-dot', '--no-ignore-global', '--no-ignore-messages', '--null'];
const SEARCH = ['--files-with-matches', '--text', '--encoding=none', '--no-unicode', '--file=-'];

// Only its debug log says what ripgrep passes over. The package's version is pinned, and the tests cover each form.
const PASSED_OVER =
  /^DEBUG\|[^\n]*?: ignoring \.[\\/](.+?): (?:Ignore\(IgnoreMatch\(|failed to pass haystack filter|\d+ bytes\n$)/s;
const UNREADABLE = /^\.[\\/](.+?): (?:IO error for operation on .*|[^:]*) \(os error \d+\)\n$/s;

/** Names the files below a folder, in no order, by absolute paths. Throws when ripgrep is missing or fails. */
export async function ripgrep(folder: string, options: RipgrepOptions): Promise<RipgrepResult> {
  const { stdout, stderr } = await run(folder, argumentsFor(options), options);
  const prefix = folder.endsWith(sep) ? folder : folder + sep;
  const passedOver: string[] = [];
  for (const message of stderr.split(/^rg: /m)) {
    const path = (PASSED_OVER.exec(message) ?? UNREADABLE.exec(message))?.[1];
    if (path !== undefined) passedOver.push(prefix + path);
    else if (message && !message.startsWith('DEBUG|')) throw new TeamError(`it reported "${message.split('\n')[0]}"`);
  }
  const names = stdout.split('\0').slice(0, -1);
  return { found: names.map((name) => prefix + name.slice('./'.length)), passedOver };
}

function argumentsFor({ pattern, maxBytes, gitignore, exclude }: RipgrepOptions): string[] {
  const args = [...ALWAYS, '--debug', ...(pattern === undefined ? ['--files'] : SEARCH)];
  // This reads each file into memory whole, which is slower.
  if (pattern && spansLines(pattern)) args.push('--multiline');
  if (maxBytes !== undefined) args.push(`--max-filesize=${maxBytes}`);
  if (gitignore) {
    args.push('--glob=!.git');
    if (!gitignore.above) args.push('--no-ignore-parent');
    if (!gitignore.inRepository) args.push('--no-require-git');
  } else args.push('--no-ignore');
  return [...args, ...exclude.map((glob) => `--glob=!${glob}`), '.'];
}

async function run(cwd: string, args: string[], { pattern, signal }: RipgrepOptions) {
  const child = spawn(await binary(), args, { cwd, env: {}, signal, windowsHide: true });
  const stdout: Buffer[] = [];
  const stderr: Buffer[] = [];
  const closed = once(child, 'close');
  if (child.pid) {
    child.stdout.on('data', (chunk) => stdout.push(chunk));
    child.stderr.on('data', (chunk) => stderr.push(chunk));
    // If it ends before it has read the pattern, its exit says why.
    child.stdin.on('error', () => {}).end(pattern);
  }
  const [code, killedBy] = await closed.catch((error) => {
    throw new TeamError(`it cannot be started: ${reasonOf(error)}`);
  });
  // 1 means no match, and 2 that there is an error message.
  if (code === null || code > 2) throw new TeamError(`it ended with ${killedBy ?? `code ${code}`}`);
  return { stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
}

async function binary(): Promise<string> {
  const path = (await import('@vscode/ripgrep').catch(() => undefined))?.rgPath;
  if (path) return path;
  throw new TeamError(
    `it is not installed for ${process.platform}-${process.arch}. Install @vscode/ripgrep with its optional dependencies`,
  );
}

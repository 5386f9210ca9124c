import { accessSync, constants, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { codeOf, messageOf } from '../system/errors.ts';
import { formatBytes, LIMITS } from '../system/limits.ts';
import { tryLock } from '../system/pid-lock.ts';
import { formatCount, suggest } from '../system/text.ts';
import { type Download, FetchError } from './download.ts';
import { type GitOptions, runGit, sshVariables } from './git-command.ts';
import { gitFailure } from './git-failure.ts';
import { mayBeCommit } from './parse-reference.ts';
import type { ResolvedRef } from './repository-cache.ts';

/** Overrides the repository's .gitattributes, so that files are checked out exactly as they were committed. */
const ATTRIBUTES = '* -text -eol -filter -ident !working-tree-encoding\n';
const ALL_REFS = ['+refs/heads/*:refs/all/heads/*', '+refs/tags/*:refs/all/tags/*'];
/** The lock only avoids duplicate work, so a process that holds it and is stuck is not waited for longer than this. */
const LOCK_TIMEOUT_MS = 30_000;

type Git = (args: string[], options?: Partial<GitOptions>) => Promise<string>;

/** A commit to fetch, full or abbreviated, and the name of the ref that points to it, if any. */
interface Wanted {
  commit: string;
  refName?: string;
}

/** Resolves the reference, or takes the pinned commit, and adds that commit's files to the cache. */
export async function downloadCommit(download: Download): Promise<ResolvedRef> {
  const { reference, cache, pinned } = download;
  const git = await gitFor(download);
  const wanted = pinned ? { commit: pinned } : await lookUp(git, download);
  const moves = wanted.refName !== undefined;
  const cached = () => cache.findByPrefix(wanted.commit);
  const lock = await lockUnless(cached, download);
  try {
    const commit =
      cached() ??
      (await cache.add(async (files, tempFolder) => {
        const variables = { GIT_DIR: tempFolder };
        const gitInTemp: Git = (args, options) =>
          git(args, { ...options, variables: { ...variables, ...options?.variables } });
        const fetched = await fetchInto(gitInTemp, wanted, await idLength(git, wanted, download), download);
        await writeFiles(gitInTemp, fetched, { files, tempFolder }, download);
        return fetched;
      }));
    if (pinned && pinned !== reference.ref && commit !== pinned) throw noSuchCommit(download, pinned);
    return { commit, moves };
  } finally {
    lock?.release();
  }
}

async function gitFor({ reference, cache, env, onProgress }: Download): Promise<Git> {
  const { address } = reference;
  if (address.startsWith('file:')) checkReadable(reference);
  mkdirSync(cache.folder, { recursive: true, mode: 0o700 });
  const defaults = { cwd: cache.folder, env, idleMs: 0, onProgress };
  const ssh = /^(?:https?|file|git):\/\//.test(address) ? {} : await sshVariables(defaults);
  return (args, options) =>
    runGit(args, { ...defaults, ...options, variables: { ...ssh, ...options?.variables } }).catch((error) => {
      throw gitFailure(reference, messageOf(error));
    });
}

/** git reports a folder that it may not read as "not a repository", so check the permission first. */
function checkReadable(reference: Download['reference']): void {
  try {
    accessSync(fileURLToPath(reference.address), constants.R_OK);
  } catch (error) {
    if (codeOf(error) === 'EACCES') throw gitFailure(reference, 'Permission denied');
  }
}

/** As in git, a tag comes before a branch of the same name, and both before a commit. */
async function lookUp(git: Git, { reference, idleMs }: Download): Promise<Wanted> {
  const { ref, address } = reference;
  const list = async (patterns: string[]) => {
    const lines = (await git(['ls-remote', '--', address, ...patterns], { idleMs })).matchAll(/^([\da-f]+)\t(.+)$/gm);
    return new Map([...lines].map(([, commit = '', name = '']) => [name, commit]));
  };
  const names = ref ? [ref.replace(/^(?:refs\/)?/, 'refs/'), `refs/tags/${ref}`, `refs/heads/${ref}`] : ['HEAD'];
  const listed = await list(names.flatMap((name) => [name, `${name}^{}`]));
  for (const refName of names) {
    const commit = listed.get(`${refName}^{}`) ?? listed.get(refName);
    if (commit) return { commit, refName };
  }
  if (mayBeCommit(ref)) return { commit: ref.toLowerCase() };
  const all = [...(await list(['refs/heads/*', 'refs/tags/*'])).keys()];
  const known = new Set(all.map((name) => name.replace(/^refs\/\w+\/|\^\{\}$/g, '')));
  const lacks = ref ? `no branch or tag "${ref}"` : 'no default branch';
  const fix = known.size ? suggest(ref, known) : 'It is empty.';
  throw new FetchError(reference, `the repository has ${lacks}`, fix, { definitive: true });
}

/** Takes the repository's lock. Stops waiting once `done`, because another process may fetch the same commit. */
async function lockUnless(done: () => unknown, { cache, onProgress }: Download) {
  for (const start = Date.now(); !done() && Date.now() - start < LOCK_TIMEOUT_MS; ) {
    const attempt = tryLock(join(cache.folder, 'lock'));
    if ('release' in attempt) return attempt;
    onProgress(`waiting for process ${attempt.heldBy}`);
    await sleep(20 + Math.random() * 80);
  }
  return undefined;
}

/**
 * The length of the repository's commit ids: 40 for SHA-1, 64 for SHA-256. Up to 40 digits that a user wrote may start
 * an id of either kind, so then the server is asked.
 */
async function idLength(git: Git, { commit, refName }: Wanted, { reference, idleMs }: Download): Promise<number> {
  if (commit.length > 40) return 64;
  if (refName || commit !== reference.ref.toLowerCase()) return 40;
  const listed = await git(['ls-remote', '--', reference.address, 'HEAD', 'refs/heads/*', 'refs/tags/*'], { idleMs });
  return /^[\da-f]{64}\t/m.test(listed) ? 64 : 40;
}

/** Fetches one commit, without its history if the server allows that, and returns its full id. */
async function fetchInto(git: Git, { commit, refName }: Wanted, digits: number, download: Download): Promise<string> {
  const { reference } = download;
  // The variable overrides the user's default, and a git too old to know `--object-format` ignores it.
  await git(['init', '--bare'], { variables: { GIT_DEFAULT_HASH: digits === 64 ? 'sha256' : 'sha1' } });
  const fetch = (flags: string[], refspecs: string[]) => {
    const args = ['fetch', '--progress', '--no-tags', '--no-recurse-submodules', ...flags];
    return git([...args, '--', reference.address, ...refspecs], { idleMs: LIMITS.fetchIdleMs });
  };
  const one = [`+${refName ?? commit}:refs/wanted`];
  const shallow =
    commit.length === digits && (await fetch(['--depth=1'], one).then(() => true, falseIfShallowUnsupported));
  // An abbreviated commit can only be found in the history, and some servers serve only whole branches.
  if (!shallow) await fetch([], refName ? one : ALL_REFS);
  // A branch may have moved since it was looked up.
  const found = await git(['rev-parse', '--verify', `${refName ? 'refs/wanted' : commit}^{commit}`]).catch((error) => {
    if (!/ambiguous/.test(messageOf(error))) throw noSuchCommit(download, commit);
    throw new FetchError(reference, `several commits start with ${commit}`, 'Give more digits.', { definitive: true });
  });
  return found.trim();
}

function falseIfShallowUnsupported(error: unknown): false {
  if (error instanceof FetchError && /not our ref|unadvertised|shallow|remote ref|hung up/.test(error.reason))
    return false;
  throw error;
}

function noSuchCommit({ reference, pinned }: Download, commit: string): FetchError {
  const locked = pinned !== undefined && pinned !== reference.ref;
  const what = locked ? `commit ${commit}, which team.lock pins` : `branch, tag or commit "${reference.ref || 'HEAD'}"`;
  const fix = locked ? 'If its history was rewritten, run `team lock --update`.' : 'Check it, and that it was pushed.';
  return new FetchError(reference, `the repository has no ${what}`, fix, { definitive: true });
}

async function writeFiles(
  git: Git,
  commit: string,
  to: { files: string; tempFolder: string },
  { reference }: Download,
) {
  const sizes = [...(await git(['ls-tree', '-r', '-l', commit])).matchAll(/^\d+ blob \w+ +(\d+)\t/gm)];
  const bytes = sizes.reduce((sum, [, size]) => sum + Number(size), 0);
  if (bytes > LIMITS.repositoryBytes || sizes.length > LIMITS.repositoryFiles) {
    const limit = `${formatBytes(LIMITS.repositoryBytes)} and ${formatCount(LIMITS.repositoryFiles)} files`;
    const fix = 'Keep the team in a smaller repository.';
    throw new FetchError(reference, `the commit is larger than the limit of ${limit}`, fix, { definitive: true });
  }
  mkdirSync(join(to.tempFolder, 'info'), { recursive: true });
  writeFileSync(join(to.tempFolder, 'info', 'attributes'), ATTRIBUTES);
  await git(['read-tree', '--reset', '-u', commit], { variables: { GIT_WORK_TREE: to.files } });
}

import { existsSync } from 'node:fs';
import { chmod, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { eachLimited } from '../system/concurrency.ts';
import type { Env } from '../system/env.ts';
import { reasonOf, TeamError } from '../system/errors.ts';
import { writeAtomic } from '../system/files.ts';
import { sha256 } from '../system/hash.ts';
import { httpRequest, readStream } from '../system/http.ts';
import { randomId } from '../system/ids.ts';
import { isObject, parseJson } from '../system/json.ts';
import { formatBytes, LIMITS } from '../system/limits.ts';
import { formatCount, oneLine } from '../system/text.ts';
import { FETCHED_MARKER, sourcesFolder } from './cache.ts';
import { mayRedirect } from './redirect.ts';
import type { RemoteOrigin } from './source.ts';

const FORMAT = 1;
const INDEX = '/.well-known/skills/index.json';
/** How long a copy is used without asking the server, while its index stays the same. */
const FRESH_MS = 60 * 60_000;

interface Options {
  env: Env;
  offline?: boolean;
  signal?: AbortSignal;
}

/** Which copy of a site's skills is the latest. */
interface Latest {
  format: number;
  /** Hashes of all the files, and of the index alone. */
  content: string;
  index: string;
  time: number;
}

/**
 * Fetches the skills that a site lists into the cache, one folder each. Offline, or when the site cannot be reached, it
 * uses the last complete copy and calls `warn`.
 */
export async function fetchSkillIndex(
  site: string,
  options: Options,
  warn: (message: string) => void,
): Promise<RemoteOrigin> {
  const url = new URL(site);
  if (!url.pathname.endsWith('/index.json'))
    url.pathname = url.pathname.replace(/(\/\.well-known\/skills)?\/*$/, INDEX);
  const repository = url.origin + url.pathname.replace(INDEX, '');
  const folder = join(sourcesFolder(options.env), 'skills', sha256(repository + url.search).slice(0, 32));
  const cached = await readLatest(folder);
  let latest: Latest;
  try {
    if (options.offline) throw new Error('--offline is set');
    latest = await refresh(url, folder, cached, options, warn);
  } catch (cause) {
    options.signal?.throwIfAborted();
    const failure = `Cannot fetch the skills of ${repository}: ${reasonOf(cause)}.`;
    if (!cached) throw new TeamError(`${failure} There is no cached copy, so they are left out.`, { cause });
    warn(`${failure} The cached copy is used.`);
    latest = cached;
  }
  return { kind: 'remote', via: 'url', repository, commit: latest.content, root: join(folder, latest.content) };
}

async function readLatest(folder: string): Promise<Latest | undefined> {
  const record = parseJson(await readFile(join(folder, 'latest.json'), 'utf8').catch(() => ''));
  const usable = isObject(record) && record.format === FORMAT && /^[0-9a-f]{64}$/.test(String(record.content));
  return usable && existsSync(join(folder, String(record.content))) ? (record as unknown as Latest) : undefined;
}

async function refresh(
  url: URL,
  folder: string,
  cached: Latest | undefined,
  options: Options,
  warn: (message: string) => void,
): Promise<Latest> {
  const index = await download(url, options);
  const paths = listedFiles(index.bytes, warn);
  if (cached?.index === sha256(index.bytes) && Date.now() - cached.time < FRESH_MS) return cached;

  const staging = join(folder, `.${randomId(8)}`);
  const hashes: string[] = [];
  const scripts: string[] = [];
  let total = 0;
  await mkdir(staging, { recursive: true, mode: 0o700 });
  try {
    await writeFile(join(folder, FETCHED_MARKER), '');
    await eachLimited(paths, 8, async (path) => {
      const address = new URL(path.split('/').map(encodeURIComponent).join('/') + index.url.search, index.url);
      const { bytes } = await download(address, options);
      total += bytes.length;
      if (total > LIMITS.skillIndexBytes)
        throw new Error(`its files pass the limit of ${formatBytes(LIMITS.skillIndexBytes)}`);
      hashes.push(`${path}\0${sha256(bytes)}`);
      if (bytes.toString('latin1', 0, 2) === '#!' || /\.(?:ba)?sh$/.test(path)) scripts.push(path);
      await mkdir(dirname(join(staging, path)), { recursive: true });
      await writeFile(join(staging, path), bytes);
    });
    const content = sha256(hashes.sort().join('\n'));
    await rename(staging, join(folder, content)).catch((error) => {
      if (!existsSync(join(folder, content))) throw error;
    });
    // HTTP carries no file modes. They are set in the final folder, which may hold an earlier copy without them.
    await Promise.all(scripts.map((path) => chmod(join(folder, content, path), 0o755)));
    const latest = { format: FORMAT, content, index: sha256(index.bytes), time: Date.now() };
    await writeAtomic(join(folder, 'latest.json'), JSON.stringify(latest), 0o600);
    return latest;
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/** Each listed file as `skill/path`. A skill is skipped if its name or any path could leave its folder. */
function listedFiles(bytes: Buffer, warn: (message: string) => void): string[] {
  const index = parseJson(bytes.toString().replace(/^\ufeff/, ''));
  if (!isObject(index) || !Array.isArray(index.skills)) throw new Error('its index is not JSON with a "skills" list');
  const isSafeSegment = (segment: unknown) =>
    typeof segment === 'string' && /^[^/\\:\p{Cc}]*[^/\\:\p{Cc}. ]$/u.test(segment);
  const paths = index.skills.flatMap((entry) => {
    const { name, files = [] } = isObject(entry) ? entry : { name: undefined };
    const own = [files].flat().map((file) => String(file).replace(/^\.\//, ''));
    if (isSafeSegment(name) && own.every((file) => file.split('/').every(isSafeSegment)))
      return ['SKILL.md', ...own].map((file) => `${name}/${file}`);
    warn(`The skill "${oneLine(String(name))}" was not loaded: its index entry names a path outside its folder.`);
    return [];
  });
  const unique = [...new Set(paths)];
  if (unique.length > LIMITS.skillIndexFiles)
    throw new Error(`its index lists more than the limit of ${formatCount(LIMITS.skillIndexFiles)} files`);
  return unique;
}

async function download(first: URL, { env, signal }: Options): Promise<{ bytes: Buffer; url: URL }> {
  let url = first;
  for (let hops = 0; hops <= 5; hops++) {
    const { status, headers, body } = await httpRequest(url, { env, signal, idleMs: 15_000 });
    if (status === 200) return { bytes: await readStream(body, LIMITS.textFileBytes), url };
    body.destroy();
    const location = status >= 300 && status < 400 && headers.get('location');
    if (!location) throw new Error(`the server answered ${status} for ${url.pathname}`);
    const to = new URL(location, url);
    if (!mayRedirect(url, to)) throw new Error('it redirects to an address that is not https, or into this machine');
    url = to;
  }
  throw new Error('it redirects too often');
}

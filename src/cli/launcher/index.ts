// The source of dist/cli.js. It runs src/cli/main.ts from the chunks in dist/chunks.pack, with V8's compiled code from
// earlier runs. This folder is compiled on every start, so it imports as little as it can.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { locateCache } from './cache-location.ts';
import { CodeCache } from './code-cache.ts';
import { Pack } from './pack.ts';
import { mapStackTraces } from './stack-traces.ts';

// V8 lets a busy heap grow to four times its live size between collections, and a server keeps much of that memory.
// The flag is set first, since the code cache is keyed by V8's flags.
if (['serve', 'worker'].includes(process.argv[2] ?? '')) setFlagsFromString('--heap-growing-percent=50');

const pack = new Pack(join(__dirname, 'chunks.pack'));
const cache = new CodeCache(locateCache(pack.build, process.env));
const packageUrl = pathToFileURL(join(__dirname, '../index.js')).href;
const modules = new Map<string, { exports: unknown }>();
const initializing: Promise<unknown>[] = [];
const waitFor = (promise: Promise<unknown>) => initializing.push(promise);

/** A chunk's `require`. */
function load(name: string): unknown {
  if (!name.startsWith('./')) return require(name);
  let chunk = modules.get(name);
  if (!chunk) {
    chunk = { exports: {} };
    modules.set(name, chunk);
    const file = name.slice(2);
    try {
      const run = cache.compile(file, pack.source(file)).runInThisContext();
      // The parameters are declared in scripts/build/chunks.mjs.
      run(chunk, chunk.exports, load, loadAsync, waitFor, packageUrl);
    } catch (error) {
      // The next import must fail too, and not get half of the exports.
      modules.delete(name);
      throw error;
    }
  }
  return chunk.exports;
}

/** A chunk's `import()`. It also waits for libraries that initialize asynchronously, such as Ink's layout engine. */
async function loadAsync(name: string): Promise<unknown> {
  if (!name.startsWith('./') && !name.startsWith('node:')) return import(name);
  const loaded = load(name);
  await Promise.all(initializing);
  return loaded;
}

// Short flags may be combined, as in `-ed`.
if (process.argv.some((arg) => /^(--debug$|-[a-z]*d)/i.test(arg))) mapStackTraces(pack);
load(`./${pack.entry}`);

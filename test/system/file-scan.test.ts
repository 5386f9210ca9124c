import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scanFiles } from '../../src/system/file-scan.ts';
import { walk } from '../../src/system/walk.ts';
import { testEnv } from '../support/env.ts';
import { scratch, writeFiles } from '../support/scratch.ts';

const RUNS = Number(process.env.RUNS ?? 30);
const OPTIONS = { gitignore: true, closed: [], signal: new AbortController().signal, onFallback: expect.unreachable };
const FOLDERS = ['', 'a/', 'a/b/', 'a/b/a/', 'b/', '.c/', 'a b/'];
const NAMES = ['x', 'x.log', 'a.txt', '{x,y}', '-é'];
const RULES = 'x /x *.log !*.log a a/ !a/ b/ /b a/b a/* **/b/x !x * !*/ {x,y} *.{log,txt} [a-b] .c ?'.split(' ');

const folder = fc.constantFrom(...FOLDERS);
const rules = fc.array(fc.constantFrom(...RULES), { maxLength: 3 });
const tree = fc.record({
  files: fc.array(fc.tuple(folder, fc.constantFrom(...NAMES)), { minLength: 15, maxLength: 30 }),
  ignores: fc.array(fc.tuple(folder, rules), { maxLength: 4 }),
  excluded: rules,
});

function plant({ files, ignores }) {
  const top = scratch({
    'a/b/x': 'pin',
    ...Object.fromEntries(files.map((parts) => [parts.join(''), 'pin'])),
    ...Object.fromEntries(ignores.map(([where, lines]) => [`${where}.gitignore`, `# pin\n${lines.join('\n')}`])),
  });
  symlinkSync('b/x', join(top, 'a/link'));
  return top;
}

async function scanned(start, options) {
  return [...(await scanFiles(start, { ...OPTIONS, ...options }))].map(({ path }) => relative(start, path));
}

test('in a random repository, the files are those that git sees', async () => {
  const property = fc.asyncProperty(tree, async (shape) => {
    const cwd = plant(shape);
    const git = (...args) => execFileSync('git', args, { cwd, env: testEnv(), encoding: 'utf8' });
    git('init', '-q');
    writeFiles(cwd, { '.git/info/exclude': shape.excluded.join('\n') });
    const expected = git('ls-files', '-zo', '--exclude-standard').split('\0').filter(Boolean).sort();
    expect((await scanned(cwd, { pattern: 'pin' })).sort()).toEqual(expected);
  });
  await fc.assert(property, { seed: 1, numRuns: RUNS });
});

test('from any folder, in or outside of repositories, a scan gives the files of a walk in the same order', async () => {
  const starts = fc.constantFrom('', 'a', 'a/b');
  const repositories = fc.array(folder, { maxLength: 2 });
  const property = fc.asyncProperty(tree, starts, starts, repositories, async (shape, from, top, roots) => {
    const base = plant(shape);
    for (const root of roots) writeFiles(base, { [`${root}.git/HEAD`]: 'pin' });
    const start = join(base, from);
    const options = { top: join(base, top), exclude: shape.excluded };
    const expected = [];
    for await (const { path, entry } of walk(start, { ...OPTIONS, ...options }))
      if (!entry.isDirectory()) expected.push(relative(start, path));
    expect(await scanned(start, options)).toEqual(expected);
    expect(await scanned(start, { ...options, pattern: 'pin' })).toEqual(expected);
  });
  await fc.assert(property, { seed: 2, numRuns: RUNS * 2 });
});

test('when ripgrep fails, every file is a candidate and the reason is told', async () => {
  const reasons = [];
  const options = { pattern: '(', onFallback: (reason) => reasons.push(reason) };
  expect(await scanned(scratch({ 'a/b': '', c: '' }), options)).toEqual(['a/b', 'c']);
  expect(reasons).toEqual([expect.stringContaining('regex parse error')]);
});

test('a cancelled scan stops', async () => {
  const controller = new AbortController();
  const scanning = scanned(scratch({ a: '' }), { signal: controller.signal });
  controller.abort(new Error('Stop.'));
  await expect(scanning).rejects.toThrow('Stop.');
});

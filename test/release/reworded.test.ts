// Builds a `team` in which all of its own wording differs, and replays the release's recordings with it.
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { phrasesModule, taggedTemplates } from '../../scripts/build/generate-phrases.mjs';
import { ROOT } from '../support/scratch.ts';
import { openSample } from './samples.ts';

const REWORDINGS = [
  // The description and the arguments of every built-in tool.
  [
    '...tool } as unknown as Tool',
    '...tool, description: tool.builtIn === false ? tool.description : "New" } as unknown as Tool',
  ],
  ["'offset?': integer('First line, from 1'),", "$& 'encoding?': text(),"],
  // Confirmations and errors.
  ["'Noted.'", "'OK'"],
  ['`Stored with the id ${', '`Now remembered as id ${'],
  ['is not in the file, so nothing was changed', 'was not found'],
  ['has passed the conversation to', 'hands over to'],
  // A toolset gains a tool.
  ['({ tools: [think] })', "({ tools: [think, { ...think, name: 'reflect' }] })"],
];

/** Changes every phrase that has the `wording` tag. */
function withOtherPhrases(source) {
  let changed = source;
  for (const [start, end] of taggedTemplates(source)
    .flatMap(({ literals }) => literals)
    .sort(([a], [b]) => b - a)) {
    const words = changed.slice(start, end).replaceAll('e', 'ee').replaceAll('t', 'th');
    changed = changed.slice(0, start) + words + changed.slice(end);
  }
  return changed;
}

const folder = mkdtempSync(join(tmpdir(), 'team-reworded-'));
afterAll(() => rmSync(folder, { recursive: true }));

beforeAll(async () => {
  const unused = new Set(REWORDINGS);
  const sources = readdirSync(join(ROOT, 'src'), { recursive: true })
    .filter((file) => file.endsWith('.ts') && !file.includes('generated'))
    .map((file) => withOtherPhrases(readFileSync(join(ROOT, 'src', file), 'utf8')));
  const reword = ({ path }) => {
    if (path.endsWith(join('generated', 'phrases.ts'))) return { contents: phrasesModule(sources), loader: 'ts' };
    let contents = withOtherPhrases(readFileSync(path, 'utf8'));
    for (const rewording of REWORDINGS.filter(([old]) => contents.includes(old))) {
      contents = contents.replace(...rewording);
      unused.delete(rewording);
    }
    return { contents, loader: 'ts' };
  };
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  await build({
    entryPoints: [join(ROOT, 'src/cli/main.ts')],
    outdir: folder,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    plugins: [{ name: 'reword', setup: (bundle) => bundle.onLoad({ filter: /\.ts$/ }, reword) }],
  });
  expect([...unused]).toEqual([]);
});

function replay(sample) {
  const { args } = JSON.parse(sample.read('run.json'));
  const argv = [join(folder, 'main.js'), ...args, '--fake', '../replies.yaml'];
  return new Promise((resolve) => {
    execFile(process.execPath, argv, { cwd: sample.project, env: sample.env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

test.each(['prompts', 'tools', 'workflow', 'long-run'])('%s replays after all wording has changed', async (name) => {
  const sample = openSample(`recordings/${name}`);
  const { code, stdout, stderr } = await replay(sample);
  expect(code, stderr).toBe(0);
  expect(stdout).toBe(JSON.parse(sample.read('run.json')).stdout);
});

test.each([
  ['prompts', 'team.yaml', 'Never serve nuts.', 'Never serve fish.'],
  ['tools', 'pepper.txt', 'Black', 'White'],
])('an edit still fails the replay of %s, and is all that it shows', async (name, path, before, after) => {
  const sample = openSample(`recordings/${name}`);
  sample.edit(`project/${path}`, before, after);
  const { code, stderr } = await replay(sample);
  expect(code).toBe(1);
  expect(stderr.match(/^ {2}[-+] .*/gm)).toEqual([expect.stringContaining(before), expect.stringContaining(after)]);
});

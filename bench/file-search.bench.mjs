// What one search of 20,000 files adds to a run, against ripgrep alone on the same files.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { rgPath } from '@vscode/ripgrep';
import { benchEnv, CLI, inMs, interleaved, node, report, scratch } from './harness/measure.mjs';
import { modelServer, resultsIn } from './harness/model-server.mjs';

const FILES = 20_000;
const RARE = 10;
const ROUNDS = Number(process.env.ROUNDS ?? 11);

/** About 2 KB, with some non-ASCII text in every file. */
function sourceFile(index) {
  const lines = Array.from(
    { length: 40 },
    (_, line) => `export const value${line} = compute(${index}, 'item ${line}');`,
  );
  lines.push('// A naïve version, kept for comparison.');
  if (index % (FILES / RARE) === 0) lines.push('const needle42 = "Größe";');
  return [`src/p${index % 40}/m${index % 1000}/f${index}.ts`, `${lines.join('\n')}\n`];
}

const search = (query, more) => ['search_files_content', { path: '.', query, ...more }];
const CASES = [
  { name: 'a search with few matches', call: search('needle42'), rg: ['-nF', 'needle42'], lines: RARE, atMost: 1.5 },
  {
    name: 'a regular expression',
    call: search('needle\\d+ =', { is_regex: true }),
    rg: ['-n', 'needle\\d+ ='],
    lines: RARE,
  },
  { name: 'a non-ASCII query', call: search('Größe'), rg: ['-nF', 'Größe'], lines: RARE },
  { name: 'a match in every file', call: search('comparison'), rg: ['-nF', 'comparison'], lines: FILES },
  { name: 'find_files', call: ['find_files', { pattern: 'f1999?.ts' }], rg: ['--files', '-g', 'f1999?.ts'], lines: 10 },
];

export default async function () {
  const files = Object.fromEntries(Array.from({ length: FILES }, (_, index) => sourceFile(index)));
  const cwd = scratch({ ...files, '.git/HEAD': '', '.gitignore': 'node_modules/\ndist/\n*.log\n' });
  let next;
  const server = await modelServer((body) =>
    resultsIn(body) ? { text: body.messages.at(-1).content } : { calls: [next] },
  );
  const root = { model: 'lead', toolsets: [{ type: 'filesystem' }] };
  const team = `${scratch({ 'team.yaml': { models: { lead: server.model('lead') }, agents: { root } } })}/team.yaml`;
  const env = benchEnv();
  const run = (call) => {
    next = call;
    return node([CLI, 'run', team, '--exec', 'Go.'], { cwd, env });
  };

  for (const { name, call, rg, lines, atMost } of CASES) {
    const cases = {
      async ripgrep() {
        const start = performance.now();
        const { stdout } = spawnSync(rgPath, [...rg, '.'], { cwd, env, encoding: 'utf8', maxBuffer: 1 << 26 });
        const ms = performance.now() - start;
        assert.equal(stdout.trim().split('\n').length, lines);
        return ms;
      },
      // The same two model calls, around a tool call that costs next to nothing.
      without: async () => (await run(['read_file', { path: '.gitignore' }])).ms,
      async with() {
        const { ms, stdout, stderr } = await run(call);
        assert.doesNotMatch(stderr, /without ripgrep/);
        if (lines === FILES) assert.match(stdout, /Stopped at the limit of 10,000 lines/);
        else assert.equal(stdout.match(/^src\//gm).length, lines);
        return ms;
      },
    };
    const ms = await interleaved(cases, ROUNDS);
    const ratio = (ms.with - ms.without) / ms.ripgrep;
    const what = `what ${name} adds to a run, against ripgrep alone`;
    if (atMost) report(what, ratio, { atMost, detail: inMs(ms) });
    else console.log(`       ${what}: ${ratio.toFixed(2)}; ${inMs(ms)}`);
  }
  server.close();
}

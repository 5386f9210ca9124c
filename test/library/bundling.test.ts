import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { httpServer } from '../support/http-server.ts';
import { call, modelServer } from '../support/model-server.ts';
import { ROOT, scratch } from '../support/scratch.ts';
import { everything } from '../tools/mcp/servers.ts';

const NATIVE = ['libsql', 'quickjs-emscripten'];
const PROGRAM = `import { loadTeam, openSession } from 'team';
loadTeam('team.yaml').then(async (team) => {
  const session = await openSession(team, { yolo: true });
  const { answer, error } = await session.send('Go.');
  await session.close();
  console.log(error?.stack ?? answer);
});`;

test.each([
  ['cjs', 'app.cjs'],
  ['esm', 'app.mjs'],
])(
  'a program bundled as %s runs lazily loaded toolsets and both SDKs, with the package gone',
  async (format, outfile) => {
    const page = await httpServer((_, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end('<h1>Ducks</h1>'),
    );
    const calls = [
      ['shell', { cmd: 'echo quack' }],
      ['echo', { message: 'waddle' }],
      ['fetch', { urls: [page.url] }],
      ['add_memory', { memory: 'Ducks swim.' }],
      ['get_memories', {}],
      ['run_javascript', { code: '6 * 7' }],
      ['transfer_task', { agent: 'cook', task: 'Count.' }],
    ];
    const server = await modelServer({ root: [...calls.map((one) => call(...one)), 'Done.'], cook: ['Three.'] });
    const toolsets = [
      { type: 'shell' },
      everything(),
      { type: 'fetch', allow_private_ips: true },
      { type: 'memory', path: 'memory.db' },
      { type: 'javascript' },
    ];
    const agents = { root: { toolsets, sub_agents: ['cook'] }, cook: {} };
    const models = { cook: server.model('cook', 'messages') };
    const cwd = scratch({ 'source.js': PROGRAM, 'team.yaml': server.team({ agents, models }) });
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/team'));
    for (const name of NATIVE) symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));

    const options = {
      absWorkingDir: cwd,
      entryPoints: ['source.js'],
      bundle: true,
      platform: 'node',
      external: NATIVE,
    };
    expect((await build({ ...options, format, outfile })).warnings).toEqual([]);
    rmSync(join(cwd, 'node_modules/team'));

    const output = await promisify(execFile)(process.execPath, [outfile], { cwd, env: testEnv() });
    expect(output).toEqual({ stdout: 'Done.\n', stderr: '' });
    const results = server.of('root').map(({ last }) => last);
    const expected = ['Go.', 'quack', 'Echo: waddle', '# Ducks', '', 'Ducks swim.', '42', 'Three.'];
    expect(results).toEqual(expected.map((text) => expect.stringContaining(text)));
  },
);

test('each vendor file exports what its package does', async () => {
  const require = createRequire(import.meta.url);
  const folder = join(ROOT, 'dist/vendor');
  const loaders = readdirSync(folder).flatMap((file) => Object.entries(require(join(folder, file))));
  expect(loaders.map(([specifier]) => specifier)).toContain('@a2a-js/sdk/client');
  for (const [specifier, load] of loaders) {
    const [vendored, installed] = [load(), await import(specifier)];
    const missing = Object.keys(installed).filter(
      (name) => installed[name] !== undefined && !(name in vendored) && !/^(default|module\.exports)$/.test(name),
    );
    expect(missing, specifier).toEqual([]);
  }
});

test('no string continues on the next line, where Rollup would indent it', () => {
  for (const file of ['index.js', 'vendor/modelcontextprotocol-client.js'])
    expect(/[^\\]\\\n/.test(readFileSync(join(ROOT, 'dist', file), 'utf8')), file).toBe(false);
});

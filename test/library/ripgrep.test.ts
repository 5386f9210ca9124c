import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { call, modelServer } from '../support/model-server.ts';
import { unpackPackage } from '../support/package.ts';
import { ROOT, scratch } from '../support/scratch.ts';

const PROGRAM = `import { loadTeam, openSession } from 'team';
loadTeam('team.yaml').then(async (team) => {
  const session = await openSession(team);
  session.subscribe((event) => event.type === 'notice' && console.error(event.message));
  console.log((await session.send('Go.')).answer);
  await session.close();
});`;

test('the packed command, the library and a bundle find ripgrep, and still search when it is missing', async () => {
  const search = call('search_files_content', { path: 'p', query: 'pin' });
  const server = await modelServer(({ last }) => (last === 'Go.' ? search : last));
  const team = server.team({ agents: { root: { toolsets: [{ type: 'filesystem' }] } } });
  const cwd = scratch({ 'p/a': 'pin', 'program.mjs': PROGRAM, 'team.yaml': team });
  await unpackPackage(join(cwd, 'node_modules/team'));
  // As pnpm installs it: the package with the binary can be reached only from @vscode/ripgrep.
  const store = join(cwd, 'store/node_modules/@vscode');
  const binary = `ripgrep-${process.platform}-${process.arch}`;
  cpSync(join(ROOT, 'node_modules/@vscode/ripgrep'), join(store, 'ripgrep'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules/@vscode', binary), join(store, binary));
  mkdirSync(join(cwd, 'node_modules/@vscode'));
  symlinkSync(join(store, 'ripgrep'), join(cwd, 'node_modules/@vscode/ripgrep'));
  const external = ['libsql', 'quickjs-emscripten'];
  const options = { absWorkingDir: cwd, entryPoints: ['program.mjs'], bundle: true, platform: 'node', external };
  await build({ ...options, format: 'esm', outfile: 'bundle.mjs' });

  const command = ['node_modules/team/dist/cli.js', 'run', 'team.yaml', '--exec', 'Go.'];
  for (const installed of [true, false]) {
    if (!installed) rmSync(join(store, binary));
    for (const args of [command, ['program.mjs'], ['bundle.mjs']]) {
      const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd, env: testEnv() });
      expect(stdout, args[0]).toBe('p/a:1: pin\n');
      expect(stderr.includes('Install @vscode/ripgrep'), args[0]).toBe(!installed);
    }
  }
}, 90_000);

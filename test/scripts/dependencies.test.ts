import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { NATIVE_PACKAGES, packageName } from '../../scripts/build/bundle.mjs';
import { ROOT } from '../support/scratch.ts';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const { dependencies, devDependencies, scripts } = JSON.parse(read('package.json'));
const codeIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => /(?<!\.d)\.(tsx?|[cm]?js)$/.test(name) && !name.includes('node_modules'))
    .map((name) => join(folder, name));

test('the dependencies are exactly the packages that src imports when it runs', async () => {
  const options = { absWorkingDir: ROOT, outdir: 'unused', format: 'esm', write: false, metafile: true };
  const { metafile } = await build({ ...options, entryPoints: codeIn('src') });
  const specifiers = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path));
  const imported = specifiers.filter((path) => !path.startsWith('.') && !isBuiltin(path)).map(packageName);
  // A thread loads its package by the path that the main thread has resolved.
  const resolved = codeIn('src').flatMap(
    (file) => /createRequire\(\w+\)\.resolve\('(.+?)'/.exec(read(file))?.[1] ?? [],
  );
  expect([...new Set([...imported, ...resolved])].sort()).toEqual(Object.keys(dependencies).sort());
});

test('every development dependency is used', () => {
  const code = ['src', 'scripts', 'test'].flatMap(codeIn).map(read).join('\n');
  const commands = Object.values(scripts).join(' ').split(' ');
  const isUsed = (name) => {
    if (name.startsWith('@types/')) return name === '@types/node' || name.slice('@types/'.length) in dependencies;
    // The tests start these servers by their short names.
    const server = /^@modelcontextprotocol\/server-(.+)/.exec(name)?.[1];
    if (server) return code.includes(`real('${server}')`);
    const { bin = {} } = JSON.parse(read(`node_modules/${name}/package.json`));
    return new RegExp(`from '${name}['/]`).test(code) || Object.keys(bin).some((bin) => commands.includes(bin));
  };
  expect(Object.keys(devDependencies).filter((name) => !isUsed(name))).toEqual([]);
});

test('each bundled dependency is declared at the bundled version, so that npm audits what runs', () => {
  const { packages } = JSON.parse(read('dist/bundled/package-lock.json'));
  const bundled = Object.entries(packages).flatMap(([path, { name, version }]) => (path ? `${name}@${version}` : []));
  const declared = Object.entries(dependencies).filter(([name]) => !NATIVE_PACKAGES.includes(name));
  expect(bundled).toEqual(expect.arrayContaining(declared.map(([name, version]) => `${name}@${version}`)));
  expect(bundled).toContainEqual(expect.stringMatching(/^react-reconciler@\d/));
});

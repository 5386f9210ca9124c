// Generates the schema validators, types, price table, list of phrases and the sandbox thread's source, then builds the
// command and the library into dist/.
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundledPackageFiles } from './build/bundled-packages.mjs';
import { buildCommand } from './build/command.mjs';
import { declarations } from './build/declarations.mjs';
import { generatePhrases } from './build/generate-phrases.mjs';
import { generatePrices } from './build/generate-prices.mjs';
import { generateSchemas } from './build/generate-schemas.mjs';
import { generateThreadSource } from './build/generate-thread-source.mjs';
import { buildLibrary } from './build/library.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

await Promise.all([generateSchemas(), generatePrices(), generatePhrases(), generateThreadSource()]);

const [command, library, types] = await Promise.all([buildCommand(), buildLibrary(), declarations()]);
const files = new Map([
  ['package.json', '{ "type": "commonjs" }\n'],
  ...bundledPackageFiles([...command.inputs, ...library.inputs]),
  ...types,
  ['index.d.ts', "export * from './types/index.js';\n"],
  ['index.d.mts', "export * from './types/index.js';\n"],
  ...library.files,
  ...command.files,
]);

// Each file is renamed into place, the entry point last, so a `team` that starts during a build still loads.
for (const [name, contents] of files) {
  const temporary = `dist/.${process.pid}.tmp`;
  mkdirSync(dirname(join('dist', name)), { recursive: true });
  writeFileSync(temporary, contents, { mode: name === 'cli.js' ? 0o755 : 0o644 });
  renameSync(temporary, join('dist', name));
}

// Files of an earlier build would otherwise be packed. A temporary file may belong to a build that is still running.
for (const name of readdirSync('dist', { recursive: true })) {
  if (files.has(name.replaceAll(sep, '/')) || name.endsWith('.tmp')) continue;
  if (statSync(join('dist', name), { throwIfNoEntry: false })?.isFile()) rmSync(join('dist', name), { force: true });
}

// Runs the benchmarks named on the command line, or all of them. Exits 1 when a target is missed.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';

const all = readdirSync(new URL('.', import.meta.url)).flatMap((file) => /^(.+)\.bench\.mjs$/.exec(file)?.[1] ?? []);
const wanted = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = wanted.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${all.join(', ')}.`);
  process.exit(2);
}

if (wanted.length === 1) {
  console.log(`\n${wanted[0]}, with Node ${process.versions.node} on ${cpus().length} × ${cpus()[0]?.model}`);
  await (await import(`./${wanted[0]}.bench.mjs`)).default();
  process.exit();
}
// Each has a process of its own: on Linux, the peak memory of a child starts at that of its parent.
for (const name of wanted)
  if (spawnSync(process.execPath, [process.argv[1], name], { stdio: 'inherit' }).status !== 0) process.exitCode = 1;

import { mkdirSync, writeFileSync } from 'node:fs';
import { bundle, MINIFY } from './bundle.mjs';

const FOLDER = 'src/system/sandbox';

/** Writes the program of the threads that run JavaScript as a string, from which a thread can be started anywhere. */
export async function generateThreadSource() {
  const { outputFiles } = await bundle({ entryPoints: [`${FOLDER}/thread.ts`], format: 'cjs', ...MINIFY });
  mkdirSync(`${FOLDER}/generated`, { recursive: true });
  const source = `export const THREAD_SOURCE: string = ${JSON.stringify(outputFiles[0].text)};\n`;
  writeFileSync(`${FOLDER}/generated/thread-source.ts`, source);
}

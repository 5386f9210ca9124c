import type { ChildProcess } from 'node:child_process';
import { resolve } from 'node:path';
import { expandEach, expandSetting } from '../config/expand.ts';
import { withDecodingNote } from '../system/encoding.ts';
import type { Env } from '../system/env.ts';
import type { ProcessResult } from '../system/process.ts';
import { killGroups, mayBeRunning } from '../system/process-group.ts';
import { printable } from '../system/terminal-text.ts';
import { data, wording } from '../system/wording.ts';
import type { ToolOutput } from './tool.ts';

// Shared by the toolsets that start programs.

/** The session's environment, overridden by a toolset's `env`. */
export function mergeEnv(env: Env, extra: Record<string, string> | undefined): Env {
  return { ...env, ...expandEnv(env, extra) };
}

/** A toolset's `env`, expanded. */
export function expandEnv(env: Env, written: Record<string, string> | undefined): Env {
  return expandEach(written, (value) => expandSetting(value, env));
}

/** A `working_dir`, which is relative to the working folder. */
export function programFolder(written: string | undefined, { cwd, env }: { cwd: string; env: Env }): string {
  return resolve(cwd, expandSetting(written ?? '', env));
}

/** Tracks a toolset's processes, so that what they leave running, as after `server &`, is killed when it closes. */
export class ChildProcesses {
  #started: ChildProcess[] = [];

  readonly onStart = (child: ChildProcess): void => {
    this.#started = [...this.#started.filter(mayBeRunning), child];
  };

  readonly end = (): Promise<void> => killGroups(this.#started);
}

/** Converts a program's result to what the model gets. */
export function programOutput({
  output,
  failure,
  format,
}: Pick<ProcessResult, 'output' | 'failure' | 'format'>): ToolOutput {
  if (isBinary(output, format))
    return {
      text: wording`The command ${failure ?? 'succeeded'}, and wrote binary data that cannot be shown. Send it to a file instead.`,
      error: true,
    };
  const hasControls = output.includes('\x1b') || output.includes('\0');
  const text = withDecodingNote(hasControls ? printable(output.replaceAll('\0', '\n')) : output, format);
  if (!failure) return { text };
  return { text: `${text.trimEnd()}\n${wording`[The command ${data(failure)}.]`}`.trimStart(), error: true };
}

/** Single NUL characters do not count, because `find -print0` separates names with them. */
function isBinary(output: string, format: ProcessResult['format']): boolean {
  const sample = output.slice(0, 4096);
  const suspicious = sample.length - sample.replaceAll('\ufffd', '').replaceAll('\0\0', '').length;
  if (suspicious > 4 && suspicious > sample.length / 5) return true;
  // Any bytes can be read in some code page, but text has few control characters.
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is counted
  const controls = format ? sample.replace(/[^\x01-\x06\x0e-\x1a\x1c-\x1f]/g, '').length : 0;
  return controls > 2 && controls > sample.length / 30;
}

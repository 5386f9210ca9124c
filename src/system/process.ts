import type { ChildProcess, ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { formatDuration, MAX_TIMER_MS } from './duration.ts';
import type { TextFormat } from './encoding.ts';
import type { Env } from './env.ts';
import { codeOf, reasonOf, TeamError } from './errors.ts';
import { lastState } from './last-state.ts';
import { formatBytes } from './limits.ts';
import { killGroup, spawnGroup } from './process-group.ts';
import { findProgram } from './process-start.ts';
import { StreamDecoder } from './stream-decoder.ts';
import { unattendedEnv } from './unattended.ts';
import { wholeCharacters } from './utf8.ts';
import { data, wording } from './wording.ts';

export { findProgram };

const STREAMS = ['stdout', 'stderr'] as const;
type Stream = (typeof STREAMS)[number];
type Chunk = { stream: Stream; bytes: Buffer };

export interface ProcessOptions {
  cwd: string;
  env: Env;
  /** The `env` of a toolset or hook. An editor or pager that it names is used, unlike the user's own. */
  chosenEnv?: object;
  signal: AbortSignal;
  timeoutMs: number;
  /** The program is stopped once it has written more than this. */
  maxBytes: number;
  input?: string;
  onOutput?: (text: string, stream: Stream, format?: TextFormat) => void;
  /** Output goes to `onOutput` only, and is not kept. */
  streamOnly?: true;
  /** For a caller that will later end, with `killGroup`, what the program leaves in the background. */
  onStart?: (child: ChildProcess) => void;
}

export interface ProcessResult {
  stdout: string;
  stderr: string;
  /** Both streams, in the order they arrived. */
  output: string;
  /** Set if the output was not valid UTF-8. */
  format?: TextFormat;
  exitCode: number | null;
  /** Why it did not succeed, as a phrase such as "timed out after 30s". */
  failure?: string;
}

/**
 * Runs a program to its end, with no editor, pager or prompt to wait for. A timeout, too much output or an abort kills
 * its whole group and keeps the output so far. Of output that redraws itself, the result has the last state.
 */
export async function runProcess(argv: readonly string[], options: ProcessOptions): Promise<ProcessResult> {
  options.signal.throwIfAborted();
  try {
    const child = spawnGroup(argv, { cwd: options.cwd, env: unattendedEnv(options.env, options.chosenEnv) });
    if (!child.pid) await once(child, 'spawn');
    options.onStart?.(child);
    return collectResult(child, options);
  } catch (error) {
    throw new TeamError(`Cannot start ${argv[0]}: ${whyNotStarted(error, options.cwd)}.`);
  }
}

function whyNotStarted(error: unknown, cwd: string): string {
  if (!existsSync(cwd) || !statSync(cwd).isDirectory()) return wording`there is no folder ${data(cwd)}`;
  if (codeOf(error) === 'ENOENT') return wording`it is not installed, or not on the PATH`;
  if (codeOf(error) === 'E2BIG') return 'the command is too long for the system. Put the long text in a file';
  if (codeOf(error) === 'ERR_INVALID_ARG_VALUE')
    return 'its name is empty, or its arguments or environment hold a NUL character';
  return reasonOf(error);
}

function collectResult(child: ChildProcessWithoutNullStreams, options: ProcessOptions): Promise<ProcessResult> {
  return new Promise((done) => {
    const result: ProcessResult = { stdout: '', stderr: '', output: '', exitCode: null };
    let bytesLeft = options.maxBytes;
    let killing: Promise<void> | undefined;
    const stop = (why: string) => {
      result.failure ??= why;
      killing ??= killGroup(child);
    };
    const abort = () => stop(wording`was interrupted`);
    const timeout = () => stop(wording`timed out after ${data(formatDuration(options.timeoutMs))}`);
    let timer = setTimeout(timeout, Math.min(options.timeoutMs, MAX_TIMER_MS));
    options.signal.addEventListener('abort', abort, { once: true });

    const chunks: Chunk[] = [];
    const live = { stdout: new StreamDecoder(), stderr: new StreamDecoder() };
    const report = (stream: Stream, text: string) => text && options.onOutput?.(text, stream, live[stream].format);
    for (const stream of STREAMS) {
      child[stream].on('data', (chunk: Buffer) => {
        const bytes = chunk.length > bytesLeft ? wholeCharacters(chunk, bytesLeft) : chunk;
        bytesLeft -= chunk.length;
        if (bytes.length && !options.streamOnly) chunks.push({ stream, bytes });
        if (options.onOutput) report(stream, live[stream].write(bytes));
        if (bytesLeft < 0) stop(wording`was stopped after ${data(formatBytes(options.maxBytes))} of output`);
      });
    }
    child.once('exit', () => {
      // A process left in the background holds the pipes open; do not wait for it.
      clearTimeout(timer);
      timer = setTimeout(() => setImmediate(finish), 200);
    });
    child.once('close', finish);
    child.stdin.end(options.input);
    // The output pipes are sockets, which can be read from too. vim does that when its input ends, and would wait.
    if (process.platform !== 'win32')
      for (const stream of STREAMS) (child[stream] as Socket).on('error', () => {}).end();

    function finish() {
      clearTimeout(timer);
      child.off('close', finish);
      options.signal.removeEventListener('abort', abort);
      for (const pipe of [child.stdout, child.stderr])
        (pipe.removeAllListeners('data').resume() as { unref?(): void }).unref?.();
      for (const stream of STREAMS) report(stream, live[stream].end());
      Object.assign(result, outputOf(chunks.splice(0)));
      result.exitCode = child.exitCode;
      if (child.signalCode) result.failure ??= wording`was killed by ${data(child.signalCode)}`;
      else if (child.exitCode !== 0) result.failure ??= wording`exited with code ${data(String(child.exitCode))}`;
      done(killing ? killing.then(() => result) : result);
    }
  });
}

/** Decodes the output once it is all there, when more is known of its encoding than while it came. */
function outputOf(chunks: Chunk[]): Pick<ProcessResult, Stream | 'output' | 'format'> {
  const decoderOf = (name: Stream) =>
    new StreamDecoder(Buffer.concat(chunks.filter(({ stream }) => stream === name).map(({ bytes }) => bytes)));
  const decoders = { stdout: decoderOf('stdout'), stderr: decoderOf('stderr') };
  const texts = { stdout: '', stderr: '', output: '' };
  let run: Buffer[] = [];
  const lastOf = (name: Stream) => chunks.findLastIndex(({ stream }) => stream === name);
  const last = { stdout: lastOf('stdout'), stderr: lastOf('stderr') };
  for (const [index, { stream, bytes }] of chunks.entries()) {
    run.push(bytes);
    if (chunks[index + 1]?.stream === stream) continue;
    const text = decoders[stream].write(Buffer.concat(run)) + (index === last[stream] ? decoders[stream].end() : '');
    texts[stream] += text;
    texts.output += text;
    run = [];
  }
  const output = lastState(texts.output);
  const format = decoders.stdout.format ?? decoders.stderr.format;
  return {
    stdout: texts.stderr ? lastState(texts.stdout) : output,
    stderr: lastState(texts.stderr),
    output,
    ...(format && { format }),
  };
}

/**
 * On its own, PowerShell turns every failure into exit code 1. This keeps the code of a program that failed. It starts
 * on a new line, since the command may end in a comment.
 */
const KEEP_EXIT_CODE = '\nif (-not $?) { if ($LASTEXITCODE) { exit $LASTEXITCODE } else { exit 1 } }';

/** The arguments that run `command` in the system's shell: bash where there is one, whatever the login shell is. */
export function shellArgv(command: string, env: Env, platform = process.platform): string[] {
  if (platform !== 'win32') return [findProgram('bash', env, platform) ?? '/bin/sh', '-c', command];
  // In PowerShell, `npm` and `npx` are .ps1 scripts, which Windows' default policy refuses to run.
  const options = ['-NoProfile', '-NonInteractive', '-ExecutionPolicy', 'RemoteSigned'];
  return ['powershell.exe', ...options, '-Command', command + KEEP_EXIT_CODE];
}

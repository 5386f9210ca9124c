import type { ChildProcess } from 'node:child_process';
import type { TextFormat } from '../../../system/encoding.ts';
import { lastState } from '../../../system/last-state.ts';
import { LIMITS } from '../../../system/limits.ts';
import { type ProcessOptions, runProcess, shellArgv } from '../../../system/process.ts';
import { killGroup } from '../../../system/process-group.ts';
import { tail } from '../../../system/text.ts';

export type JobPlace = Pick<ProcessOptions, 'cwd' | 'env' | 'chosenEnv'>;

/** A shell command that runs beside the agent. Only the end of its output is kept, so it may run for ever. */
export class Job {
  /** How it ended, as a phrase such as "exited with code 1". */
  readonly ended: Promise<string>;
  /** Rejects when it could not start. */
  readonly started: Promise<void>;
  /** The characters that it has written. */
  written = 0;
  /** Set once the start of its output has been dropped. */
  truncated = false;
  /** Set if its output was not valid UTF-8. */
  format?: TextFormat;
  readonly #stop = new AbortController();
  #child?: ChildProcess;
  #output = '';

  constructor(cmd: string, place: JobPlace) {
    const running = runProcess(shellArgv(cmd, place.env), {
      ...place,
      signal: this.#stop.signal,
      timeoutMs: Number.POSITIVE_INFINITY,
      maxBytes: Number.POSITIVE_INFINITY,
      streamOnly: true,
      onOutput: (text, _stream, format) => {
        this.format = format ?? this.format;
        this.#add(text);
      },
      onStart: (child) => {
        this.#child = child;
      },
    });
    this.started = this.#child ? Promise.resolve() : running.then(() => {});
    this.ended = running.then(
      ({ failure }) => (this.stopped ? 'was stopped' : (failure ?? 'exited with code 0')),
      () => 'could not start',
    );
  }

  get stopped(): boolean {
    return this.#stop.signal.aborted;
  }

  get output(): string {
    return this.#keep(lastState(this.#output));
  }

  /** Stops the command, and any process that it has left in the background. */
  async stop(): Promise<void> {
    this.#stop.abort();
    await this.ended;
    if (this.#child) await killGroup(this.#child);
  }

  #add(text: string): void {
    this.written += text.length;
    this.#output += text;
    if (this.#output.length > 2 * LIMITS.jobOutputChars) this.#output = this.#keep(this.#compacted());
  }

  /** Only whole lines are resolved, since what follows decides how the last one reads. */
  #compacted(): string {
    const end = this.#output.lastIndexOf('\n') + 1;
    return lastState(this.#output.slice(0, end)) + this.#output.slice(end);
  }

  #keep(text: string): string {
    this.truncated ||= text.length > LIMITS.jobOutputChars;
    return tail(text, LIMITS.jobOutputChars);
  }
}

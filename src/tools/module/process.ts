import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import type { Env } from '../../system/env.ts';
import { TeamError } from '../../system/errors.ts';
import { mapBigInts } from '../../system/exact-json.ts';
import { randomId } from '../../system/ids.ts';
import { isObject, type JsonObject, parseJson } from '../../system/json.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { killGroup, spawnGroup } from '../../system/process-group.ts';
import { printable } from '../../system/terminal-text.ts';
import { tail } from '../../system/text.ts';
import { HOST } from './host.ts';

const GRACE_MS = 1000;

/** A module in a process of its own, where an endless loop, a crash or a stray `console.log` cannot harm the session. */
export class ModuleProcess {
  /** The tools as plain data, with `run` as a boolean. */
  readonly described: Promise<unknown>;
  /** Settles once each cancelled call has ended, or the process has been ended for it. */
  settled: Promise<unknown> = Promise.resolve();
  ended = false;
  readonly #child: ChildProcessWithoutNullStreams;
  /** Starts each reply line, to tell replies from whatever the module prints. In a request it marks a bigint. */
  readonly #replyPrefix = randomId(16);
  readonly #waiting = new Map<unknown, { resolve(value: unknown): void; reject(error: Error): void }>();
  #calls = 0;
  #line = '';
  #errors = '';

  constructor(file: string, options: { cwd: string; env: Env }) {
    const argv = [
      process.execPath,
      '--input-type=module',
      '-e',
      HOST,
      '--',
      pathToFileURL(file).href,
      this.#replyPrefix,
    ];
    this.#child = spawnGroup(argv, options);
    this.described = this.#reply(0);
    this.#child.stdout.setEncoding('utf8').on('data', (text: string) => this.#read(text));
    this.#child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#errors = tail(this.#errors + text, 2000);
    });
    this.#child.on('error', (error) => this.end(`could not start (${error.message})`));
    // Its children may hold the pipes open, and the last of its error output arrives only once they close.
    this.#child.once('exit', () => killGroup(this.#child).then(() => this.#crashed()));
  }

  async call(name: string, args: JsonObject, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const id = ++this.#calls;
    const reply = this.#reply(id);
    const cancel = () => {
      this.#send({ id });
      const timer = setTimeout(() => this.end('was ended, because another call would not stop'), GRACE_MS);
      this.settled = Promise.allSettled([this.settled, reply.finally(() => clearTimeout(timer))]);
    };
    signal.addEventListener('abort', cancel, { once: true });
    this.#send({ id, name, args });
    return reply.finally(() => signal.removeEventListener('abort', cancel));
  }

  /** Ends the process and fails the pending calls. `reason` completes "The module's process …". */
  end(reason = 'was ended'): Promise<void> {
    this.ended = true;
    for (const { reject } of this.#waiting.values()) reject(new TeamError(`The module's process ${reason}.`));
    this.#waiting.clear();
    return killGroup(this.#child);
  }

  #crashed(): void {
    const { exitCode, signalCode } = this.#child;
    const reason = signalCode ? `was killed by ${signalCode}` : `exited with code ${exitCode}`;
    const stderr = printable(this.#errors).trim();
    void this.end(stderr ? `${reason}:\n${stderr}` : reason);
  }

  #send(request: JsonObject): void {
    this.#child.stdin.write(`${JSON.stringify(mapBigInts(request, (integer) => this.#replyPrefix + integer))}\n`);
  }

  #reply(id: number): Promise<unknown> {
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  #read(text: string): void {
    const [first, ...rest] = text.split('\n');
    const lines = [this.#line + first, ...rest];
    this.#line = lines.pop() ?? '';
    for (const line of lines)
      if (line.startsWith(this.#replyPrefix)) this.#settle(parseJson(line.slice(this.#replyPrefix.length)));
    // JSON escapes make a reply longer than its text.
    if (this.#line.length <= 2 * LIMITS.toolOutputKeptBytes) return;
    this.#line = '';
    void this.end(`was stopped after more than ${formatBytes(LIMITS.toolOutputKeptBytes)} of output`);
  }

  #settle(reply: unknown): void {
    if (!isObject(reply)) return;
    const waiting = this.#waiting.get(reply.id);
    this.#waiting.delete(reply.id);
    if ('error' in reply) waiting?.reject(new TeamError(String(reply.error)));
    else waiting?.resolve(reply.value);
  }
}

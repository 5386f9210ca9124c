import { abortable } from './concurrency.ts';
import { formatDuration, MAX_TIMER_MS } from './duration.ts';
import { messageOf, TeamError } from './errors.ts';
import type { FromThread, HostReply, Script, ToThread } from './sandbox/messages.ts';
import { releaseThread, type Thread, takeThread, takeTurn } from './sandbox/threads.ts';

/** How long past its time a script may be in a step that QuickJS cannot interrupt, before its thread is ended. */
const OVERRUN_MS = 2000;

export interface SandboxOptions {
  /** Globals, copied in as JSON. */
  values?: Record<string, unknown>;
  /** Host functions. In the sandbox each returns a promise; arguments and results cross as JSON. */
  functions?: Record<string, (...args: unknown[]) => unknown>;
  /** Synchronous host functions. */
  instant?: Record<string, (...args: unknown[]) => unknown>;
  /** Gives the code `__print(line)`, which throws once the lines exceed `maxChars`. */
  print?: { maxChars: number; write(lines: string): void };
  /** Code that runs first. */
  prelude?: string;
  /**
   * The source of a function that is applied to the value. With it, the code may use `await` and `return` at its top.
   */
  finish?: string;
  /** Time spent computing; waiting for a host function does not count. */
  timeoutMs?: number;
  memoryBytes?: number;
  signal: AbortSignal;
}

/**
 * Evaluates JavaScript in QuickJS, with no access to the host but the functions given. A promise is awaited. It runs in
 * a thread of its own, so that other work goes on meanwhile.
 */
export async function evaluate(code: string, options: SandboxOptions): Promise<unknown> {
  const { signal, values = {}, functions = {}, instant = {} } = options;
  const script: Script = {
    code,
    prelude: options.prelude ?? '',
    finish: options.finish,
    values: Object.fromEntries(Object.entries(values).map(([name, value]) => [name, JSON.stringify(value)])),
    functions: Object.keys(functions),
    instant: Object.keys(instant),
    maxPrinted: options.print?.maxChars,
    timeoutMs: options.timeoutMs ?? 1000,
    memoryBytes: options.memoryBytes ?? 64 * 1024 * 1024,
  };
  const turn = takeTurn();
  try {
    const endTurn = await abortable(turn, signal);
    return await runIn(takeThread(), script, options, endTurn);
  } finally {
    void turn.then((end) => end());
  }
}

function runIn(thread: Thread, script: Script, options: SandboxOptions, endTurn: () => void): Promise<unknown> {
  const { worker } = thread;
  const { signal } = options;
  return new Promise((resolve, reject) => {
    let hostCalls = 0;
    let ended = false;
    let timer: NodeJS.Timeout | undefined;
    const post = (message: ToThread) => worker.postMessage(message);
    const end = (reusable: boolean) => {
      ended = true;
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
      worker.off('message', receive).off('error', crash);
      if (reusable) releaseThread(thread);
      else void worker.terminate();
    };
    const fail = (error: unknown, reusable = false) => {
      end(reusable);
      reject(error);
    };
    const abort = () => fail(signal.reason);
    const crash = (error: Error) => fail(new TeamError(messageOf(error)));
    const timeout = () => fail(new TeamError(`it ran longer than ${formatDuration(script.timeoutMs)}`));
    const watch = () => {
      clearTimeout(timer);
      if (hostCalls === 0) timer = setTimeout(timeout, Math.min(script.timeoutMs + OVERRUN_MS, MAX_TIMER_MS));
    };
    const callHost = async (id: number, work: () => unknown) => {
      // The host function may itself need a turn, for a template.
      endTurn();
      hostCalls++;
      watch();
      const reply = await (async () => ({ json: JSON.stringify(await work()) }))().catch(failure);
      hostCalls--;
      if (ended) return;
      watch();
      post({ type: 'reply', id, reply });
    };
    const receive = (message: FromThread) => {
      switch (message.type) {
        case 'started':
          return watch();
        case 'printed':
          return options.print?.write(message.text);
        case 'call':
          return void callHost(message.id, () => options.functions?.[message.name]?.(...message.args));
        case 'instant':
          return thread.answer(replyOf(() => options.instant?.[message.name]?.(...message.args)));
        case 'done':
          end(true);
          return resolve(message.value);
        case 'failed':
          return fail(new TeamError(message.error), hostCalls === 0);
        case 'timeout':
          return timeout();
      }
    };
    signal.addEventListener('abort', abort, { once: true });
    worker.on('message', receive).on('error', crash);
    post({ type: 'run', script });
    if (signal.aborted) abort();
  });
}

function replyOf(work: () => unknown): HostReply {
  try {
    return { json: JSON.stringify(work()) };
  } catch (error) {
    return failure(error);
  }
}

function failure(error: unknown): HostReply {
  return { error: messageOf(error) };
}

import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { MessageChannel, Worker } from 'node:worker_threads';
import { THREAD_SOURCE } from './generated/thread-source.ts';
import type { HostReply, ThreadData } from './messages.ts';

// The threads that run JavaScript. All sessions of a process share them.

/** More scripts than this wait for their turn, which bounds the memory that they take. */
const MAX_COMPUTING = 8;
const MAX_IDLE = 4;
const IDLE_MS = 30_000;

export interface Thread {
  worker: Worker;
  /** Answers the synchronous call for which the thread waits. */
  answer(reply: HostReply): void;
}

const idle = new Map<Thread, NodeJS.Timeout>();
const queue: (() => void)[] = [];
let computing = 0;

/** Waits until one more script may compute, and returns the function that ends its turn. */
export async function takeTurn(): Promise<() => void> {
  if (computing < MAX_COMPUTING) computing++;
  else await new Promise<void>((start) => queue.push(start));
  let ended = false;
  return () => {
    if (ended) return;
    ended = true;
    const next = queue.shift();
    if (next) next();
    else computing--;
  };
}

export function takeThread(): Thread {
  const [thread] = idle.keys();
  if (!thread) return startThread();
  clearTimeout(idle.get(thread));
  idle.delete(thread);
  thread.worker.ref();
  return thread;
}

/** Keeps a thread whose script has ended for the next one, without keeping the process alive. */
export function releaseThread(thread: Thread): void {
  const end = () => {
    idle.delete(thread);
    void thread.worker.terminate();
  };
  thread.worker.unref();
  if (idle.size < MAX_IDLE) idle.set(thread, setTimeout(end, IDLE_MS).unref());
  else end();
}

function startThread(): Thread {
  // The command's chunks and an ES module have no `__filename`. Packages are then looked up from the main file.
  const from = typeof __filename === 'string' ? __filename : realpathSync(process.argv[1] ?? '');
  const { port1, port2: replies } = new MessageChannel();
  const replied = new Int32Array(new SharedArrayBuffer(4));
  const workerData: ThreadData = { quickjs: createRequire(from).resolve('quickjs-emscripten'), replies, replied };
  // Node's flags and preloaded modules are meant for the main thread.
  const worker = new Worker(THREAD_SOURCE, { eval: true, execArgv: [], env: {}, workerData, transferList: [replies] });
  const thread: Thread = {
    worker,
    answer(reply) {
      port1.postMessage(reply);
      Atomics.store(replied, 0, 1);
      Atomics.notify(replied, 0);
    },
  };
  // A script that is running hears of the error too.
  worker.on('error', () => idle.delete(thread));
  return thread;
}

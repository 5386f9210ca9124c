// The program of a thread that runs one script at a time in QuickJS. The build turns it into generated/thread-source.ts,
// because neither the command's chunks nor a program's bundle is a file that a thread could start from.
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { QuickJSContext, QuickJSHandle } from 'quickjs-emscripten';
import { formatBytes } from '../limits.ts';
import type { FromThread, HostReply, Script, ThreadData, ToThread } from './messages.ts';

const PAGE_BYTES = 64 * 1024;
/** What the engine itself starts with. */
const ENGINE_PAGES = 256;
/** QuickJS's flag for a script with top-level `await`. It gives a promise of `{ value }`. */
const ASYNC_SCRIPT = 1 << 7;
/** Printed lines are sent in batches, so that a loop of them cannot flood the main thread. */
const PRINT_INTERVAL_MS = 50;

declare const WebAssembly: { Memory: new (pages: { initial: number; maximum: number }) => never };

const { quickjs, replies, replied } = workerData as ThreadData;
const { newQuickJSWASMModule, newVariant, RELEASE_SYNC }: typeof import('quickjs-emscripten') = require(quickjs);

class OutOfTime extends Error {}

const awaited = new Map<number, (reply: HostReply) => void>();
let calls = 0;
let unsent = '';
let sentAt = 0;

parentPort?.on('message', (message: ToThread) => {
  if (message.type === 'reply') return awaited.get(message.id)?.(message.reply);
  run(message.script)
    .then((value) => send({ type: 'done', value }))
    .catch((error) =>
      send(
        error instanceof OutOfTime ? { type: 'timeout' } : { type: 'failed', error: String(error?.message ?? error) },
      ),
    );
});

function send(message?: FromThread): void {
  if (unsent) parentPort?.postMessage({ type: 'printed', text: unsent } satisfies FromThread);
  unsent = '';
  sentAt = performance.now();
  if (message) parentPort?.postMessage(message);
}

async function run(script: Script): Promise<unknown> {
  // Each script has a throwaway instance, so handles need no disposal and a crash affects nothing else.
  // QuickJS's own limit catches only one large allocation here, so the size of the memory bounds their sum.
  const maximum = ENGINE_PAGES + Math.ceil(script.memoryBytes / PAGE_BYTES);
  const wasmMemory = new WebAssembly.Memory({ initial: ENGINE_PAGES, maximum });
  const runtime = (await newQuickJSWASMModule(newVariant(RELEASE_SYNC, { wasmMemory }))).newRuntime();
  const context = runtime.newContext();
  const clock = { left: script.timeoutMs, deadline: Number.POSITIVE_INFINITY };
  runtime.setMemoryLimit(script.memoryBytes);
  runtime.setMaxStackSize(256 * 1024);
  runtime.setInterruptHandler(() => {
    const now = performance.now();
    if (now > sentAt + PRINT_INTERVAL_MS) send();
    return now > clock.deadline;
  });
  const timed = <T>(work: () => T): T => {
    clock.deadline = performance.now() + clock.left;
    const value = work();
    clock.left = clock.deadline - performance.now();
    if (clock.left < 0) throw new OutOfTime();
    return value;
  };

  const waiting = defineGlobals(context, script, clock);
  send({ type: 'started' });
  const started = timed(() => start(context, script));
  if (started.error) throw scriptError(context, started.error);
  for (;;) {
    timed(() => runtime.executePendingJobs());
    const state = context.getPromiseState(started.value);
    send();
    if (waiting.size) await Promise.race(waiting);
    else if (state.type === 'fulfilled') return timed(() => context.dump(state.value));
    else if (state.type === 'rejected') throw scriptError(context, state.error);
    else throw new Error('it waits for nothing, forever');
  }
}

/** Returns the set of host calls that are under way. */
function defineGlobals(context: QuickJSContext, script: Script, clock: { deadline: number }): Set<Promise<void>> {
  const define = (name: string, work: (args: unknown[]) => QuickJSHandle | undefined) => {
    const bridge = context.newFunction(name, (...handles) => work(handles.map((handle) => context.dump(handle))));
    context.setProp(context.global, name, bridge);
  };
  const resultOf = (reply: HostReply) => {
    if ('error' in reply) throw new Error(reply.error);
    return copyIn(context, reply.json);
  };
  for (const [name, json] of Object.entries(script.values))
    context.setProp(context.global, name, copyIn(context, json));

  const { maxPrinted } = script;
  let printed = 0;
  if (maxPrinted)
    define('__print', ([line]) => {
      if (printed + String(line).length > maxPrinted)
        throw new Error(`it printed more than ${formatBytes(maxPrinted)}`);
      printed += String(line).length + 1;
      unsent += `${line}\n`;
      if (performance.now() > sentAt + PRINT_INTERVAL_MS) send();
      return undefined;
    });

  for (const name of script.instant)
    define(name, (args) => {
      const asked = performance.now();
      Atomics.store(replied, 0, 0);
      send({ type: 'instant', name, args });
      Atomics.wait(replied, 0, 0);
      clock.deadline += performance.now() - asked;
      return resultOf(receiveMessageOnPort(replies)?.message);
    });

  const waiting = new Set<Promise<void>>();
  for (const name of script.functions)
    define(name, (args) => {
      const id = ++calls;
      const promise = context.newPromise();
      send({ type: 'call', id, name, args });
      const call: Promise<void> = new Promise<HostReply>((settle) => awaited.set(id, settle))
        .then(resultOf)
        .then(promise.resolve, (error) => promise.reject(context.newError(error.message)))
        .finally(() => {
          awaited.delete(id);
          waiting.delete(call);
        });
      waiting.add(call);
      return promise.handle;
    });
  return waiting;
}

function start(context: QuickJSContext, { code, prelude, finish }: Script) {
  const evaluate = (source: string) => context.evalCode(source, 'script.js', { type: 'global' });
  evaluate(prelude).unwrap();
  if (!finish) return evaluate(code);
  const then = evaluate(`(script) => script.then(({ value }) => value).then(${finish})`).unwrap();
  // Only code that does not compile fails here, so none of it runs twice. As a function's body, it may `return`.
  let script = context.evalCode(code, 'script.js', ASYNC_SCRIPT);
  if (script.error) script = evaluate(`(async () => {${code}\n})().then((value) => ({ value }))`);
  return script.error ? script : context.callFunction(then, context.undefined, script.value);
}

function copyIn(context: QuickJSContext, json: string | undefined): QuickJSHandle {
  if (json === undefined) return context.undefined;
  const parser = context.getProp(context.global, 'JSON');
  return context.newString(json).consume((text) => context.callMethod(parser, 'parse', [text]).unwrap());
}

function scriptError(context: QuickJSContext, handle: QuickJSHandle): Error {
  const error = context.dump(handle);
  if (error?.message !== undefined) return new Error(`${error.name ?? 'Error'}: ${error.message}`);
  if (error && typeof error === 'object') return new Error(JSON.stringify(error));
  // With no memory left, not even the error can be made.
  return new Error(String(error || 'out of memory'));
}

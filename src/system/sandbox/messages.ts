import type { MessagePort } from 'node:worker_threads';

// What passes between the main thread and a thread that runs JavaScript. Values cross as JSON text.

export interface ThreadData {
  /** The main file of the quickjs-emscripten package. */
  quickjs: string;
  /** Carries the replies to synchronous calls, for which the thread waits until `replied` holds 1. */
  replies: MessagePort;
  replied: Int32Array;
}

export interface Script {
  code: string;
  prelude: string;
  finish?: string;
  values: Record<string, string | undefined>;
  functions: string[];
  instant: string[];
  maxPrinted?: number;
  timeoutMs: number;
  memoryBytes: number;
}

export type HostReply = { json: string | undefined } | { error: string };

export type ToThread = { type: 'run'; script: Script } | { type: 'reply'; id: number; reply: HostReply };

export type FromThread =
  | { type: 'started' }
  | { type: 'printed'; text: string }
  | { type: 'call'; id: number; name: string; args: unknown[] }
  | { type: 'instant'; name: string; args: unknown[] }
  | { type: 'done'; value: unknown }
  | { type: 'failed'; error: string }
  | { type: 'timeout' };

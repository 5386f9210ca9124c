import type { ClientResult, Content } from '../../coordinator/index.ts';
import type { ClientTool, ToolCall } from '../../journal/events.ts';
import type { Usage } from '../../journal/usage.ts';
import type { Frame } from '../stream.ts';
import type { ApiError } from './errors.ts';
import type { Fields } from './fields.ts';

export type ResultItem = { role: 'tool'; id: string; path: string } & ClientResult;

/** One item of a client's history. `path` is its JSON path in the request, for error messages. */
export type Item =
  | { role: 'system'; text: string }
  | ({ role: 'user' } & Content)
  | { role: 'assistant'; text: string; calls: ToolCall[]; path: string }
  | ResultItem;

/** Stands for an item of an earlier response. */
export type Reference = { role: 'reference'; id: string; path: string };

/** A request in a form that all three protocols share. */
export interface ChatRequest {
  model: string;
  stream: boolean;
  items: (Item | Reference)[];
  /** The field that holds the history. */
  field: string;
  tools: ClientTool[];
  /** Whether the client accepts several calls in one reply. */
  parallel: boolean;
  /** Whether the client asked for JSON, and so will parse the answer. */
  json: boolean;
  /** The id of the response that this request follows. */
  previous?: string;
}

/** The result of a run, in a form that all three protocols share. */
export interface Answer {
  text: string;
  calls: ToolCall[];
  stop: 'end' | 'calls' | 'length' | 'refusal';
  usage: Usage;
}

/** Writes one response, either `whole` or as server-sent events: `start`, any `text`, then `end` or `error`. */
export interface Writer {
  whole(answer: Answer): object;
  start(): Frame[];
  text(delta: string): Frame[];
  /** The answer's text has all been written by now. */
  end(answer: Answer): Frame[];
  error(error: ApiError): Frame[];
}

export interface Protocol {
  /** What the ids of its tool calls start with. */
  callPrefix: string;
  read(body: Fields): ChatRequest;
  writer(id: string, body: Fields): Writer;
}

export function unixTime(): number {
  return Math.floor(Date.now() / 1000);
}

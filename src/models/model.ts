import type { AgentConfig } from '../config/generated/team-schema.js';
import type { ModelSpec, ToolsetSpec } from '../config/team.ts';
import type { AssistantMessage, Attachment, ToolCall } from '../journal/events.ts';
import type { Usage } from '../journal/usage.ts';
import type { JsonObject } from '../system/json.ts';

export interface ToolDeclaration {
  name: string;
  description: string;
  /** JSON Schema of the arguments. */
  parameters: JsonObject;
  /** `team` wrote its description and schema, so a replay does not compare them. */
  builtIn?: boolean;
  /** For a built-in tool, the entry of `toolsets` that it comes from. */
  toolset?: ToolsetSpec;
}

/** Starts the output of a failed call. Recordings are read by it, so it must not be reworded. */
export const ERROR_PREFIX = 'Error: ';

export interface AnsweredCall extends ToolCall {
  /** Never blank. */
  output: string;
  error: boolean;
  media: Attachment[];
}

export interface UserTurn {
  role: 'user';
  /** Never blank. */
  text: string;
  /** Images and PDF files. */
  media: Attachment[];
  /** Set when context has been added to `text`: the text without it. Empty if the turn is only context. */
  ownText?: string;
}

/** Has text that is not blank, or calls, or both. */
export interface AssistantTurn {
  role: 'assistant';
  text: string;
  calls: AnsweredCall[];
  /** The model that wrote it; `reasoning` and `replay` go back to that model only. */
  model: string;
  reasoning?: string;
  replay?: unknown;
}

export type Turn = UserTurn | AssistantTurn;

/**
 * `alternating` keeps the API's tool calls, in a form that strict templates take. `plain` has only user and assistant
 * messages, with the prompt, the tools and the calls written as text.
 */
export type HistoryShape = 'alternating' | 'plain';

export interface ModelRequest {
  system: string;
  /** Starts with a user turn, and ends with one or with answered calls. */
  turns: Turn[];
  tools: readonly ToolDeclaration[];
  output?: AgentConfig['structured_output'];
  /** Text for this request only, such as a hook's. It is sent after the history, so that the prefix stays cached. */
  context?: string;
  /** Set when there is context outside `system`, in `context` or in a turn: the system prompt with all of it. */
  fullSystem?: string;
  /** Optional parameters to leave out of the request's body, as paths such as `reasoning.summary`. */
  omit?: readonly string[];
  /** A stricter form for the history, for a server whose chat template refuses the usual one. */
  shape?: HistoryShape;
  /** Names the content that was left out to see whether a refused request gets through without it. */
  leftOut?: string;
  /** The server rejected the last reply to this request, so the model is told to write its calls with care. */
  afterMalformedCall?: boolean;
  /** Who asks: the task's path, and how many replies this agent has given in it. Scripts are matched by these. */
  caller: { agent: string; path: string; step: number };
}

export type TokenCounts = Pick<Usage, 'input_tokens' | 'output_tokens' | 'cached_tokens' | 'cache_write_tokens'>;

export interface Reply extends Pick<AssistantMessage, 'text' | 'reasoning' | 'calls' | 'stop' | 'replay'> {
  /** Absent when the server sent no counts. */
  tokens?: TokenCounts;
  /** In USD, where the provider reports it. */
  cost?: number;
  /** Used instead of counting and pricing, as when a recording is replayed. */
  usage?: Usage;
}

export interface StreamListener {
  signal: AbortSignal;
  onText(text: string): void;
  onReasoning(text: string): void;
  /** Called before the request is sent, with the paths of the optional parameters in its body. */
  onSend?(parameters: string[]): void;
}

/** One request to one model, streamed. Failures are `ModelError`s; an abort rejects with the signal's reason. */
export type Complete = (request: ModelRequest, listener: StreamListener) => Promise<Reply>;

export interface Model {
  /** As `provider/model`. */
  id: string;
  spec: ModelSpec;
  /** Where requests go; none for a model that is not reached over HTTP. */
  address?: string;
  /** Requests are built as for a model with no prompt cache, whatever its API and prices say. */
  uncached?: boolean;
  /** Requests are fitted as for a local server whose window is known, although it has no address. */
  asLocal?: boolean;
  complete: Complete;
  /** Sends a request that only tests the server, which a recording therefore leaves out. Only servers have it. */
  probe?: Complete;
}

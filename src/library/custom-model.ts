import type { ModelConfig } from '../config/generated/team-schema.js';
import type { ModelChoice } from '../config/team.ts';
import type { ModelSupply } from '../coordinator/index.ts';
import type { Attachment } from '../journal/events.ts';
import { chooseModels } from '../models/choose.ts';
import { withContextInSystem } from '../models/context-in-system.ts';
import { classify, ModelError, ServerFailure } from '../models/errors.ts';
import type { Complete, Model, Reply, Turn } from '../models/model.ts';
import { abortable } from '../system/concurrency.ts';
import type { Env } from '../system/env.ts';
import { messageOf, UsageError } from '../system/errors.ts';
import { parseExact, stringifyExact } from '../system/exact-json.ts';
import { randomId } from '../system/ids.ts';
import { isObject, type JsonObject, own } from '../system/json.ts';
import { schemaProblems } from '../system/json-schema.ts';

/**
 * A model implemented in code, for the `models` option of `loadTeam`. Retries, fallbacks, budgets and secret masking
 * apply as to any other model.
 */
export interface CustomModel {
  /** The context window in tokens. A history that outgrows it is compacted. */
  contextSize?: number;
  /** The price in USD per million input and output tokens. Required by a budget with `max_cost`. */
  cost?: { input: number; output: number };
  /**
   * Returns one reply; a string is short for `{ text }`. A thrown error is retried only if it has a retryable HTTP
   * `status`, such as 429 or 503.
   */
  complete(request: ModelRequest, context: ModelContext): ModelReply | string | Promise<ModelReply | string>;
}

/** What a `CustomModel` is asked. It is a copy, so changing it does not affect the session. */
export interface ModelRequest {
  /** The name of the agent that makes the request. */
  agent: string;
  /** The system prompt. */
  system: string;
  /** The conversation so far, oldest first. */
  messages: ModelMessage[];
  /** The tools that the model may call. `parameters` is a JSON Schema. */
  tools: { name: string; description: string; parameters: JsonObject }[];
  /** The JSON Schema that the answer must match, for an agent with `structured_output`. */
  outputSchema?: JsonObject;
}

/**
 * One message of a `ModelRequest`. Each call in an `assistant` message is followed by a `tool` message with its result,
 * whose `call` is the call's id. `arguments` is JSON text.
 */
export type ModelMessage =
  | { role: 'user'; text: string; attachments: Attachment[] }
  | { role: 'assistant'; text: string; calls: { id: string; name: string; arguments: string }[] }
  | { role: 'tool'; text: string; call: string; name: string; error: boolean; attachments: Attachment[] };

/** The second argument of `CustomModel.complete`. */
export interface ModelContext {
  /** Aborts when the reply is no longer wanted. */
  signal: AbortSignal;
  /** Streams a chunk of the reply to listeners. If the reply has no `text`, the joined chunks are used. */
  onText(text: string): void;
}

/** What a `CustomModel` returns. A reply without calls is the agent's answer. */
export interface ModelReply {
  /** The text of the reply. Default: what was streamed through `onText`. */
  text?: string;
  /** The tools to call. `arguments` is an object or its JSON text. A missing `id` is generated. */
  calls?: { id?: string; name: string; arguments?: JsonObject | string }[];
  /** Why the reply ended: `length` for the token limit, `refusal` if the model declined. Default: `end`. */
  stop?: 'end' | 'length' | 'refusal';
  /** The tokens that the call used. Estimated when absent. */
  usage?: { input_tokens: number; output_tokens: number };
}

const string = { type: 'string' };
const count = { type: 'number', minimum: 0 };
const REPLY = {
  type: 'object',
  additionalProperties: false,
  properties: {
    text: string,
    calls: {
      type: 'array',
      items: {
        type: 'object',
        additionalProperties: false,
        required: ['name'],
        properties: { id: string, name: string, arguments: { type: ['object', 'string'] } },
      },
    },
    stop: { enum: ['end', 'length', 'refusal'] },
    usage: {
      type: 'object',
      required: ['input_tokens', 'output_tokens'],
      properties: { input_tokens: count, output_tokens: count },
    },
  },
};

/** Adapts a `CustomModel` to the internal model interface. */
export function completeWith(name: string, model: CustomModel): Complete {
  return async (asked, listener) => {
    const { caller, system, turns, tools, output } = withContextInSystem(asked);
    const { signal } = listener;
    signal.throwIfAborted();
    const request: ModelRequest = structuredClone({
      agent: caller.agent,
      system,
      messages: turns.flatMap(messagesOf),
      tools: tools.map(({ name, description, parameters }) => ({ name, description, parameters })),
      outputSchema: output?.schema,
    });
    let streamed = '';
    let open = true;
    const onText = (text: string) => {
      if (!open || !text) return;
      streamed += text;
      listener.onText(String(text));
    };
    try {
      const given = await abortable(Promise.resolve(model.complete(request, { signal, onText })), signal);
      const reply = replyOf(given, streamed);
      if (!streamed) onText(reply.text);
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      throw failureOf(name, error);
    } finally {
      open = false;
    }
  };
}

function messagesOf(turn: Turn): ModelMessage[] {
  if (turn.role === 'user') return [{ role: 'user', text: turn.text, attachments: turn.media }];
  const calls = turn.calls.map((call) => ({ id: call.id, name: call.name, arguments: call.arguments }));
  const results = turn.calls.map(({ id, name, output, error, media }): ModelMessage => {
    return { role: 'tool', text: output, call: id, name, error, attachments: media };
  });
  return [{ role: 'assistant', text: turn.text, calls }, ...results];
}

function replyOf(given: unknown, streamed: string): Reply {
  const plain = typeof given === 'string' ? { text: given } : parseExact(stringifyExact(given ?? null));
  const problems = schemaProblems(REPLY, plain);
  if (problems.length) throw new Error(`its reply is neither text nor { text, calls }: ${problems.join(' ')}`);
  const { text = streamed, calls = [], stop = 'end', usage } = plain as ModelReply;
  return {
    text,
    stop,
    calls: calls.map(({ id, name, arguments: args = {} }, index) => {
      const isDuplicate = calls.findIndex((call) => call.id === id) < index;
      return {
        id: id && !isDuplicate ? id : `call_${randomId(12)}`,
        name,
        arguments: typeof args === 'string' ? args : stringifyExact(args),
      };
    }),
    tokens: usage && {
      input_tokens: usage.input_tokens,
      output_tokens: usage.output_tokens,
      cached_tokens: 0,
      cache_write_tokens: 0,
    },
  };
}

function failureOf(name: string, error: unknown): ModelError {
  const status = isObject(error) && typeof error.status === 'number' ? error.status : 400;
  const kind = classify(new ServerFailure({ message: messageOf(error) }, status));
  return new ModelError(kind, `The model "${name}" failed: ${messageOf(error)}`, { cause: error });
}

type CustomModels = Readonly<Record<string, CustomModel>>;

/** The `base_url` that marks a model as given in code. No real server can have it. */
const IN_CODE = 'code:';

/** Builds the `models` entries through which a team file can refer to models given in code. */
export function modelEntries(models: CustomModels): Record<string, ModelConfig> {
  const entry = (name: string, model: CustomModel): ModelConfig => {
    if (typeof model?.complete !== 'function') throw new UsageError(`The model "${name}" needs a function "complete".`);
    const { cost, contextSize } = model;
    const config: ModelConfig = { provider: 'code', model: name, base_url: IN_CODE };
    if (cost) config.cost = cost;
    if (contextSize !== undefined) config.provider_opts = { context_size: contextSize };
    return config;
  };
  return Object.fromEntries(Object.entries(models).map(([name, model]) => [name, entry(name, model)]));
}

/** Resolves model choices: models given in code come from `models`, and all others from their providers. */
export function modelSupply(models: CustomModels): ModelSupply {
  const inCode = (choice: ModelChoice): boolean =>
    'of' in choice ? choice.of.some(inCode) : choice.kind === 'one' && choice.spec.base_url === IN_CODE;

  async function choose(choice: ModelChoice, env: Env): Promise<Model[]> {
    if (choice.kind === 'auto' || !inCode(choice)) return chooseModels(choice, env);
    if (choice.kind === 'one') {
      const { spec } = choice;
      const model = own(models, spec.model);
      if (!model) return chooseModels(choice, env);
      return [{ id: `code/${spec.model}`, spec, complete: completeWith(spec.model, model) }];
    }
    if (choice.kind === 'any') return (await Promise.all(choice.of.map((inner) => choose(inner, env)))).flat();
    const [first, ...rest] = choice.of;
    return choose(first as ModelChoice, env).catch((error) => {
      if (!(error instanceof UsageError)) throw error;
      return choose({ ...choice, of: rest }, env);
    });
  }

  return (choice, _open, { env }) => choose(choice, env);
}

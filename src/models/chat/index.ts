import type { Readable } from 'node:stream';
import type { ToolCall } from '../../journal/events.ts';
import { stringifyExact } from '../../system/exact-json.ts';
import { isObject, type JsonObject, parseJson } from '../../system/json.ts';
import { type OnUsage, withBilling } from '../billing.ts';
import type { Endpoint } from '../endpoint.ts';
import { ServerFailure } from '../errors.ts';
import { endedEarlyError, isPing, readEvents } from '../event-stream.ts';
import { cacheMarkFor, sentHistory } from '../history-end.ts';
import type { Complete, Reply, StreamListener, TokenCounts } from '../model.ts';
import { openAiClient } from '../openai-client.ts';
import { applyOmit } from '../optional-parameters.ts';
import { encodedBody } from '../request-body.ts';
import { distinctCalls, requestHeaders, tokenCount } from '../request-parts.ts';
import { type ChatReplay, chatHistory, chatSettings, OPTIONAL_PARAMETERS } from './request.ts';

// Wider than OpenAI's own types: this is what compatible servers send.
type Part = { type?: string; text?: string; thinking?: { text?: string }[] };

/** A piece of a tool call as compatible servers send it: any field may be missing or null. */
interface CallDelta {
  index?: number | null;
  id?: string | null;
  function?: { name?: string | null; arguments?: unknown } | null;
  extra_content?: unknown;
}

interface AssembledCall extends ToolCall {
  index?: number | null;
  extra_content?: unknown;
}

interface Delta {
  content?: string | Part[] | null;
  refusal?: string | null;
  reasoning?: string | null;
  reasoning_content?: string | null;
  reasoning_details?: unknown[] | null;
  extra_content?: unknown;
  tool_calls?: CallDelta[] | null;
}

interface ChatUsage {
  prompt_tokens?: number;
  completion_tokens?: number;
  total_tokens?: number;
  prompt_cache_hit_tokens?: number;
  prompt_tokens_details?: { cached_tokens?: number; cache_write_tokens?: number } | null;
}

interface Choice {
  delta?: Delta;
  message?: Delta;
  finish_reason?: string | null;
  usage?: ChatUsage;
  error?: unknown;
}

interface Chunk {
  choices?: Choice[] | null;
  usage?: ChatUsage | null;
  x_groq?: { usage?: ChatUsage };
}

/** Finish reasons of a reply that failed midway: OpenRouter's and Mistral's, DeepSeek's two, and Gemini's. */
const FAILED_FINISH = /^(error|aborted|insufficient_system_resource)$|MALFORMED_FUNCTION_CALL/;

/** How long a failed reply's stream may take to say what it cost. */
const USAGE_WAIT_MS = 1000;

/** OpenAI Chat Completions, and the many servers that imitate it. */
export function connect(endpoint: Endpoint): Complete {
  const client = openAiClient(endpoint);
  const history = chatHistory(endpoint);
  return async (request, listener) => {
    const mark = cacheMarkFor(request, endpoint);
    const optional = { paths: OPTIONAL_PARAMETERS, inHistory: mark ? [mark.key] : [] };
    const settings = applyOmit(chatSettings(request, endpoint), optional, request, listener);
    const prompt = request.system ? [{ role: 'system', content: request.system }] : [];
    const messages = sentHistory([...prompt, ...history(request.turns)], request.context, mark, 'text');
    const body = encodedBody(settings, 'messages', messages, requestHeaders(request, endpoint));
    const sent = client.chat.completions.create({ ...settings, messages: [] }, { ...body, signal: listener.signal });
    return withBilling(endpoint, tokensOf, async (onUsage) => readReply(await sent.asResponse(), listener, onUsage));
  };
}

function failureIn(choice: Choice | undefined): ServerFailure | undefined {
  if (choice?.error) return new ServerFailure(choice.error);
  if (!choice?.finish_reason || !FAILED_FINISH.test(choice.finish_reason)) return undefined;
  return new ServerFailure(`generation failed midway (${choice.finish_reason})`);
}

async function readReply(
  response: Response,
  { onText, onReasoning }: StreamListener,
  onUsage: OnUsage<ChatUsage>,
): Promise<Reply> {
  const reply: Reply & { reasoning: string } = { text: '', reasoning: '', calls: [], stop: 'end' };
  const replay: ChatReplay = { wire: 'chat' };
  const calls: AssembledCall[] = [];
  let finished = false;
  let endsWithUsage = false;
  let isReply = false;
  let lastChunk: Chunk | undefined;
  let failure: ServerFailure | undefined;

  const addText = (text: string) => {
    reply.text += text;
    onText(text);
  };
  const addReasoning = (text: string) => {
    reply.reasoning += text;
    onReasoning(text);
  };
  const addDelta = (delta: Delta) => {
    const reasoning = delta.reasoning_content || delta.reasoning;
    if (typeof reasoning === 'string' && reasoning) {
      replay.field = delta.reasoning_content ? 'reasoning_content' : 'reasoning';
      addReasoning(reasoning);
    }
    if (Array.isArray(delta.content)) {
      for (const part of delta.content) {
        if (part.thinking) {
          replay.thinkingParts = true;
          addReasoning(part.thinking.map((thought) => thought.text ?? '').join(''));
        } else if (part.text) addText(part.text);
      }
    } else if (delta.content) addText(delta.content);
    if (delta.refusal) {
      reply.stop = 'refusal';
      addText(delta.refusal);
    }
    if (delta.reasoning_details) for (const detail of delta.reasoning_details) addReasoningDetail(replay, detail);
    if (delta.extra_content) replay.extra_content = delta.extra_content;
    if (delta.tool_calls) for (const call of delta.tool_calls) addCallDelta(calls, call);
  };

  const ended = await readEvents(response, isKeepAlive, (chunk: Chunk) => {
    const choice = chunk.choices?.[0];
    const usage = chunk.usage ?? chunk.x_groq?.usage ?? choice?.usage;
    onUsage(usage);
    if (failure) return;
    isReply ||= Boolean(choice || (usage && tokensOf(usage)));
    lastChunk = chunk;
    endsWithUsage = Boolean(usage) && !choice;
    failure = failureIn(choice);
    if (failure) {
      // The stream is read on, because the usage comes last.
      setTimeout(() => (response.body as unknown as Readable).destroy(failure), USAGE_WAIT_MS).unref();
      return;
    }
    // A whole `message` counts only if nothing has been streamed, since it would repeat the deltas.
    const streamed = reply.text || calls.length;
    const delta = choice?.delta ?? (streamed ? undefined : choice?.message);
    if (delta) addDelta(delta);
    if (!choice?.finish_reason) return;
    finished = true;
    if (/length|max_tokens|context_window/i.test(choice.finish_reason)) reply.stop = 'length';
    if (/^(content_filter|refusal)/.test(choice.finish_reason)) reply.stop = 'refusal';
  }).catch((error) => {
    // Only the token counts can follow a finish reason; the reply itself is whole.
    if (error instanceof ServerFailure || !(finished || failure)) throw error;
  });
  if (failure) throw failure;
  // With neither `[DONE]` nor a finish reason, a closing chunk of token counts still shows that nothing is missing.
  if (!ended && !finished && !endsWithUsage) throw endedEarlyError();
  // Some servers report an error with status 200 and in fields of their own, or with a stream that has no chunk.
  if (!isReply) throw new ServerFailure(lastChunk ?? 'the stream holds no reply');

  const distinct = distinctCalls(calls.map((call) => ({ ...call, arguments: withoutRepeats(call.arguments) })));
  if (distinct.some((call) => call.extra_content)) replay.calls = distinct.map((call) => call.extra_content ?? null);
  reply.calls = distinct.map(({ id, name, arguments: args }) => ({ id, name, arguments: args }));
  const hasReplayData = Object.keys(replay).length > 1;
  return hasReplayData ? { ...reply, replay } : reply;
}

/** Adds a piece to the call it belongs to. Neither ids nor indexes can be relied on alone. */
function addCallDelta(calls: AssembledCall[], delta: CallDelta): void {
  const name = delta.function?.name ?? '';
  const given = delta.function?.arguments ?? '';
  const piece = typeof given === 'string' ? given : stringifyExact(given);
  const sameIndex = (call: AssembledCall) => (delta.index ?? call.index) === call.index || call.index == null;
  let call =
    calls.findLast((other) => other.id === delta.id && other.id && sameIndex(other)) ?? calls.findLast(sameIndex);
  // Some servers close a call by sending all of it again.
  if (call?.id && call.id === delta.id && piece === call.arguments && isObject(parseJson(piece))) return;
  if (!call || startsNewCall(call, delta, name, piece)) {
    if (!name && !piece && !delta.id) return;
    call = { id: '', name: '', arguments: '', index: delta.index };
    calls.push(call);
  }
  call.id ||= delta.id ?? '';
  if (name !== call.name) call.name += name;
  // Some servers open with a complete `{}` and then stream the real arguments.
  call.arguments = call.arguments === '{}' && piece.trim() ? piece : call.arguments + piece;
  call.extra_content ??= delta.extra_content;
}

/** A call that is streamed again in pieces, under the same id and index, has its arguments more than once. */
function withoutRepeats(text: string): string {
  if (!text.includes('}{')) return text;
  const once = text.slice(0, (text + text).indexOf(text, 1));
  return isObject(parseJson(once)) ? once : text;
}

function startsNewCall(call: AssembledCall, delta: CallDelta, name: string, piece: string): boolean {
  if (!name || !call.name) return false;
  if (delta.id && call.id && delta.id !== call.id) return true;
  // The name may come again with each piece, or in pieces of its own before any arguments.
  if (name === call.name) {
    const looksLikeStart = piece.trimStart().startsWith('{') || (!piece && !delta.id);
    return looksLikeStart && parseJson(call.arguments) !== undefined;
  }
  return call.arguments !== '' || !call.id || Boolean(delta.id);
}

/** Chat Completions has no ping event: servers send chunks whose deltas are empty. */
function isKeepAlive(chunk: JsonObject): boolean {
  if (!Array.isArray(chunk.choices)) return isPing(chunk);
  const hasContent = (delta: unknown) =>
    isObject(delta) && Object.entries(delta).some(([key, value]) => key !== 'role' && value);
  return !chunk.choices.some((choice) => isObject(choice) && hasContent(choice.delta));
}

/** OpenRouter streams each reasoning block in pieces, and wants it back whole. */
function addReasoningDetail(replay: ChatReplay, detail: unknown): void {
  replay.reasoning_details ??= [];
  const last = replay.reasoning_details.at(-1);
  if (
    isObject(detail) &&
    isObject(last) &&
    detail.type === 'reasoning.text' &&
    last.type === detail.type &&
    last.index === detail.index
  ) {
    Object.assign(last, detail, {
      text: `${last.text ?? ''}${detail.text ?? ''}`,
      signature: detail.signature || last.signature,
    });
  } else {
    replay.reasoning_details.push(detail);
  }
}

function tokensOf(usage: ChatUsage): TokenCounts | undefined {
  const input = tokenCount(usage.prompt_tokens);
  // Gemini and xAI count reasoning in the total but not in the completion.
  const output = Math.max(tokenCount(usage.completion_tokens), input ? tokenCount(usage.total_tokens) - input : 0);
  if (input + output === 0) return undefined;
  return {
    input_tokens: input,
    output_tokens: output,
    cached_tokens: tokenCount(usage.prompt_tokens_details?.cached_tokens ?? usage.prompt_cache_hit_tokens),
    cache_write_tokens: tokenCount(usage.prompt_tokens_details?.cache_write_tokens),
  };
}

import type { ModelApi } from '../config/presets.ts';
import type { Attachment, ToolCall } from '../journal/events.ts';
import { parseExact, stringifyExact } from '../system/exact-json.ts';
import { sha256 } from '../system/hash.ts';
import { isObject, type JsonObject, parseJson } from '../system/json.ts';
import { wording } from '../system/wording.ts';
import type { Endpoint } from './endpoint.ts';
import type { AssistantTurn, ModelRequest, Turn } from './model.ts';
import { strictSchema } from './strict-schema.ts';

// What more than one adapter needs to build a strictly valid request, and to read its reply.

/**
 * A call's arguments as an object. Anything else becomes `{}`: the call already failed, and the API would reject it.
 */
export function argumentsObject(text: string): JsonObject {
  const parsed = parseExact(text);
  return isObject(parsed) ? parsed : {};
}

/** `argumentsObject` as JSON text. */
export function argumentsText(call: { arguments: string }): string {
  return isObject(parseJson(call.arguments)) ? call.arguments : '{}';
}

/** A model may have called a tool by a name that no API accepts in a request. */
export function validName(name: string): string {
  return /^[\w-]{1,64}$/.test(name) ? name : name.replace(/[^\w-]/g, '_').slice(0, 64) || 'unnamed';
}

/**
 * Keeps a call id that matches `pattern`. Any other, such as another provider's, is hashed to nine letters and digits.
 */
export function validId(id: string, pattern: RegExp): string {
  if (pattern.test(id)) return id;
  let low = 0x811c9dc5;
  let high = 0x01000193;
  for (let at = 0; at < id.length; at++) {
    low = Math.imul(low ^ id.charCodeAt(at), 0x01000193);
    high = Math.imul(high + id.charCodeAt(at), 0x85ebca6b) ^ (high >>> 13);
  }
  return (low >>> 0).toString(36).padStart(5, '0').slice(-5) + (high >>> 0).toString(36).padStart(4, '0').slice(-4);
}

/** A request's `context`, set apart from the message or the tool output that it follows. */
export function contextText(context: string): string {
  return `<context>\n${wording`Added to this request by the system. It is not part of the text above.`}\n${context}\n</context>`;
}

export function dataUrl({ media_type, data }: Attachment): string {
  return `data:${media_type};base64,${data}`;
}

/** Data that a provider wants back in later requests. It is stored in the journal, so its fields keep their names. */
export interface Replay {
  /** The API that produced it. */
  wire: ModelApi;
}

/** A turn's replay data, if this model produced it through this API. */
export function replayFor<T extends Replay>(turn: AssistantTurn, { id, api }: Endpoint): T | undefined {
  return turn.model === id && isObject(turn.replay) && turn.replay.wire === api ? (turn.replay as T) : undefined;
}

/** The order of a reply's parts: the provider's own items verbatim, and placeholders for its text and each call. */
export type Layout<Native> = (Native | 'text' | 'call')[];

/** Puts a reply's text and calls into its layout. Those that have no placeholder go last. */
export function inOrder<Native, Item>(
  layout: Layout<Native> | undefined,
  text: Item[],
  calls: Item[],
): (Native | Item)[] {
  if (!layout) return [...text, ...calls];
  const remaining = { text: [...text], call: [...calls] };
  const placed = layout.flatMap((part): (Native | Item)[] =>
    part === 'text' || part === 'call' ? remaining[part as 'text' | 'call'].splice(0, 1) : [part],
  );
  return [...placed, ...remaining.text, ...remaining.call];
}

/** `structured_output` as both OpenAI APIs describe it, if this request can carry it. */
export function jsonSchemaFormat({ output, tools }: ModelRequest, { traits }: Endpoint) {
  if (!output || traits.schema === 'never' || (traits.schema === 'without-tools' && tools.length)) return undefined;
  const strict = output.strict ? strictSchema(output.schema, traits.schemaLimits) : undefined;
  const { name, description, schema } = output;
  return { name: validName(name || 'answer'), description, strict: Boolean(strict), schema: strict ?? schema };
}

/** The same for all requests of an agent, since they start with the same tools and prompt. */
export function promptCacheKey({ caller }: ModelRequest, { traits }: Endpoint): string | undefined {
  return traits.cacheKey ? `team-${sha256(caller.agent).slice(0, 16)}` : undefined;
}

export function mediaOf(turn: Turn) {
  return turn.role === 'user' ? turn.media : turn.calls.flatMap((call) => call.media);
}

/** The headers that depend on what a request holds. */
export function requestHeaders({ turns }: ModelRequest, { traits }: Endpoint): Record<string, string> {
  if (!traits.imageHeader) return {};
  const media = turns.flatMap(mediaOf);
  return media.some((file) => file.media_type.startsWith('image/')) ? { [traits.imageHeader]: 'true' } : {};
}

/** Without the calls that a stream repeated: those with the id, name and arguments of an earlier one. */
export function distinctCalls<Call extends ToolCall>(calls: Call[]): Call[] {
  if (calls.length < 2) return calls;
  const seen = new Set<string>();
  return calls.filter(({ id, name, arguments: text }) => {
    const key = stringifyExact([id, name, parseExact(text || '{}') ?? text]);
    const isRepeat = id !== '' && seen.has(key);
    seen.add(key);
    return !isRepeat;
  });
}

/** What gateways and xAI add to the token counts. */
interface ReportedCost {
  cost?: unknown;
  is_byok?: boolean;
  cost_details?: { upstream_inference_cost?: unknown } | null;
  cost_in_usd_ticks?: unknown;
}

const TICKS_PER_USD = 1e10;

/** What the provider says that a call cost, in USD. */
export function reportedCost(usage: object | null | undefined): number | undefined {
  const { cost, is_byok, cost_details, cost_in_usd_ticks: ticks }: ReportedCost = usage ?? {};
  const isAmount = (value: unknown): value is number => Number.isFinite(value) && (value as number) >= 0;
  if (!isAmount(cost)) return isAmount(ticks) ? ticks / TICKS_PER_USD : undefined;
  // With the user's own key for the model's provider, `cost` is only the gateway's fee.
  const upstream = is_byok && cost_details?.upstream_inference_cost;
  return isAmount(upstream) ? cost + upstream : cost;
}

/** A token count from a server, or 0 if it is missing or invalid. */
export function tokenCount(value: unknown): number {
  return typeof value === 'number' && value > 0 ? value : 0;
}

import type { CallState, ReplyEntry, SessionState, Task } from '../../../journal/state.ts';
import type { Reply } from '../../../models/model.ts';
import { parseExact } from '../../../system/exact-json.ts';
import { sortedJson } from '../../../system/json.ts';

/** A handoff with more text than this counts as work done, and so not as part of a loop of handoffs. */
const REMARK_CHARS = 200;

/** What is needed to compare calls, besides the task. */
export interface CallFacts {
  results: SessionState['results'];
  /** Whether a tool declares that it is meant to be called again and again. */
  polls(tool: string): boolean;
}

/** Returns the reply that many steps before the latest, if it can be part of a loop. */
export type RecentReplies = (back: number) => ReplyEntry | undefined;

export const isEmpty = ({ calls, text }: Pick<Reply, 'calls' | 'text'>): boolean => calls.length === 0 && !text.trim();

export const onlyHandsOff = ({ calls, text }: ReplyEntry): boolean =>
  calls.some((call) => call.outcome?.handoff) &&
  calls.every((call) => call.name === 'handoff') &&
  text.length <= REMARK_CHARS;

/** Reads the history backwards and lazily. It stops at the user's request, and at a reply that calls a polling tool. */
export function recentReplies({ history }: Task, { polls }: CallFacts): RecentReplies {
  const found: ReplyEntry[] = [];
  let index = history.length - 1;
  return (back) => {
    for (; found.length <= back; index--) {
      const entry = history[index];
      if (!entry || (entry.role === 'user' && !entry.note)) break;
      if (entry.role === 'assistant' && entry.calls.some((call) => polls(call.name))) break;
      if (entry.role === 'assistant' && !isEmpty(entry)) found.push(entry);
    }
    return found[back];
  };
}

/** Whether two replies make the same calls, in any order. Copies within one reply count once. */
export function sameCalls(a: ReplyEntry, b: ReplyEntry | undefined): boolean {
  if (a.agent !== b?.agent) return false;
  const [ours, theirs] = [callsOf(a), callsOf(b)];
  return ours.size === theirs.size && [...ours.keys()].every((key) => theirs.has(key));
}

/** Whether two replies make the same calls and got the same outputs. */
export function sameCallsAndOutputs(
  a: ReplyEntry | undefined,
  b: ReplyEntry | undefined,
  { results }: CallFacts,
): boolean {
  if (!a || !b || !sameCalls(a, b)) return false;
  const isConversation = a.calls.every((call) => call.name === 'handoff');
  if (isConversation && a.text !== b.text) return false;
  const output = (call?: CallState) => results.get(call?.outcome?.result ?? '')?.text ?? call?.outcome?.output;
  return [...callsOf(a)].every(([key, call]) => output(call) === output(callsOf(b).get(key)));
}

/** A memo of `callsOf`. It holds nothing that cannot be computed again from the reply. */
const keyed = new WeakMap<ReplyEntry, Map<string, CallState>>();

function callsOf(reply: ReplyEntry): Map<string, CallState> {
  const calls = keyed.get(reply) ?? new Map(reply.calls.map((call) => [keyOf(call), call]));
  keyed.set(reply, calls);
  return calls;
}

/**
 * Identifies a call. Arguments that are the same JSON value give the same key, whatever their spacing and key order.
 */
function keyOf({ name, arguments: written }: CallState): string {
  const args = parseExact(written);
  try {
    return `${name} ${args === undefined ? written : sortedJson(args)}`;
  } catch {
    // The value is nested too deeply to be serialised.
    return `${name} ${written}`;
  }
}

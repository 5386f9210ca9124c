import type { Agent } from '../../../config/team.ts';
import type { ReplyEntry, Task } from '../../../journal/state.ts';
import { NOT_RUN } from '../../../models/markup/signs.ts';
import { oneLine, plural } from '../../../system/text.ts';
import { wording } from '../../../system/wording.ts';
import { Halt } from '../core/halt.ts';
import {
  type CallFacts,
  onlyHandsOff,
  type RecentReplies,
  recentReplies,
  sameCalls,
  sameCallsAndOutputs,
} from './recent-replies.ts';

// Detects an agent that is stuck in a loop. Each check looks at a bounded number of replies, so a step costs the same
// however long the history is.

const DEFAULT_REPEATS = 5;
const MIN_LAPS = 3;
const MAX_CYCLE = 6;
const MAX_UNUSABLE_REPLIES = 4;
const TEXT_CALL = 'stuck:text_call';

export type Intervention =
  { kind: 'nudge'; note: string; text: string; notice?: string } | { kind: 'give_up'; error: Halt };

interface RepeatedCalls {
  /** Identifies this kind of repetition. Each kind gets one nudge. */
  note: string;
  /** What the agent did, as a phrase that follows "it" or "you". */
  did: string;
  /** It has continued past the point where it is nudged. */
  persists: boolean;
}

const repeatsOf = (agent: Agent) => agent.max_consecutive_tool_calls || DEFAULT_REPEATS;

/** Checks for a loop once the latest reply's calls have ended. The agent is nudged the first time, then stopped. */
export function whenStuck(task: Task, agent: Agent, facts: CallFacts): Intervention | undefined {
  const unusable = whenCallsUnusable(task, agent, facts);
  if (unusable) return unusable;
  const replies = recentReplies(task, facts);
  const laps = Math.max(MIN_LAPS, repeatsOf(agent) - 2);
  const repeated = handoffLoop(replies, laps) ?? repetition(replies, repeatsOf(agent)) ?? cycle(replies, laps, facts);
  if (!repeated) return undefined;
  if (!task.notes.includes(repeated.note)) return nudge(agent, repeated);
  return repeated.persists ? halt(agent, repeated.did) : undefined;
}

/** Handles replies whose calls were all written as text that could not be run. Each such call has had its error. */
function whenCallsUnusable(task: Task, agent: Agent, facts: CallFacts): Intervention | undefined {
  // A call that never ran has not polled.
  const replies = recentReplies(task, { ...facts, polls: () => false });
  const isUnusable = (reply?: ReplyEntry) =>
    reply?.calls.length && reply.calls.every((call) => call.arguments.startsWith(NOT_RUN));
  let times = 0;
  while (times < MAX_UNUSABLE_REPLIES && isUnusable(replies(times))) times++;
  if (times === 0) return undefined;
  if (times === MAX_UNUSABLE_REPLIES)
    return halt(agent, `wrote tool calls as text that could not be run, ${times} times in a row`);
  // A reply with text may have been the answer, which the model can confirm only if it is told how.
  if (task.notes.includes(TEXT_CALL) && !replies(0)?.text.trim()) return undefined;
  return {
    kind: 'nudge',
    note: TEXT_CALL,
    text: wording`Your reply had a tool call written as text, and it was not run. If you meant to make it, call the tool again, in the way that you were shown and with no other text. If that reply was your answer and only quoted the call, repeat it word for word, with the quotation in a code block.`,
    notice: `${agent.name} wrote a tool call as text that could not be run, and was asked again.`,
  };
}

/** Warns of an answer that still shows the call that the model was just asked about. */
export function unrunCallNotice({ history }: Task, { agent, text }: ReplyEntry): string | undefined {
  const [asked, question] = [history.at(-3), history.at(-2)];
  if (question?.role !== 'user' || question.note !== TEXT_CALL || asked?.role !== 'assistant') return undefined;
  if (!asked.calls.some((call) => text.includes(call.name))) return undefined;
  return `The call to ${toolsIn([asked])} in the answer of ${agent} was not run. If you want it made, ask again.`;
}

/** A call that is repeated in spite of the nudge does not run again. */
export function whenRepeating(task: Task, agent: Agent, facts: CallFacts): Intervention | undefined {
  if (task.notes.length === 0) return undefined;
  const repeated = repetition(recentReplies(task, facts), repeatsOf(agent));
  return repeated?.persists && task.notes.includes(repeated.note) ? halt(agent, repeated.did) : undefined;
}

/** Handles an empty reply. Only the second in a row stops the task: small models give one now and then, and recover. */
export function whenEmpty(task: Task, agent: Agent, { stop }: ReplyEntry): Intervention {
  const note = 'stuck:empty';
  const before = task.history.at(-2);
  if (before?.role !== 'user' || before.note !== note || !task.notes.includes(note))
    return { kind: 'nudge', note, text: wording`Your reply was empty. Call a tool, or give your answer as text.` };
  const cause = { end: '', length: ', cut short by "max_tokens"', refusal: ', refused by the provider' }[stop];
  return halt(agent, `gave two empty replies in a row${cause}`);
}

function nudge(agent: Agent, { note, did }: RepeatedCalls): Intervention {
  return {
    kind: 'nudge',
    note,
    text: wording`You ${did}. Try something different, or answer with what you have. If you go on like this, you will be stopped.`,
    notice: `${agent.name} ${did}, and was nudged.`,
  };
}

function halt(agent: Agent, did: string): Intervention {
  const message = `${agent.name} is stuck: it ${did}, and a nudge did not help. Reword the request, or try another model.`;
  return { kind: 'give_up', error: new Halt(message) };
}

function toolsIn(replies: ReplyEntry[]): string {
  const names = new Set(replies.flatMap((reply) => reply.calls.map((call) => call.name)));
  return oneLine([...names].sort().join(', '), 200);
}

function repetition(replies: RecentReplies, limit: number): RepeatedCalls | undefined {
  const latest = replies(0);
  if (!latest?.calls.length) return undefined;
  let times = 1;
  while (times <= limit && sameCalls(latest, replies(times))) times++;
  // One call is no repetition, even where the limit is 1.
  if (times < Math.max(limit, 2)) return undefined;
  const tools = toolsIn([latest]);
  return {
    note: `stuck:repeat:${tools}`,
    did: `repeated an identical call to ${tools} ${times} times in a row (max_consecutive_tool_calls is ${limit})`,
    persists: times > limit,
  };
}

function handoffLoop(replies: RecentReplies, laps: number): RepeatedCalls | undefined {
  const latest = replies(0);
  const agents = new Set<string>();
  let times = 0;
  for (let back = 0; latest && times <= laps; back++) {
    const reply = replies(back);
    if (!reply || !onlyHandsOff(reply)) break;
    agents.add(reply.agent);
    if (sameCalls(latest, reply)) times++;
  }
  if (times < laps) return undefined;
  return {
    note: 'stuck:handoff',
    did: `took part in a loop of handoffs (${[...agents].sort().join(', ')}) that went round ${times} times with no work done`,
    persists: times > laps,
  };
}

function cycle(replies: RecentReplies, laps: number, facts: CallFacts): RepeatedCalls | undefined {
  for (let length = 2; length <= MAX_CYCLE; length++) {
    let matched = 0;
    while (matched < laps * length && sameCallsAndOutputs(replies(matched), replies(matched + length), facts))
      matched++;
    const times = 1 + Math.floor(matched / length);
    if (times < laps) continue;
    const lap = Array.from({ length }, (_, back) => replies(back) as ReplyEntry);
    // One call over and over is a repetition, which has its own limit.
    if (lap.every((reply) => sameCalls(reply, lap[0]))) return undefined;
    return {
      note: `stuck:cycle:${toolsIn(lap)}`,
      did: `repeated a loop of ${plural(length, 'step')} (${toolsIn(lap)}) ${times} times with the same results`,
      persists: times > laps,
    };
  }
  return undefined;
}

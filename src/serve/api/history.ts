import type { ClientMessage } from '../../coordinator/index.ts';
import { isObject, parseJson } from '../../system/json.ts';
import { invalid } from './errors.ts';
import type { ChatRequest, Item, ResultItem } from './protocol.ts';

type Reply = Extract<Item, { role: 'assistant' }>;
type ChatItem = Exclude<Item, { role: 'system' }>;

export interface History {
  instructions: string;
  /** Results of calls in the response that the request follows. */
  results: ResultItem[];
  messages: ClientMessage[];
  /** The results of the last reply's calls, and the messages after them. */
  latest: { results: ResultItem[]; messages: ClientMessage[] };
}

/** Validates a client's history, and pairs each tool result with its call. */
export function historyOf(items: Item[], { field, previous }: ChatRequest): History {
  const chat = items.filter((item) => item.role !== 'system');
  const last = chat.at(-1);
  if (!last || last.role === 'assistant') throw invalid(field, "must end with a user's message or a tool's result.");
  if (isBlank(last)) throw invalid(field, 'ends with an empty message.');
  const [opening = { inputs: [] }, ...rounds] = roundsOf(chat.filter((item) => !isBlank(item)));
  const results = opening.inputs.filter((item) => item.role === 'tool');
  if (results[0] && !previous) throw unmatchedResult(results[0]);
  const after = rounds.at(-1)?.inputs ?? [];
  return {
    instructions: items.flatMap((item) => (item.role === 'system' && item.text.trim()) || []).join('\n\n'),
    results,
    messages: [opening, ...rounds].flatMap(({ reply, inputs }): ClientMessage[] => {
      const fromUser = inputs.filter((item) => item.role === 'user');
      return reply ? [withResults(reply, inputs), ...fromUser] : fromUser;
    }),
    latest: {
      results: after.filter((item) => item.role === 'tool'),
      messages: after.filter((item) => item.role === 'user'),
    },
  };
}

export function unmatchedResult({ path, id }: ResultItem): Error {
  return invalid(path, `is a result for "${id}", which is not an open call of the reply before it.`);
}

function isBlank(item: ChatItem): boolean {
  if (item.role === 'tool' || item.text.trim()) return false;
  return (item.role === 'user' ? item.files : item.calls).length === 0;
}

/**
 * Splits a history into rounds: a reply and the inputs after it. The first round has no reply. Consecutive replies are
 * merged.
 */
function roundsOf(items: ChatItem[]): { reply?: Reply; inputs: ChatItem[] }[] {
  let round: { reply?: Reply; inputs: ChatItem[] } = { inputs: [] };
  const rounds = [round];
  for (const item of items) {
    if (item.role !== 'assistant') round.inputs.push(item);
    else if (round.reply && round.inputs.length === 0) {
      round.reply.text += round.reply.text && item.text ? `\n\n${item.text}` : item.text;
      for (const call of item.calls) round.reply.calls.push(call);
    } else {
      round = { reply: { ...item, calls: [...item.calls] }, inputs: [] };
      rounds.push(round);
    }
  }
  return rounds;
}

function withResults({ text, calls, path }: Reply, after: ChatItem[]): ClientMessage {
  const results = after.filter((item) => item.role === 'tool');
  const paired = calls.map(({ id, name, arguments: written }) => {
    const at = results.findIndex((result) => result.id === id);
    const [result] = at < 0 ? [] : results.splice(at, 1);
    if (!result) throw invalid(path, `has the call "${id}", but no result for it follows.`);
    return { name, arguments: isObject(parseJson(written)) ? written : '{}', result };
  });
  if (results[0]) throw unmatchedResult(results[0]);
  return { role: 'assistant', text, calls: paired };
}

import type { ClientResult, Exchange, Session } from '../../coordinator/index.ts';
import { waitingCalls } from '../../journal/conversation.ts';
import { MAIN_TASK } from '../../journal/state.ts';
import { branch } from '../../journal/store.ts';
import type { Host } from '../host.ts';
import { ApiError } from './errors.ts';
import { historyOf, unmatchedResult } from './history.ts';
import type { ChatRequest, ResultItem } from './protocol.ts';
import { resolveReferences } from './references.ts';
import { findRun, ignoreUsageError, type RunEnd } from './stored-runs.ts';

export interface Conversation {
  session: Session;
  exchange: Exchange;
  /** The id of the run that is about to start. */
  id: string;
}

/** Opens the session that a request continues, or else a new one for its history. */
export async function openConversation(host: Host, request: ChatRequest): Promise<Conversation> {
  const history = historyOf(await resolveReferences(host, request), request);
  const ready = (session: Session, added: Pick<Exchange, 'results' | 'messages'>) => ({
    session,
    exchange: { instructions: history.instructions, tools: request.tools, ...added },
    id: `${session.id}_${session.state.seq}`,
  });
  const previous = request.previous ? await previousResponse(host, request.previous, request.model) : undefined;
  // The AI SDK keeps one `previous_response_id` for all steps of a turn, and sends each step's calls in full.
  const caller = await findRun(host, history.latest.results[0]?.id ?? '');
  if (caller && modelOf(caller) === request.model && (!previous || continues(caller, previous))) {
    const { results, unmatched } = matchResults(caller, history.latest.results);
    if (!unmatched) return ready(await reopen(host, caller), { results, messages: history.latest.messages });
  }
  if (previous) {
    const { results, unmatched } = matchResults(previous, history.results);
    if (unmatched) throw unmatchedResult(unmatched);
    return ready(await reopen(host, previous), { results, messages: history.messages });
  }
  return ready(await host.open({ agent: request.model }), { results: new Map(), messages: history.messages });
}

async function previousResponse(host: Host, id: string, model: string): Promise<RunEnd> {
  const point = await findRun(host, id);
  if (!point) {
    const message = `There is no finished response "${id}". Send the whole conversation as input instead.`;
    throw new ApiError(400, message, 'previous_response_not_found', 'previous_response_id');
  }
  if (modelOf(point) === model) return point;
  const message = `The response "${id}" is from the model ${modelOf(point)}. To change models, send the whole conversation as input.`;
  throw new ApiError(400, message, 'invalid_value', 'model');
}

/** Whether `run` is `earlier`, or came after it in its session or in a copy of that. */
function continues(run: RunEnd, earlier: RunEnd): boolean {
  return earlier.events.every(
    ({ type, time }, index) => run.events[index]?.type === type && run.events[index].time === time,
  );
}

/** The agent that the conversation began with, even after a handoff. */
function modelOf({ state }: RunEnd): string | undefined {
  return state.tasks.get(MAIN_TASK)?.path;
}

function matchResults({ state, run }: RunEnd, given: ResultItem[]) {
  const waiting = new Map(waitingCalls(state).map(({ id }, position) => [`${run}_${position}`, id]));
  const results = new Map<string, ClientResult>();
  for (const result of given) {
    const call = waiting.get(result.id.replace(/^[a-z]+_/, ''));
    if (!call || results.has(call)) return { results, unmatched: result };
    results.set(call, result);
  }
  return { results };
}

/**
 * Opens the session at `point`. If it has later runs or is in use, it is left alone, and a copy up to that point is
 * opened.
 */
async function reopen(host: Host, { session, events, latest }: RunEnd): Promise<Session> {
  const open = (resume: string) => host.open({ resume, agent: undefined });
  const same = latest ? await open(session).catch(ignoreUsageError) : undefined;
  if (same && same.state.seq === events.at(-1)?.seq) return same;
  if (same) await host.close(same);
  return open(await branch(host.store, events));
}

import { waitingCalls } from '../../journal/conversation.ts';
import type { Stamped, ToolCall } from '../../journal/events.ts';
import { fold } from '../../journal/fold.ts';
import type { SessionState } from '../../journal/state.ts';
import { UsageError } from '../../system/errors.ts';
import type { Host } from '../host.ts';

// The server keeps no state between requests. Each id that it hands out identifies a run in a stored session: a
// response is `PREFIX_SESSION_SEQ`, where SEQ is the last event before the run, and a call is
// `PREFIX_SESSION_SEQ_POSITION`.

const ID = /^(?:resp|call|toolu)_([a-z\d]{10})_(\d+)(?:_\d+)?$/;

/** A stored session as it was at the end of one of its runs. */
export interface RunEnd {
  session: string;
  run: string;
  events: Stamped[];
  /** The events of the run itself. Empty if the id points into a run, and so was not handed out. */
  own: Stamped[];
  state: SessionState;
  /** No run has come after it. */
  latest: boolean;
}

/** Finds the finished run that the id of a response or a call names. */
export async function findRun(host: Host, id: string): Promise<RunEnd | undefined> {
  const [, session, seq] = ID.exec(id) ?? [];
  if (!session) return undefined;
  const all = await host.store.read(session).catch(ignoreUsageError);
  const end = all?.findIndex((event) => event.type === 'run_finished' && event.seq > Number(seq)) ?? -1;
  if (!all || end < 0) return undefined;
  const next = all.findIndex((event, index) => index > end && event.type === 'run_started');
  const events = next < 0 ? all : all.slice(0, next);
  const state = fold(events);
  if (state.header?.team !== host.team.ref) return undefined;
  const start = events.findLastIndex((event) => event.type === 'run_started' && event.seq > Number(seq));
  const own = start < 0 ? [] : all.slice(start, end + 1);
  return { session, run: `${session}_${seq}`, events, own, state, latest: next < 0 };
}

/** The calls that wait for the client to run them, with ids from which a later request finds the session. */
export function callsToShow(state: SessionState, run: string, prefix: string): ToolCall[] {
  return waitingCalls(state).flatMap(({ handedOver }, position) =>
    handedOver ? [{ id: `${prefix}_${run}_${position}`, name: handedOver.tool, arguments: handedOver.arguments }] : [],
  );
}

/** A store throws a `UsageError` for a session that is missing or in use. */
export function ignoreUsageError(error: unknown): undefined {
  if (error instanceof UsageError) return undefined;
  throw error;
}

import { inContext } from '../../../journal/context.ts';
import type { JournalEvent } from '../../../journal/events.ts';
import { apply } from '../../../journal/fold.ts';
import type { Task } from '../../../journal/state.ts';
import type { ModelError } from '../../../models/errors.ts';
import type { Reply } from '../../../models/model.ts';
import { oneLine, plural } from '../../../system/text.ts';
import { inTask } from '../core/event-log.ts';
import { historyId } from '../core/history-text.ts';
import { learntForm } from '../models/request-form.ts';
import type { ContentChange } from '../models/rungs.ts';
import { cutTo, describeCuts, type ShownPart, shownParts } from './cuts.ts';
import { type Draft, draftRequest, notify, type PendingRequest, withholdFiles } from './draft.ts';
import { compacts } from './fit.ts';
import { MIN_HISTORY_TOKENS, MIN_WINDOW_TOKENS } from './refused-request.ts';
import { currentRequest, droppedBy, spanTo } from './span.ts';
import { trimToFit } from './trim.ts';
import { ViewCache } from './view.ts';
import { expectedTokens, statedWindow, tokenScale, windowOf } from './window.ts';

// What may be left out of a request that was refused for no known reason. Each change is first made on a copy of the
// session's state, and is made on the real one only if the model has taken the request that came of it.

/** The shares of the history that are tried. */
const SHARES = [0.6, 0.3, 0.1, 0.02];

/** `make` records the change and tells the user. */
type Measure = Omit<ContentChange, 'prepare'> & { make(pending: PendingRequest): void; afterwards?(): void };

/** The changes that apply to a refused request. `onCommit` gets the request as it is after one has been made for good. */
export function contentChanges(
  pending: PendingRequest,
  sent: Draft,
  error: ModelError,
  onCommit: (draft: Draft) => void,
): ContentChange[] {
  const prepared = new Set<string>();
  return measuresFor(pending, sent, error).map(({ make, afterwards, ...change }) => ({
    ...change,
    prepare() {
      const { state } = pending.engine;
      const known = state.results.size;
      const { copy, events } = onCopy(pending);
      make(copy);
      const made = JSON.stringify([change.group === 'last', events.filter(({ type }) => type !== 'notice')]);
      if (events.length === 0 || prepared.has(made)) return undefined;
      prepared.add(made);
      const draft = draftRequest(copy);
      const newIds = [...copy.engine.state.results.keys()].slice(known);
      return {
        request: draft.request,
        commit(reply) {
          // A parallel task may have taken the result ids that the model was shown.
          const areIdsTaken = state.results.size > known;
          make(pending);
          afterwards?.();
          onCommit(draft);
          return !(areIdsTaken && mentions(reply, newIds));
        },
      };
    },
  }));
}

function mentions({ text, calls }: Reply, ids: string[]): boolean {
  const words = new Set([text, ...calls.map((call) => call.arguments)].join(' ').split(/\W+/));
  return ids.some((id) => words.has(id));
}

/** The same request in a copy of the session, whose events reach neither the journal nor the listeners. */
function onCopy(pending: PendingRequest): { copy: PendingRequest; events: JournalEvent[] } {
  const { engine: real, task } = pending;
  const state = structuredClone(real.state);
  const events: JournalEvent[] = [];
  const engine: PendingRequest['engine'] = {
    ...real,
    state,
    views: new ViewCache(),
    emit() {},
    flush: async () => {},
    runTask: (other, signal) => real.runTask(other, signal),
    record(event) {
      events.push(event);
      apply(state, { ...event, seq: state.seq + 1, time: real.now() });
    },
  };
  return { copy: { ...pending, engine, task: state.tasks.get(task.id) as Task }, events };
}

function measuresFor(pending: PendingRequest, sent: Draft, error: ModelError): Measure[] {
  const { task, model } = pending;
  const words = oneLine(error.refusal?.words ?? '', 200).replace(/\.$/, '');
  const reason = `get past a refusal by ${model.id}${words && ` (${words})`}`;
  const { history } = task;
  const present = inContext(task);
  const current = currentRequest(task);
  const lastReply = history.findLastIndex((entry) => entry.role === 'assistant');
  const lastAnswered = history.findLastIndex((entry) => entry.role === 'assistant' && entry.model === model.id);
  const unanswered = present.filter((index) => index > lastReply && index < current);
  const filesAt = (positions: number[]) =>
    positions
      .flatMap((index) => {
        const entry = history[index];
        return entry?.role === 'user' ? entry.files : entry?.calls.flatMap((call) => call.outcome?.files);
      })
      .filter((id): id is string => id !== undefined && sent.view.media.includes(id));

  const tell = (at: PendingRequest, what: string) =>
    notify(at, 'warning', `To ${reason}, ${task.agent} left out ${what}.`);
  const leaveOut =
    (positions: number[], files: string[], wanted: (part: ShownPart) => boolean = () => true) =>
    (at: PendingRequest) => {
      const cut = cutTo(at, shownParts(at, positions).filter(wanted), 0);
      const losses = [describeCuts(cut), files.length > 0 && withholdFiles(at, files)].filter(Boolean);
      if (losses.length) tell(at, losses.join(', '));
    };
  const withoutFiles = (id: string, files: string[], label: string): Measure[] =>
    files.length ? [{ id, label, group: 'media', make: leaveOut([], files) }] : [];
  const newFiles = filesAt(present.filter((index) => index >= lastAnswered));
  const isPdf = (id: string) => pending.engine.state.files.get(id)?.media_type === 'application/pdf';
  const media = [
    ...withoutFiles('new_pdfs', newFiles.filter(isPdf), 'without its new files'),
    ...withoutFiles('new_files', newFiles, 'without its new files'),
    ...withoutFiles('files', sent.view.media, 'without any files'),
  ];

  const last = history[lastReply];
  const lastCalls = last?.role === 'assistant' && last.calls.length && present.includes(lastReply) ? [lastReply] : [];
  // The user has sent a new message, and what came before it never got a reply, or only empty ones.
  const wasEmpty = last?.role === 'assistant' && !last.text.trim() && last.calls.length === 0;
  const isStuck = current > lastReply && (unanswered.length > 0 || lastCalls.length > 0 || wasEmpty);
  const outputs: Measure[] = lastCalls.map((index) => ({
    id: 'outputs',
    label: 'without the latest tool outputs',
    group: isStuck ? 'stuck' : 'text',
    make: leaveOut([index], filesAt([index]), (part) => part.key !== 'text' && !part.key.startsWith('arguments:')),
  }));
  const stuck = (id: string, label: string, make: Measure['make']): Measure[] =>
    isStuck ? [{ id, label, group: 'stuck', make }] : [];
  const sinceReply = [...lastCalls, ...unanswered];
  const earlier = [
    ...stuck('unanswered', 'without the messages that got no reply', leaveOut(unanswered, filesAt(unanswered))),
    ...outputs,
    ...stuck('last_turn', 'without the last turn', leaveOut(sinceReply, filesAt(sinceReply))),
  ];
  const withoutHistory = stuck('history', 'with only the new message', (at) => {
    const span = spanTo(at.task, current, new Set());
    if (!span) return;
    const count = droppedBy(at.task, span).length;
    at.engine.record({ type: 'context_trimmed', ...inTask(task), span });
    tell(at, `${plural(count, 'earlier message')} (in ${historyId(task)})`);
  });

  const historyTokens = sent.estimate - sent.fixed;
  const shorten = (share: number) => (at: PendingRequest) =>
    trimToFit(at, sent.fixed + Math.max(historyTokens * share, MIN_HISTORY_TOKENS), reason);
  const mayShorten = compacts(pending) && historyTokens > 2 * MIN_HISTORY_TOKENS;
  const shorter = (mayShorten ? SHARES : []).map(
    (share): Measure => ({
      id: `shorter_${share}`,
      label: 'with a shorter history',
      group: 'text',
      make: shorten(share),
      afterwards: () => learnSize(pending, sent, error),
    }),
  );
  const everything: Measure = {
    id: 'everything',
    label: 'with all of that at once',
    group: 'last',
    make(at) {
      leaveOut([], sent.view.media)(at);
      if (mayShorten && !sent.view.media.length) shorten(0.3)(at);
    },
  };

  // Size is an unlikely cause if the model has taken a request as large.
  const isLargest = sent.estimate > largestTaken(pending);
  const text = isLargest ? [...shorter, ...earlier] : [...earlier, ...shorter];
  const inGroup = (group: Measure['group'], measures: Measure[]) => measures.map((measure) => ({ ...measure, group }));
  switch (error.refusal?.suspect ?? 'anything') {
    case 'anything':
      return [...media, ...text, ...inGroup('text', withoutHistory), everything];
    case 'content': {
      // A gateway or a firewall also fails on a request that is too long. Shortening the history loses less than dropping it.
      const mayBeSize = isStuck && (error.kind === 'transient' || error.kind === 'auth');
      return [...earlier, ...inGroup('stuck', mayBeSize ? shorter : []), ...withoutHistory];
    }
    case 'size': {
      // The error is believed the first time, and whenever the request is within the limit that it names.
      if (!isStuck || expectedTokens(task, model, sent.estimate) <= (error.allowance ?? 0)) return [];
      if (sent.estimate < MIN_WINDOW_TOKENS || historyTokens <= 2 * MIN_HISTORY_TOKENS) return [];
      return inGroup('stuck', [...text, ...withoutHistory]);
    }
  }
}

/** The estimated size of the largest request that the model has answered in this session. */
function largestTaken({ engine, model }: PendingRequest): number {
  let largest = 0;
  for (const { history } of engine.state.tasks.values()) {
    for (const entry of history)
      if (entry.role === 'assistant' && entry.model === model.id)
        largest = Math.max(largest, entry.request?.estimate ?? 0);
  }
  return largest;
}

/**
 * Learns from a request that got through once it was shorter. That may only have removed one offending text, so a window
 * is assumed only if the server names one, or at the second time with nothing as large taken in between.
 */
function learnSize(pending: PendingRequest, sent: Draft, error: ModelError): void {
  const { engine, model } = pending;
  // A limit or an outage may have passed by itself, so it counts for nothing later, except for a size that it names.
  const stated = statedWindow(error.message);
  const tokens =
    error.refusal?.suspect === 'size' ? (error.allowance ?? stated ?? 0) : noteRefusedSize(pending, sent, stated);
  if (tokens >= MIN_WINDOW_TOKENS && tokens < windowOf(engine.state, model))
    engine.record({ type: 'window_learned', model: model.id, tokens });
}

/** Records the size of a refused request. Returns the window that was stated, or that the sizes suggest, or else 0. */
function noteRefusedSize(pending: PendingRequest, { estimate }: Draft, stated: number | undefined): number {
  const { engine, task, model } = pending;
  const before = learntForm(engine.state, model)?.refusedTokens ?? 0;
  engine.record({
    type: 'model_adapted',
    ...inTask(task),
    model: model.id,
    address: model.address,
    refused_tokens: estimate,
  });
  const refused = Math.min(before, estimate);
  const taken = Math.max(largestTaken(pending), draftRequest(pending).estimate);
  const guess = refused > taken ? Math.round(((taken + refused) / 2) * tokenScale(task, model)) : 0;
  return stated ?? guess;
}

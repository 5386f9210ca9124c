import { takesMedia } from '../../../config/model-apis.ts';
import type { Agent } from '../../../config/team.ts';
import { inContext, pinnedPositions, resultsIn, untrimmedChars } from '../../../journal/context.ts';
import type { Attachment } from '../../../journal/events.ts';
import {
  type CallState,
  type Entry,
  lastReply,
  openCalls,
  type ReplyEntry,
  type Result,
  type SessionState,
  type Task,
  type UserEntry,
} from '../../../journal/state.ts';
import {
  type AnsweredCall,
  type AssistantTurn,
  ERROR_PREFIX,
  type Model,
  type Turn,
  type UserTurn,
} from '../../../models/model.ts';
import { cacheRatesOf } from '../../../models/prompt-cache.ts';
import { turnTokens } from '../../../models/token-estimates.ts';
import { LIMITS } from '../../../system/limits.ts';
import { data, wording } from '../../../system/wording.ts';
import { abridged, abridgedArguments, NOTE_CHARS } from '../core/abridge.ts';
import { historyId } from '../core/history-text.ts';
import type { PreparedAgent } from '../core/prepared-agent.ts';
import { resultNamed, shownChars } from '../core/results.ts';

// The one place where a task's history becomes what a model is sent.

export interface View {
  turns: Turn[];
  /** For each entry that is sent, its position in the history and the index of its turn. */
  positions: { position: number; turn: number }[];
  /** Results that the task was told about, in parts of the history that are no longer sent. */
  outOfView: string[];
  /** Ids of the images and PDF files that are sent, and of those held back because the model takes none. */
  media: string[];
  withheld: string[];
  /** How much longer the turns would be with nothing trimmed or compacted. */
  trimmedChars: number;
}

/** Work that a session keeps from one request to the next, so that a step does not slow down as the history grows. */
export class ViewCache {
  /** The last view of each task that had nothing left out, and how many entries it covers. */
  readonly untrimmed = new WeakMap<Task, { key: string; entries: number; view: View }>();
  /** The result ids and sizes of entries that `num_history_items` hides. */
  readonly hidden = new WeakMap<Entry, { results: string[]; chars: number }>();
  /** Finished replies as turns. They look the same at every later step. */
  readonly replies = new WeakMap<
    ReplyEntry,
    { chars: number; cuts: Entry['cuts']; turn: AssistantTurn; trimmed: number }
  >();
  /** For each task, the entries whose calls may still be trimmed, newest first. */
  readonly trimmable = new WeakMap<Task, { prepared: PreparedAgent; length: number; positions: number[] }>();
}

type Session = { state: SessionState; views: ViewCache };

interface Rendering extends Session {
  chars: number;
  view: View;
  /** Renders an attached file: as text for the message, or as media to send beside it. */
  file(id: string, entry: Entry): string | Attachment;
}

type ViewModel = Pick<Model, 'id' | 'spec' | 'uncached'>;

export function viewOf(task: Task, agent: Agent, model: ViewModel, session: Session): View {
  const { state } = session;
  const { history, context } = task;
  const rendering = startRendering(task, agent, model, session);
  const { view } = rendering;
  view.outOfView = [...context.outOfView];
  view.trimmedChars = context.droppedChars;
  const pastLimit = firstKeptReply(history, agent.num_history_items);
  // With a prompt cache, replies past the limit stay until a batch of them has been hidden.
  const inBatches = pastLimit > 0 && cacheRatesOf(model, task.usage);
  const firstKept = inBatches ? Math.min(pastLimit, context.hiddenBefore ?? 0) : pastLimit;
  const spared = firstKept > 0 ? pinnedPositions(history, replyPositions(history)) : undefined;
  const add = (index: number) => {
    const entry = history[index] as Entry;
    if (entry.role === 'user') addUserTurn(view.turns, userTurn(entry, rendering));
    else if (index < firstKept && !spared?.has(index)) return hide(entry, rendering);
    else if (entry.text.trim() || entry.calls.length) view.turns.push(assistantTurn(entry, rendering));
    view.positions.push({ position: index, turn: view.turns.length - 1 });
  };
  if (firstKept === 0 && !context.trimmed && context.before === 0) return untrimmed(task, model, rendering, add);
  const positions = inContext(task);
  const note = context.before > 0 ? gapNote(task, state) : undefined;
  positions.slice(0, context.keep.length).forEach(add);
  if (note) addUserTurn(view.turns, { role: 'user', text: note, media: [] });
  positions.slice(context.keep.length).forEach(add);
  view.trimmedChars -= note?.length ?? 0;
  return view;
}

/** With nothing left out, a view is the last one plus the new entries, so a step does not slow as the history grows. */
function untrimmed(
  task: Task,
  model: ViewModel,
  { view, views, chars }: Rendering,
  add: (index: number) => void,
): View {
  const copy = (from: View) => ({
    ...from,
    turns: from.turns.slice(),
    positions: from.positions.slice(),
    media: [...from.media],
    withheld: [...from.withheld],
  });
  const { capabilities, provider_opts: options } = model.spec;
  const key = JSON.stringify([
    model.id,
    chars,
    task.refusedFiles.get(model.id),
    capabilities,
    options?.supports_images,
    options?.supports_pdf,
  ]);
  const found = views.untrimmed.get(task);
  const earlier = found?.key === key ? found : undefined;
  if (earlier) Object.assign(view, copy(earlier.view));
  for (let index = earlier?.entries ?? 0; index < task.history.length; index++) add(index);
  if (openCalls(task).length === 0) views.untrimmed.set(task, { key, entries: task.history.length, view: copy(view) });
  return view;
}

/** The estimated tokens that the entries at these positions take. */
export function entryTokens(positions: number[], task: Task, agent: Agent, model: ViewModel, session: Session): number {
  const rendering = startRendering(task, agent, model, session);
  return positions.reduce((sum, index) => {
    const entry = task.history[index] as Entry;
    return sum + turnTokens(entry.role === 'user' ? userTurn(entry, rendering) : assistantTurn(entry, rendering));
  }, 0);
}

function startRendering(task: Task, agent: Agent, model: ViewModel, { state, views }: Session): Rendering {
  const view: View = { turns: [], positions: [], outOfView: [], media: [], withheld: [], trimmedChars: 0 };
  const file = (id: string, entry: Entry) => {
    const found = state.files.get(id);
    if (!found) return '';
    if (found.media_type === 'text/plain')
      return [
        wording`<file name=${data(JSON.stringify(found.name))}>`,
        shown(entry, id, found.data, rendering),
        wording`</file>`,
      ].join('\n');
    const refused = task.refusedFiles.get(model.id)?.includes(id);
    const sent = !refused && takesMedia(model.spec, found.media_type);
    if (!refused) (sent ? view.media : view.withheld).push(id);
    return sent ? found : wording`[${data(found.name)} is left out: this model does not take it.]`;
  };
  const rendering = { state, views, chars: shownChars(agent), view, file };
  return rendering;
}

/** The note that replaces dropped entries, with their summary. It changes only when more are dropped. */
function gapNote(task: Task, state: SessionState): string {
  const { summary, room = Number.POSITIVE_INFINITY } = task.context;
  const note = wording`[Earlier messages are left out here. They are result ${historyId(task)}: search it with read_result.]`;
  if (!summary) return note;
  const text = abridged(resultNamed(state, summary), Math.max(Math.floor(room / 3), NOTE_CHARS));
  return [note, wording`<summary>`, text, wording`</summary>`].join('\n');
}

function hide(entry: Entry, { state, view, views }: Rendering): void {
  const known = views.hidden.get(entry) ?? { results: resultsIn(entry), chars: untrimmedChars(entry, state) };
  views.hidden.set(entry, known);
  view.outOfView.push(...known.results);
  view.trimmedChars += known.chars;
}

/** The text of a part of an entry, shortened if it has been cut. */
function shown(entry: Entry, part: string, text: string, { view }: Rendering): string {
  const cut = entry.cuts?.[part];
  if (!cut) return text;
  const short = part.startsWith('arguments:')
    ? abridgedArguments(text, cut.result)
    : abridged({ id: cut.result, text }, cut.chars);
  view.trimmedChars += text.length - short.length;
  return short;
}

/**
 * A result, shortened to `chars` and to any cut. Text beyond `usual` would never have been sent, so it does not count
 * as trimmed.
 */
function shownResult(
  entry: Entry,
  part: string,
  result: Result,
  chars: number,
  usual: number,
  rendering: Rendering,
): string {
  const maxChars = Math.min(chars, entry.cuts?.[part]?.chars ?? chars);
  const short = abridged(result, maxChars);
  if (maxChars < usual - NOTE_CHARS) rendering.view.trimmedChars += Math.min(result.text.length, usual) - short.length;
  return short;
}

/**
 * The position of the oldest reply that `num_history_items` keeps. A reply and each of its outputs count as one item.
 * The latest reply always stays.
 */
export function firstKeptReply(history: readonly Entry[], items = 0): number {
  if (items === 0) return 0;
  let used = 0;
  let first = history.length;
  for (let index = history.length - 1; index >= 0; index--) {
    const entry = history[index];
    used += entry?.role === 'assistant' ? 1 + entry.calls.length : 1;
    if (entry?.role !== 'assistant') continue;
    if (used > items && first < history.length) break;
    first = index;
  }
  return first;
}

/** Joins consecutive user messages, because many local chat templates refuse two in a row. */
function addUserTurn(turns: Turn[], turn: UserTurn): void {
  const last = turns.at(-1);
  if (last?.role === 'user')
    turns[turns.length - 1] = {
      role: 'user',
      text: `${last.text}\n\n${turn.text}`,
      media: [...last.media, ...turn.media],
    };
  else turns.push(turn);
}

function withFiles(
  text: string,
  files: string[] | undefined,
  entry: Entry,
  rendering: Rendering,
): Omit<UserTurn, 'role'> {
  const parts = (files ?? []).map((id) => rendering.file(id, entry));
  return {
    text: [text, ...parts.filter((part) => typeof part === 'string')].filter((part) => part.trim()).join('\n\n'),
    media: parts.filter((part) => typeof part !== 'string'),
  };
}

function userTurn(entry: UserEntry, rendering: Rendering): UserTurn {
  const maxChars = LIMITS.attachedResultChars;
  const attached = (entry.results ?? []).map((id) => {
    const result = resultNamed(rendering.state, id);
    const text = shownResult(entry, id, result, maxChars, maxChars, rendering);
    return [wording`<result id="${id}" from=${JSON.stringify(result.source)}>`, text, wording`</result>`].join('\n');
  });
  const message = [shown(entry, 'text', entry.text, rendering), ...attached].join('\n\n');
  const { text, media } = withFiles(message, entry.files, entry, rendering);
  return { role: 'user', text: text || wording`See the attachment.`, media };
}

function assistantTurn(entry: ReplyEntry, rendering: Rendering): AssistantTurn {
  const { chars, view, views } = rendering;
  const { model, reasoning, replay, cuts } = entry;
  const known = views.replies.get(entry);
  if (known?.chars === chars && known.cuts === cuts) {
    view.trimmedChars += known.trimmed;
    return known.turn;
  }
  const trimmedBefore = view.trimmedChars;
  const calls = entry.calls.map((call) => answered(call, entry, rendering));
  const text = entry.text.trim() ? shown(entry, 'text', entry.text, rendering) : '';
  const turn: AssistantTurn = { role: 'assistant', text, calls, model, reasoning, replay };
  if (entry.calls.every((call) => call.outcome && !call.outcome.files))
    views.replies.set(entry, { chars, cuts, turn, trimmed: view.trimmedChars - trimmedBefore });
  return turn;
}

function answered(call: CallState, entry: ReplyEntry, rendering: Rendering): AnsweredCall {
  const { id, name, outcome } = call;
  const args = shown(entry, `arguments:${id}`, call.arguments, rendering);
  const omitted = entry.cuts?.[`output:${id}`]?.chars === 0;
  const { text, media } = withFiles(outputOf(call, entry, rendering), omitted ? [] : outcome?.files, entry, rendering);
  const error = outcome?.error ?? !outcome;
  return {
    id,
    name,
    arguments: args,
    output: `${error ? ERROR_PREFIX : ''}${text || wording`(No output.)`}`,
    error,
    media,
  };
}

function outputOf({ id, outcome, child }: CallState, entry: ReplyEntry, rendering: Rendering): string {
  const part = `output:${id}`;
  if (!outcome?.result) return shown(entry, part, outcome?.output ?? wording`This call was cancelled.`, rendering);
  const result = resultNamed(rendering.state, outcome.result);
  const task = rendering.state.tasks.get(child ?? '');
  const cut = task && lastReply(task)?.stop === 'length' ? ', cut short by its token limit' : '';
  const label = task?.result === result.id ? `${wording`[Result ${result.id} from ${result.source + cut}]`}\n` : '';
  const chars = Math.max(rendering.chars - label.length, 0);
  return label + shownResult(entry, part, result, chars, LIMITS.toolOutputShownChars, rendering);
}

function replyPositions(history: readonly Entry[]): number[] {
  return [...history.keys()].filter((index) => history[index]?.role === 'assistant');
}

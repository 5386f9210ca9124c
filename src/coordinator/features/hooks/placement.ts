import { isDeepStrictEqual } from 'node:util';
import { untrimmedChars } from '../../../journal/context.ts';
import type { HookRan } from '../../../journal/events.ts';
import { lastReply } from '../../../journal/state.ts';
import { sha256 } from '../../../system/hash.ts';
import { oneLine } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import { currentRequest } from '../../engine/context/span.ts';
import { inTask } from '../../engine/core/event-log.ts';
import type { ContextText } from '../../engine/core/feature.ts';
import type { AgentHooks } from './agent-hooks.ts';

// Context after the history is paid for in full at every step. Within the history it is cached, but taking it out loses
// the cache of all that follows. So a text moves there only if it seems to last and is long enough, and when it stops
// applying it stays, and the model is told further on to disregard it.

/** A shorter text costs little wherever it is. */
const MIN_CHARS = 120;
/** A text of this length goes with the message from the start. */
const LONG_CHARS = 4000;
/** One in between follows within its first steps, if sending it has taken this share of the work on the message. */
const EARLY_STEPS = 3;
const EARLY_SHARE = 0.2;
/** Any other stays where it is once it has been sent this often, and in this share of the task's requests. */
const SETTLED_TIMES = 2;
const SETTLED_SHARE = 0.1;
/** One that follows a text which kept its place for this many entries is expected to last too, and stays at once. */
const LASTED_ENTRIES = 5;
/** How much of an outdated text is quoted next to its id. */
const QUOTED_CHARS = 40;

type Layout = Required<Pick<HookRan, 'placed' | 'outdated'>>;

export interface HookText {
  text: string;
  /** The event that it comes from. */
  event: string;
}

interface Sending {
  /** How many requests in a row have had the text. */
  times: number;
  /** It is expected not to change. */
  lasting: boolean;
}

/** Decides where the hook context of one task goes. Its decisions are recorded, so a resume sends the same prefix. */
export class Placement {
  /** The texts of the last request. */
  #sent?: Map<string, Sending>;
  /** By digest, the texts given for the user's messages that stay with them. Taking one out would lose the cache. */
  readonly #forMessages = new Map<string, string>();

  /** Called once before each model call. */
  update(hooks: AgentHooks, texts: HookText[]): void {
    const { engine, task } = hooks.context;
    const { placed: before, outdated: wasOutdated } = layoutOf(hooks);
    if (!this.#sent) this.#recall(hooks);
    const stays = ([digest, position]: [string, number]) =>
      this.#forMessages.has(digest) && position >= task.context.before;
    const placed = Object.fromEntries(Object.entries(before).filter(stays));
    const sent = new Map<string, Sending>();
    const current = texts.map((one) => ({ ...one, digest: digestOf(hooks, one.text) }));
    const digests = new Set(current.map(({ digest }) => digest));
    const last = task.history.length - 1;
    const ended = Object.entries(before)
      .filter(([digest, place]) => !digests.has(digest) && place < last && storedText(hooks, digest))
      .map(([digest, place]) => ({ digest, place, until: last }));
    const followsLasting = ended.some(({ place }) => last - place >= LASTED_ENTRIES);
    for (const { text, event, digest } of current) {
      const lasting = event === 'turn_start' ? !this.#sent : event === 'session_start' || isForMessage(event);
      const known = this.#sent?.get(text) ?? { times: 0, lasting };
      sent.set(text, { ...known, times: known.times + 1 });
      const belongsToMessage = staysWithMessage(event, text);
      if (belongsToMessage) this.#forMessages.set(digest, text);
      const place =
        before[digest] ??
        (belongsToMessage
          ? currentRequest(task)
          : placeFor(hooks, text, known, followsLasting && event === 'turn_start'));
      if (place === undefined) continue;
      placed[digest] = place;
      if (!belongsToMessage) storeText(hooks, digest, text);
    }
    this.#sent = sent;
    if (isDeepStrictEqual(placed, before)) return;
    const all = [...wasOutdated, ...ended];
    const outdated = ended.length && !isWorthKeeping(hooks, all) ? [] : all;
    engine.record({ type: 'hook_ran', ...inTask(task), event: 'turn_start', key: keyOf(hooks), placed, outdated });
  }

  /** The texts with their places, after those of earlier messages that have not left with a trim or a compaction. */
  place(hooks: AgentHooks, texts: HookText[]): ContextText[] {
    const { placed, outdated } = layoutOf(hooks);
    const current = new Map(texts.map(({ text }) => [digestOf(hooks, text), text]));
    // With one entry, the texts for its message come first, then notices, then the texts that are stored.
    const forMessages = [...this.#forMessages.keys()];
    const at = (digest: string, text: string, place: number): ContextText =>
      storedText(hooks, digest)
        ? asNote(hooks, digest, text, place)
        : { text, place, order: forMessages.indexOf(digest) - forMessages.length };
    const earlier = Object.entries(placed).flatMap(([digest, place]): ContextText[] => {
      const text = this.#forMessages.get(digest);
      return text && !current.has(digest) && place >= hooks.context.task.context.before
        ? [{ ...at(digest, text, place), expired: true }]
        : [];
    });
    return [
      ...earlier,
      ...outdated.flatMap((entry) => withNotice(hooks, entry)),
      ...[...current].map(([digest, text]): ContextText => {
        const place = placed[digest];
        return place === undefined ? { text, place: 'end' } : at(digest, text, place);
      }),
    ];
  }

  /** Finds the texts that were given for messages before a resume. */
  #recall(hooks: AgentHooks): void {
    const { engine, task } = hooks.context;
    if (Object.keys(layoutOf(hooks).placed).length === 0) return;
    for (const { task: id, event, context = [] } of engine.state.hooks?.verdicts.values() ?? []) {
      for (const text of context)
        if (id === task.id && staysWithMessage(event, text)) this.#forMessages.set(digestOf(hooks, text), text);
    }
  }
}

function isForMessage(event: string): boolean {
  return event.startsWith('user_');
}

function staysWithMessage(event: string, text: string): boolean {
  return isForMessage(event) && text.length >= MIN_CHARS;
}

/** The position of the entry that a text should stay with from now on, if any. */
function placeFor(
  hooks: AgentHooks,
  text: string,
  { times, lasting }: Sending,
  followsLasting: boolean,
): number | undefined {
  const { task, agent } = hooks.context;
  if (followsLasting && text.length >= MIN_CHARS) return task.history.length - 1;
  if (lasting && times <= EARLY_STEPS && joinsMessage(hooks, text, times)) return currentRequest(task);
  const settled = Math.max(SETTLED_TIMES, (task.replies.get(agent.name) ?? 0) * SETTLED_SHARE);
  return text.length >= MIN_CHARS && times >= settled ? task.history.length - 1 : undefined;
}

function joinsMessage(hooks: AgentHooks, text: string, times: number): boolean {
  const { task } = hooks.context;
  const request = currentRequest(task);
  if (text.length >= LONG_CHARS && request === task.history.length - 1) return true;
  // Providers discard a model's reasoning when the text before it has changed, as it does with context at the end.
  if (times > 0 && lastReply(task)?.replay !== undefined) return true;
  return text.length >= MIN_CHARS && text.length * times >= charsFrom(hooks, request) * EARLY_SHARE;
}

/** Outdated texts are taken out once they are as long as the history that would have to be cached again. */
function isWorthKeeping(hooks: AgentHooks, outdated: Layout['outdated']): boolean {
  const chars = outdated.reduce((sum, { digest }) => sum + storedText(hooks, digest).length, 0);
  return chars < charsFrom(hooks, Math.min(...outdated.map(({ place }) => place)) + 1);
}

function charsFrom({ context: { engine, task } }: AgentHooks, position: number): number {
  return task.history.slice(position).reduce((sum, entry) => sum + untrimmedChars(entry, engine.state), 0);
}

/** A stored text in the history. Its id and order do not depend on the texts that come and go around it. */
function asNote(hooks: AgentHooks, digest: string, text: string, place: number): ContextText & { id: string } {
  const stored = hooks.context.engine.state.hooks?.verdicts.get(hooks.keyOf('turn_start', digest));
  return { text, place, order: stored?.seq, id: `${place}-${digest.slice(0, 6)}` };
}

function withNotice(hooks: AgentHooks, { digest, place, until }: Layout['outdated'][number]): ContextText[] {
  const text = storedText(hooks, digest);
  const start = JSON.stringify(oneLine(hooks.context.engine.secrets.mask(text), QUOTED_CHARS));
  const note = asNote(hooks, digest, text, place);
  const notice = wording`Disregard only the note with id "${note.id}", which starts ${data(start)}: it is out of date.`;
  return [
    { ...note, expired: true, onlyIfCached: true },
    { text: notice, place: until, order: 0, expired: true, onlyIfCached: true },
  ];
}

/** Outdated texts leave with the next trim or compaction, which loses the cache anyway and may drop their notices. */
function layoutOf(hooks: AgentHooks): Layout {
  const { placed = {}, outdated = [] } = hooks.storedVerdict(keyOf(hooks)) ?? {};
  const lastTrim = [...(hooks.context.task.context.trimmedAt ?? [])].at(-1) ?? 0;
  return { placed, outdated: outdated.filter(({ until }) => until >= lastTrim) };
}

/** A text within the history is stored, since a resumed run must send it even if its hook no longer gives it. */
function storeText(hooks: AgentHooks, digest: string, text: string): void {
  const { engine, task } = hooks.context;
  const key = hooks.keyOf('turn_start', digest);
  if (!hooks.storedVerdict(key))
    engine.record({ type: 'hook_ran', ...inTask(task), event: 'turn_start', key, context: [text] });
}

function storedText(hooks: AgentHooks, digest: string): string {
  return hooks.storedVerdict(hooks.keyOf('turn_start', digest))?.context?.[0] ?? '';
}

function keyOf(hooks: AgentHooks): string {
  return hooks.keyOf('turn_start', 'placed');
}

/** It is stored, so it is taken of the masked text. */
function digestOf({ context }: AgentHooks, text: string): string {
  return sha256(context.engine.secrets.mask(text)).slice(0, 16);
}

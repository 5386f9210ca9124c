import { isDeepStrictEqual } from 'node:util';
import { untrimmedChars } from '../../../journal/context.ts';
import { lastReply } from '../../../journal/state.ts';
import { sha256 } from '../../../system/hash.ts';
import { currentRequest } from '../../engine/context/span.ts';
import { inTask } from '../../engine/core/event-log.ts';
import type { ContextText } from '../../engine/core/feature.ts';
import type { AgentHooks } from './agent-hooks.ts';

// Context after the history is paid for in full at every step. With the user's message it is cached, but when it
// changes, all that follows has to be cached again. So a text moves there only if it seems to last and is long enough.

/** A shorter text costs little wherever it is. */
const MIN_CHARS = 120;
/** A text of this length goes with the message from the start. */
const LONG_CHARS = 4000;
/** One in between follows within its first steps, if sending it has taken this share of the work on the message. */
const EARLY_STEPS = 3;
const EARLY_SHARE = 0.2;
/** Any other waits until sending it has cost what moving it in and out again would, as a multiple of the request. */
const MOVE_COST = 2.5;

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
    const before = placedTexts(hooks);
    if (!this.#sent) this.#recall(hooks);
    const stays = ([digest, position]: [string, number]) =>
      this.#forMessages.has(digest) && position >= task.context.before;
    const placed = Object.fromEntries(Object.entries(before).filter(stays));
    const sent = new Map<string, Sending>();
    for (const { text, event } of texts) {
      const lasting = event === 'turn_start' ? !this.#sent : event === 'session_start' || isForMessage(event);
      const known = this.#sent?.get(text) ?? { times: 0, lasting };
      sent.set(text, { ...known, times: known.times + 1 });
      const digest = digestOf(hooks, text);
      const belongsToMessage = staysWithMessage(event, text);
      if (belongsToMessage) this.#forMessages.set(digest, text);
      if (digest in before || belongsToMessage || shouldMove(hooks, text, known))
        placed[digest] = before[digest] ?? currentRequest(task);
    }
    this.#sent = sent;
    if (!isDeepStrictEqual(placed, before))
      engine.record({ type: 'hook_ran', ...inTask(task), event: 'turn_start', key: keyOf(hooks), placed });
  }

  /** The texts with their places, after those of earlier messages that have not left with a trim or a compaction. */
  place(hooks: AgentHooks, texts: HookText[]): ContextText[] {
    const placed = placedTexts(hooks);
    const current = new Map(texts.map(({ text }) => [digestOf(hooks, text), text]));
    const earlier = Object.entries(placed).flatMap(([digest, place]): ContextText[] => {
      const text = this.#forMessages.get(digest);
      return text && !current.has(digest) && place >= hooks.context.task.context.before
        ? [{ text, place, expired: true }]
        : [];
    });
    return [
      ...earlier,
      ...[...current].map(([digest, text]): ContextText => ({ text, place: placed[digest] ?? 'end' })),
    ];
  }

  /** Finds the texts that were given for messages before a resume. */
  #recall(hooks: AgentHooks): void {
    const { engine, task } = hooks.context;
    if (Object.keys(placedTexts(hooks)).length === 0) return;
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

function shouldMove(hooks: AgentHooks, text: string, { times, lasting }: Sending): boolean {
  const { engine, task } = hooks.context;
  const last = lastReply(task);
  if (lasting && times <= EARLY_STEPS) {
    const work = task.history.slice(currentRequest(task));
    if (text.length >= LONG_CHARS && work.length === 1) return true;
    // Providers discard a model's reasoning when the text before it has changed, as it does with context at the end.
    if (times > 0 && last?.replay !== undefined) return true;
    const workChars = work.reduce((sum, entry) => sum + untrimmedChars(entry, engine.state), 0);
    if (text.length >= MIN_CHARS && text.length * times >= workChars * EARLY_SHARE) return true;
  }
  return times > EARLY_STEPS && (text.length / 4) * times >= (last?.request?.estimate ?? 0) * MOVE_COST;
}

function placedTexts(hooks: AgentHooks): Record<string, number> {
  return hooks.storedVerdict(keyOf(hooks))?.placed ?? {};
}

function keyOf(hooks: AgentHooks): string {
  return hooks.keyOf('turn_start', 'placed');
}

/** It is stored, so it is taken of the masked text. */
function digestOf({ context }: AgentHooks, text: string): string {
  return sha256(context.engine.secrets.mask(text)).slice(0, 16);
}

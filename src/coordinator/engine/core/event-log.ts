import type { Team } from '../../../config/team.ts';
import type {
  InTask,
  JournalEvent,
  LiveEvent,
  SessionEvent,
  SessionStarted,
  Stamped,
} from '../../../journal/events.ts';
import { apply, fold } from '../../../journal/fold.ts';
import { emptyState, lastReply, type SessionState, type Task } from '../../../journal/state.ts';
import type { Journal } from '../../../journal/store.ts';
import type { Env } from '../../../system/env.ts';
import { LiveMask, previewForApproval } from '../secrets/live-events.ts';
import { Secrets } from '../secrets/secrets.ts';
import { maskEvent, SealedEvents } from '../secrets/stored-events.ts';

export type Listener = (event: SessionEvent) => void;

/** What code needs to read a session's state and to change it. */
export interface Recorder {
  readonly state: SessionState;
  /** Appends an event to the journal, applies it to `state` and notifies the listeners, all synchronously. */
  record(event: JournalEvent): void;
  /** Notifies the listeners of an event that is not stored. */
  emit(event: LiveEvent): void;
  /** Emits a warning, unless the session has already had one with this key. */
  warnOnce(message: string, key?: string): void;
  /** Waits until every recorded event is stored. Call it before anything that costs money or has side effects. */
  flush(durable?: boolean): Promise<void>;
}

/** The fields that say which task and agent an event is about. */
export function inTask(task: Task): InTask {
  return { task: task.id, agent: task.agent };
}

/** The only path from an event to the journal, the state and the listeners. Secrets are masked on the way. */
export class EventLog implements Recorder {
  readonly state = emptyState();
  /** Absent until a new session gets its first message. */
  journal?: Journal;
  readonly now: () => number;
  readonly secrets: Secrets;
  readonly #listeners = new Set<Listener>();
  readonly #warned = new Set<string>();
  readonly #sealed: SealedEvents;
  readonly #live: LiveMask;

  constructor(options: { team: Team; env: Env; now?: () => number }) {
    this.now = options.now ?? Date.now;
    this.secrets = new Secrets(options.team, options.env);
    this.#sealed = new SealedEvents(this.secrets, options.env);
    this.#live = new LiveMask(this.secrets, (event) => this.#notify(event));
  }

  /** Continues a stored session: rebuilds its state, and recovers the secrets that are sealed in its events. */
  load({ journal, events }: { journal: Journal; events: readonly Stamped[] }): void {
    this.journal = journal;
    Object.assign(this.state, fold(events.map((event) => this.#sealed.open(event))));
  }

  /** Returns the function that unsubscribes. */
  subscribe(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** `extra` is added to what the listeners get, and is not stored. */
  record(event: JournalEvent | SessionStarted, extra?: { answer: string }): void {
    this.#live.settle(event);
    const stamped: Stamped = { ...this.#withResultText(event), seq: this.state.seq + 1, time: this.now() };
    const { shown, folded, stored } = this.#sealed.split(stamped);
    const warned = this.#sealed.failure;
    this.journal?.append(stored(this.journal.shared));
    apply(this.state, folded);
    const added =
      event.type === 'approval_requested'
        ? previewForApproval(event, this.secrets)
        : extra && maskEvent(extra, this.secrets);
    const { failure } = this.#sealed;
    if (failure && !warned) this.emit({ type: 'notice', level: 'warning', message: failure });
    this.#notify((added ? { ...shown, ...added } : shown) as SessionEvent);
  }

  emit(event: LiveEvent): void {
    this.#live.emit(event);
  }

  warnOnce(message: string, key = message): void {
    if (!this.#warned.has(key)) this.emit({ type: 'notice', level: 'warning', message });
    this.#warned.add(key);
  }

  async flush(durable?: boolean): Promise<void> {
    await this.journal?.flush(durable);
  }

  /**
   * A task's result is normally its last reply, which the state keeps unmasked. Results are shortened and paged, which
   * could split a secret so that it is no longer recognised. So a reply with a secret is copied in, to be masked.
   */
  #withResultText(event: JournalEvent): JournalEvent {
    if (event.type !== 'task_finished' || !event.result || event.text !== undefined) return event;
    const task = this.state.tasks.get(event.task);
    const text = (task && lastReply(task)?.text) ?? '';
    return this.secrets.mask(text) === text ? event : { ...event, text };
  }

  #notify(event: SessionEvent): void {
    for (const listener of this.#listeners) listener(event);
  }
}

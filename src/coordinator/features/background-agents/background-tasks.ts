import { maxParallel } from '../../../config/team.ts';
import type { SessionState, Task } from '../../../journal/state.ts';
import { sharedController } from '../../../system/concurrency.ts';
import { plural } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import type { Core } from '../../engine/core/core.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import { Interrupted } from '../../engine/core/halt.ts';
import { cancelTask, finishTask } from '../../engine/core/tasks.ts';

/** The background tasks of one task, their owner. They run only while its loop does, so none outlives a run. */
export class BackgroundTasks {
  readonly #engine: Core;
  readonly #owner: Task;
  readonly #signal: AbortSignal;
  readonly #active = new Map<Task, { controller: AbortController; ended: Promise<void> }>();
  /** What stopped a task without ending it: a halt, an interrupt or a journal that cannot be written. */
  #failure?: unknown;
  #closed = false;

  constructor(engine: Core, owner: Task, signal: AbortSignal) {
    this.#engine = engine;
    this.#owner = owner;
    this.#signal = signal;
    signal.addEventListener('abort', this.#abort);
  }

  /** Starts the tasks that are not running yet, oldest first, as far as the owner's `max_parallel` allows. */
  startWaiting(): void {
    if (this.#closed || this.#failure || this.#signal.aborted) return;
    const room = maxParallel(this.#engine.team.agents.get(this.#owner.agent));
    for (const task of unreported(this.#engine.state, this.#owner))
      if (task.status === 'running' && !this.#active.has(task) && this.#active.size < room) this.#launch(task);
  }

  /** Waits until the tasks have ended, or a message comes for the owner. */
  async wait(tasks: readonly Task[], signal: AbortSignal): Promise<void> {
    const ended = () => tasks.every(({ status }) => status !== 'running');
    await this.#engine.inboxes.waitUntil(this.#owner, () => Boolean(this.#failure) || ended(), signal);
    if (this.#failure) throw this.#failure;
  }

  async stop(task: Task): Promise<void> {
    const active = this.#active.get(task);
    if (!active) return cancelTask(this.#engine, task);
    active.controller.abort(new Interrupted('Stopped.'));
    await active.ended;
  }

  /** Waits for the tasks to stop. After a halt their current steps finish; otherwise they are aborted. */
  async close(): Promise<void> {
    this.#closed = true;
    if (!this.#engine.halt.reason) this.#abort();
    await Promise.all([...this.#active.values()].map(({ ended }) => ended));
    this.#signal.removeEventListener('abort', this.#abort);
  }

  readonly #abort = () => {
    for (const { controller } of this.#active.values()) controller.abort(this.#signal.reason);
  };

  #launch(task: Task): void {
    const controller = sharedController();
    const ended = finishTask(this.#engine, task, controller.signal)
      .catch((error) => {
        const stoppedAlone = controller.signal.aborted && !this.#signal.aborted && !this.#closed;
        if (stoppedAlone) cancelTask(this.#engine, task);
        else this.#failure ??= error;
      })
      .finally(() => {
        this.#active.delete(task);
        this.startWaiting();
        this.#engine.inboxes.wake(this.#owner);
      });
    this.#active.set(task, { controller, ended });
  }
}

/** Adds a message to the owner's history that says how its unreported background tasks ended, with their results. */
export function reportEnded(recorder: Recorder, owner: Task, heading: string): void {
  const tasks = unreported(recorder.state, owner);
  if (tasks.length === 0) return;
  const results = tasks.flatMap(({ result }) => result ?? []);
  recorder.record({
    type: 'user_message',
    ...inTask(owner),
    text: [heading, ...tasks.map(statusLine)].join('\n'),
    results: results.length ? results : undefined,
    note: 'background',
    reported: tasks.map(({ id }) => id),
  });
}

export function statusLine({ id, agent, status, result, error, inbox }: Task): string {
  const labels = {
    running: 'running',
    done: wording`done, result ${data(String(result))}`,
    failed: `failed: ${error}`,
    cancelled: 'stopped',
  };
  const unread = status !== 'running' && inbox.length ? ` (${plural(inbox.length, 'message')} unread)` : '';
  return `${id} (${agent}): ${labels[status]}${unread}`;
}

export function unreported(state: SessionState, owner: Task): Task[] {
  return [...owner.unreported].flatMap((id) => state.tasks.get(id) ?? []);
}

import type { JobState, Task } from '../../../journal/state.ts';
import { formatDuration } from '../../../system/duration.ts';
import { TeamError } from '../../../system/errors.ts';
import { LIMITS } from '../../../system/limits.ts';
import { formatCount, oneLine, suggest, tail } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import { programOutput } from '../../../tools/programs.ts';
import type { Core } from '../../engine/core/core.ts';
import { inTask } from '../../engine/core/event-log.ts';
import { Job, type JobPlace } from './job-process.ts';

const LOST = 'was lost when the session was closed or killed; its outcome is unknown';
const RECALLED_CHARS = 4000;

/**
 * The background jobs of a session. The journal lists them all; their output exists only in the process that ran them.
 */
export class Jobs {
  readonly #engine: Core;
  readonly #live = new Map<string, Job>();
  /** For each task, the jobs that it started with `recall` and that have not ended. */
  readonly #awaited = new Map<Task, Set<string>>();
  /** What could not be recorded because no run was in progress. */
  readonly #postponed: (() => void)[] = [];
  #closed = false;

  constructor(engine: Core) {
    this.#engine = engine;
  }

  /** Records as lost the jobs that an earlier process left running. */
  markLost(): void {
    this.#duringRun(() => {
      for (const job of this.all()) if (!job.outcome && !this.#live.has(job.job)) this.#finish(job, LOST);
    });
  }

  async start(taskId: string, cmd: string, options: JobPlace & { recall?: boolean }): Promise<string> {
    if (this.all().filter(({ outcome }) => !outcome).length >= LIMITS.backgroundJobs)
      throw new TeamError(`The limit of ${LIMITS.backgroundJobs} running jobs is reached. Stop one first.`);
    const task = this.#engine.state.tasks.get(taskId) as Task;
    const job = new Job(cmd, options);
    await job.started;
    const id = `job_${this.#engine.state.jobs.size + 1}`;
    this.#live.set(id, job);
    this.#engine.record({ type: 'job_started', ...inTask(task), job: id, cmd, recall: options.recall || undefined });
    const release = options.recall ? this.#await(task, id) : undefined;
    job.ended
      .then((outcome) => this.#closed || this.#duringRun(() => this.#finish(this.named(id), outcome)))
      // A journal that cannot be written fails the run at its next step.
      .catch(() => {})
      .finally(release);
    return id;
  }

  all(): JobState[] {
    return [...this.#engine.state.jobs.values()];
  }

  named(id: string): JobState {
    const { jobs } = this.#engine.state;
    const job = jobs.get(id.trim());
    if (job) return job;
    throw new TeamError(`There is no job "${oneLine(id, 40)}". ${suggest('', jobs.keys())}`);
  }

  process({ job }: JobState): Job | undefined {
    return this.#live.get(job);
  }

  status({ job, cmd, time, outcome }: JobState): string {
    const state = outcome ?? wording`has been running for ${data(formatDuration(this.#engine.now() - time))}`;
    return `${job} (${oneLine(cmd)}) ${state}.`;
  }

  /** Its status, and at most the last `chars` characters of its output. */
  report(state: JobState, chars: number): string {
    const job = this.process(state);
    if (!job) return `${this.status(state)} Its output was not kept.`;
    const kept = job.output;
    const masked = this.#engine.secrets.maskByLine(kept);
    const shown = tail(masked, chars);
    const cut = shown.length < masked.length || job.truncated;
    const note = cut ? `\n${wording`[The end of ${formatCount(job.written)} characters of output:]`}` : '';
    const { text, error } = programOutput({ output: shown, format: job.format });
    return `${this.status(state)}${note}\n${error ? wording`(Binary output.)` : text || wording`(No output.)`}`;
  }

  /** Before a task answers, waits for the jobs that it started with `recall`. Returns whether it waited. */
  async waitForRecalls(task: Task, signal: AbortSignal): Promise<boolean> {
    const jobs = this.#awaited.get(task);
    if (!jobs?.size || task.inbox.length) return false;
    const message = `${task.agent} waits for ${[...jobs].join(', ')}.`;
    this.#engine.emit({ type: 'notice', level: 'info', ...inTask(task), message });
    try {
      await this.#engine.inboxes.waitUntil(task, () => jobs.size === 0, signal);
    } finally {
      // A user who interrupted this wait does not want it again after every answer.
      if (signal.aborted) jobs.clear();
    }
    return true;
  }

  /** Records what happened between runs. */
  recordPostponed(): void {
    for (const record of this.#postponed.splice(0)) record();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#live.values()].map((job) => job.stop()));
  }

  /** Between runs it postpones `record`, because the last line of a journal has to say how the last run ended. */
  #duringRun(record: () => void): void {
    if (this.#engine.state.status === 'running') record();
    else this.#postponed.push(record);
  }

  /** Keeps a task from answering until the function that this returns is called. */
  #await(task: Task, job: string): () => void {
    const jobs = this.#awaited.get(task) ?? new Set();
    this.#awaited.set(task, jobs.add(job));
    return () => {
      jobs.delete(job);
      this.#engine.inboxes.wake(task);
    };
  }

  #finish(job: JobState, outcome: string): void {
    const task = this.#engine.state.tasks.get(job.task) as Task;
    this.#engine.record({ type: 'job_ended', ...inTask(task), job: job.job, outcome });
    if (!job.recall || task.status !== 'running' || this.process(job)?.stopped) return;
    this.#engine.inboxes.post(task, {
      text: `${wording`Your background job`} ${this.report(job, RECALLED_CHARS)}`,
      from: task.id,
    });
  }
}

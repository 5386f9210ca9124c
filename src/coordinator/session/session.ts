import { agentNamed, reachableAgents } from '../../config/overrides.ts';
import { type Team, takesInput } from '../../config/team.ts';
import { lastAnswerOf, workflowMessage } from '../../journal/conversation.ts';
import type { Answer, Attachment, Decision } from '../../journal/events.ts';
import { MAIN_TASK, type SessionState, type Task } from '../../journal/state.ts';
import type { Store } from '../../journal/store.ts';
import { sharedController } from '../../system/concurrency.ts';
import type { Env } from '../../system/env.ts';
import { UsageError } from '../../system/errors.ts';
import { randomId } from '../../system/ids.ts';
import { attachAll } from '../engine/calls/invoke.ts';
import type { Listener } from '../engine/core/event-log.ts';
import { Halt, Interrupted } from '../engine/core/halt.ts';
import { startTask } from '../engine/core/tasks.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import type { Exchange } from '../features/client/exchange.ts';
import { SessionAgents } from './agents.ts';
import type { SlashCommand } from './commands.ts';
import { FeatureLoader, type FeatureOptions } from './features.ts';
import { answerMessage, answerWithWorkflow } from './messages.ts';
import { type ConfiguredTeam, checkModels, withoutSettings } from './model-settings.ts';
import type { TeamLoader } from './reload.ts';
import { type RunOutcome, recordEnd, recordStart, type Turn, turnOf } from './run-events.ts';

export interface SessionOptions extends Omit<EngineOptions, 'live'>, FeatureOptions {
  store: Store;
  /** The id of a stored session to continue. */
  resume?: string;
  /** The id of a new session. Default: a random one. */
  id?: string;
  /** Who gets the next message. Default: whoever has the conversation, at first the team's entry agent. */
  agent?: string;
  /** How `reload` gets the team. Default: from its `ref`. */
  load?: TeamLoader;
  /** Called before a run ends as done with no later message waiting. By throwing, it fails the run. */
  beforeDone?: () => void;
}

type RunBody = (main: Task, signal: AbortSignal) => Promise<string>;

/** One conversation with a team. Front ends send input to it and read its events. */
export class Session {
  readonly id: string;
  readonly agents: SessionAgents;
  readonly #engine: Engine;
  readonly #features: FeatureLoader;
  readonly #options: SessionOptions;
  /** Messages queued while the journal was being created. */
  readonly #early: { text: string; attachments: readonly Attachment[] }[] = [];
  #closed = false;
  #running?: { controller: AbortController; outcome: Promise<RunOutcome> };

  private constructor(
    options: SessionOptions,
    configured: ConfiguredTeam,
    stored?: Awaited<ReturnType<Store['open']>>,
  ) {
    this.id = options.resume ?? options.id ?? randomId(10);
    this.#options = options;
    this.#engine = new Engine(options);
    if (stored) this.#engine.load(stored);
    this.#features = new FeatureLoader(this.#engine, options);
    const requireIdle = () => this.#requireIdle();
    this.agents = new SessionAgents(this.#engine, this.#features, configured, { ...options, requireIdle });
  }

  /**
   * Opens a session, after checking consent for remote parts and every model's key. A new one is stored with its first
   * message.
   */
  static open(options: SessionOptions): Promise<Session> {
    return Session.#open(options, withoutSettings(options.team));
  }

  static async #open(options: SessionOptions, configured: ConfiguredTeam): Promise<Session> {
    if (options.team.requiredConsents.length && !options.trust)
      (await import('../../config/trust.ts')).requireConsent(options.team, options.env);
    const stored = options.resume ? await options.store.open(options.resume) : undefined;
    try {
      const session = new Session(options, configured, stored);
      const engine = session.#engine;
      await session.#features.loadFor(engine.team);
      await checkModels({ engine, models: engine.models }, engine.team, session.agent);
      return session;
    } catch (error) {
      await stored?.journal.close();
      throw error;
    }
  }

  get team(): Team {
    return this.#engine.team;
  }

  get env(): Env {
    return this.#engine.env;
  }

  /** The folder that the team works in. */
  get cwd(): string {
    return this.#engine.cwd;
  }

  get store(): Store {
    return this.#options.store;
  }

  /** Whether calls run without asking. Turning it on also lets the waiting ones through. Deny rules still apply. */
  get yolo(): boolean {
    return this.#engine.policy.yolo;
  }

  set yolo(on: boolean) {
    this.#engine.policy.yolo = on;
    this.#engine.approvals.review();
  }

  get state(): Readonly<SessionState> {
    return this.#engine.state;
  }

  /** The agent that gets the next message. */
  get agent(): string {
    return this.agents.agent;
  }

  get busy(): boolean {
    return this.#running !== undefined;
  }

  /** Whether a message has reached an agent, so that there is something to `resume`. */
  get resumable(): boolean {
    return Boolean(this.state.tasks.get(MAIN_TASK)?.history.length);
  }

  /** The last answer in the conversation, masked as a run's answer is. */
  get lastAnswer(): string | undefined {
    const answer = lastAnswerOf(this.state);
    return answer && this.#engine.secrets.maskAnswer(answer);
  }

  /** Returns the function that ends the subscription. */
  subscribe(listener: Listener): () => void {
    return this.#engine.subscribe(listener);
  }

  /** Opens the toolsets of every agent that can be reached, as their first steps would. */
  async prepare(): Promise<void> {
    const { signal } = sharedController();
    await this.#checkFallbacks();
    await Promise.all(
      reachableAgents(this.team, this.agent).map(({ name }) => this.#engine.agents.prepare(name, signal)),
    );
  }

  /** The slash commands of the agent that gets the next message. It starts that agent's MCP servers. */
  async commands(): Promise<SlashCommand[]> {
    const agent = agentNamed(this.team, this.agent);
    const { readyPrompts, slashCommands } = await import('./commands.ts');
    return slashCommands(agent, await this.agents.skills(), await readyPrompts(this.#engine.agents.toolsets, agent));
  }

  /** Opens a new session, or the stored one `resume`, with this one's team, models and options. This one stays open. */
  sibling({ resume, cwd = this.cwd }: { resume?: string; cwd?: string } = {}): Promise<Session> {
    const { team, yolo } = this;
    const first = this.#options.agent;
    const agent = !resume && first && team.agents.has(first) ? first : undefined;
    const options = { ...this.#options, team, yolo, cwd, resume, agent, id: undefined };
    return Session.#open(options, this.agents.configured);
  }

  /**
   * Sends a message, or a `/command`, and runs until the team has answered. Unfinished earlier work is cancelled.
   * `later` lists the messages that the caller means to send next; they are stored in case its process dies.
   */
  send(text: string, attachments: readonly Attachment[] = [], later: string[] = []): Promise<RunOutcome> {
    if (!text.trim() && attachments.length === 0) return Promise.reject(new UsageError('The message is empty.'));
    const message = { text, attachments, queuedBefore: this.queued.length };
    const turn = turnOf(this.#engine, text || (attachments[0]?.name ?? ''), later);
    return this.#run(turn, (task, signal) =>
      answerMessage({ engine: this.#engine, features: this.#features }, task, message, signal),
    );
  }

  /**
   * Like `send`, for a client that keeps the history and has tools of its own. A run that calls one of those stops with
   * `AwaitingExternalResults` as its cause, and continues with the exchange that brings the results.
   */
  exchange(exchange: Exchange): Promise<RunOutcome> {
    const last = exchange.messages.findLast(({ role }) => role === 'user');
    const turn = last ? turnOf(this.#engine, last.text) : {};
    return this.#run(turn, async (task, signal) => {
      const client = await this.#features.load('client');
      await client.takeExchange(task, exchange, signal);
      return this.#engine.runTask(task, signal);
    });
  }

  /** Throws if the team has no such workflow, one of its models lacks a key, or it needs an input and has none. */
  async checkWorkflow(name: string, input?: string): Promise<void> {
    const { checkWorkflow, workflowNamed } = await import('../features/workflows/preflight.ts');
    const workflow = workflowNamed(this.team, name);
    if (input?.trim() === '' && takesInput(workflow))
      throw new UsageError(`The workflow ${name} needs an input. Give one, as in: --workflow ${name} "Your request"`);
    await checkWorkflow(this.#engine, workflow);
  }

  /** Like `send`, but one of the team's workflows answers. The next message goes to the agent again. */
  runWorkflow(
    name: string,
    input: string,
    attachments: readonly Attachment[] = [],
    later: string[] = [],
  ): Promise<RunOutcome> {
    const message = { text: input, attachments, queuedBefore: this.queued.length };
    return this.#run(turnOf(this.#engine, input.trim() || name, later), async (task, signal) => {
      await this.checkWorkflow(name, attachments.length ? undefined : input);
      return answerWithWorkflow(this.#engine, task, name, message, signal);
    });
  }

  /**
   * Queues a message for the next step of the agent that has the conversation, and stores it at once. If the run ends
   * without reading it, it stays in `queued` until the next `resume` or `send`.
   */
  queue(text: string, attachments: readonly Attachment[] = []): void {
    if (!text.trim() && attachments.length === 0) throw new UsageError('The message is empty.');
    if (this.#closed) throw this.#closedError();
    const main = this.state.tasks.get(MAIN_TASK);
    if (main) this.#engine.inboxes.post(main, { text, files: attachAll(this.#engine, attachments) });
    else if (this.busy) this.#early.push({ text, attachments });
    else throw new UsageError('No agent is running yet. Send the first message instead of queueing it.');
  }

  /** The texts of the queued messages that no agent has read yet. */
  get queued(): string[] {
    return [...(this.state.tasks.get(MAIN_TASK)?.inbox ?? []), ...this.#early].map(({ text }) => text);
  }

  /** Finishes the work that was interrupted. When there is none, it gives the last answer again. */
  resume(): Promise<RunOutcome> {
    if (!this.resumable)
      return Promise.reject(new UsageError(`Session ${this.id} has nothing to finish. Give it a message.`));
    const { undeliveredMessage, status } = this.state;
    return this.#run({}, async (task, signal) => {
      if (undeliveredMessage)
        this.#warn(`The last run ended before "${undeliveredMessage}" reached an agent. Send it again.`);
      if (!workflowMessage(this.state)) return this.#engine.runTask(task, signal);
      const { answerByWorkflow } = await import('../features/workflows/conversation.ts');
      return answerByWorkflow(this.#engine, task, signal, status === 'failed');
    });
  }

  /** Replaces the conversation so far with a summary, which is the outcome's answer. `instructions` say what to keep. */
  compact(instructions?: string): Promise<RunOutcome> {
    if (!this.resumable) return Promise.reject(new UsageError('There is nothing to compact yet.'));
    return this.#run({}, async (task, signal) =>
      (await import('./compact.ts')).compactNow(this.#engine, task, instructions, signal),
    );
  }

  /** Answers an `approval_requested` event, and returns whether it was still waiting. */
  answer(approval: string, decision: Decision): boolean {
    return this.#engine.approvals.answer(approval, decision);
  }

  /** Answers a `question_asked` event, and returns whether it was still waiting. Throws if the answer does not fit. */
  reply(question: string, answer: Answer): boolean {
    return this.#engine.questions.reply(question, answer);
  }

  /** Stops the run, with every task and process in it. `resume` continues it. */
  abort(): void {
    this.#running?.controller.abort(new Interrupted('Interrupted.'));
  }

  /** Stops any run, closes the toolsets and releases the session for other processes. */
  async close(): Promise<void> {
    this.#closed = true;
    this.abort();
    await this.#running?.outcome.catch(() => {});
    await this.#engine.close();
  }

  #closedError(): UsageError {
    return new UsageError(`Session ${this.id} is closed. Open it again to continue.`);
  }

  #requireIdle(): void {
    if (this.#closed) throw this.#closedError();
    if (this.#running) throw new UsageError('The session is still working on the last message.');
  }

  #checkFallbacks(): Promise<void> {
    return this.#engine.retries.check(reachableAgents(this.team, this.agent));
  }

  #warn(message: string): void {
    this.#engine.record({ type: 'notice', level: 'warning', message });
  }

  async #run(turn: Turn, body: RunBody): Promise<RunOutcome> {
    this.#requireIdle();
    // A run with no message of its own continues an earlier one, whose later messages are still waiting.
    const later = turn.message === undefined ? this.state.later : turn.later;
    const controller = sharedController();
    // It starts a tick later, so that the first event's listeners already find the session busy, and can abort it.
    const outcome = Promise.resolve()
      .then(() => this.#execute(turn, body, { isLast: !later?.length, signal: controller.signal }))
      .finally(() => {
        this.#running = undefined;
      });
    this.#running = { controller, outcome };
    return outcome;
  }

  async #execute(turn: Turn, body: RunBody, { isLast, signal }: { isLast: boolean; signal: AbortSignal }) {
    const engine = this.#engine;
    engine.journal ??= await this.store.create(this.id);
    const main = this.#begin(turn);
    const work = async (runSignal: AbortSignal) => {
      await this.#checkFallbacks();
      return body(main, runSignal);
    };
    let answer: string;
    try {
      answer = await engine.features.around(
        'aroundRun',
        (feature, next, given) => feature.aroundRun(given, next),
        work,
        signal,
      );
      if (isLast) this.#options.beforeDone?.();
    } catch (cause) {
      if (signal.aborted) return recordEnd(engine, this.id, { status: 'interrupted', cause: signal.reason });
      return recordEnd(engine, this.id, { status: cause instanceof Halt ? 'stopped' : 'failed', cause });
    }
    return recordEnd(engine, this.id, { status: 'done', answer });
  }

  #begin(turn: Turn): Task {
    const engine = this.#engine;
    engine.halt.reset();
    recordStart(engine, this.id, turn, this.agents.reloaded);
    const main = this.state.tasks.get(MAIN_TASK) ?? startTask(engine, { agent: this.agent });
    this.agents.handOver(main);
    for (const { text, attachments } of this.#early.splice(0))
      engine.inboxes.post(main, { text, files: attachAll(this.#engine, attachments) });
    return main;
  }
}

import { type Agent, type ModelChoice, modelLabel } from '../../../config/team.ts';
import { modelKey } from '../../../journal/model-forms.ts';
import type { Task } from '../../../journal/state.ts';
import { CircuitBreaker } from '../../../models/circuit-breaker.ts';
import { ModelError } from '../../../models/errors.ts';
import { failover, type OverflowedModel } from '../../../models/failover.ts';
import type { Model } from '../../../models/model.ts';
import { DEFAULT_COOLDOWN_MS, DEFAULT_RETRIES, firstDelayMs, isLongWait } from '../../../models/retry.ts';
import { abortable } from '../../../system/concurrency.ts';
import { sleep } from '../../../system/duration.ts';
import { UsageError } from '../../../system/errors.ts';
import { inTask } from '../core/event-log.ts';
import { type Asking, LimitWaits } from './limit-waits.ts';
import type { ModelPool } from './model-pool.ts';

/** How long an open circuit breaker pauses, as a multiple of the first retry delay. */
const CIRCUIT_PAUSE = 5;
/** How often a wait checks whether the run has halted. */
const POLL_MS = 50;
/** How many usage limits in a row one call waits for. */
const MAX_LIMIT_WAITS = 3;

/** Who calls a model. `choice` replaces the agent's own model. */
type CallTarget = {
  task: Task;
  agent: Agent;
  choice?: ModelChoice;
  overflowed?: OverflowedModel[];
  mayWait?: boolean;
  signal: AbortSignal;
};

/** Sends one request. It returns a failure of the model, which may be retried; anything that it throws ends the call. */
type Attempt<T> = (model: Model) => Promise<T | ModelError>;

type Recover<T> = (model: Model, error: ModelError) => Promise<T | ModelError>;

/** What the task whose turn it is to recover from a refusal shares with those that wait for theirs. */
interface RecoveryTurn {
  /** The server failed even a trivial request while this task waited. */
  probeFailedMeanwhile: boolean;
  probeFailed(): void;
}

/** Retries and fallbacks for a session. Its tasks share what they learn about failing models. */
export class ModelRetries {
  readonly #engine: Asking;
  readonly #models: ModelPool;
  readonly #delayMs: number;
  readonly #circuits = new Map<string, CircuitBreaker>();
  /** By agent and main model: the fallback that took over, and until when it is tried first. */
  readonly #cooldowns = new Map<string, { choice: ModelChoice; until: number }>();
  /** By model: when the last recovery in its queue ends, and how many trivial requests it has failed. */
  readonly #recoveries = new Map<string, { idle: Promise<unknown>; failedProbes: number }>();
  readonly #limitWaits: LimitWaits;

  constructor(engine: Asking, models: ModelPool) {
    this.#models = models;
    this.#engine = engine;
    this.#limitWaits = new LimitWaits(engine);
    this.#delayMs = firstDelayMs(engine.env);
  }

  /** Warns of the fallbacks that cannot be used, before they are needed. */
  async check(agents: readonly Agent[]): Promise<void> {
    await Promise.all(agents.map((agent) => this.#fallbacksOf(agent)));
  }

  /** Calls `attempt` with the call's model, then with the agent's fallbacks, until one gives a result. */
  async call<T>(call: CallTarget, attempt: Attempt<T>, recover?: Recover<T>): Promise<T> {
    for (let waits = 0; ; waits++) {
      try {
        return await this.#callEach(call, attempt, recover);
      } catch (error) {
        if (!(error instanceof ModelError && isLongWait(error) && call.mayWait && waits < MAX_LIMIT_WAITS)) throw error;
        const wait = (ms: number, over: () => boolean) => this.#wait(ms, over, call.signal);
        if (!(await this.#limitWaits.offer(call.task, error, wait))) throw error;
      }
    }
  }

  /** Runs the recoveries from one model's refusals in turn, so that each starts from what the last has learnt. */
  oneAtATime<T>({ id, address }: Model, signal: AbortSignal, recover: (turn: RecoveryTurn) => Promise<T>): Promise<T> {
    const key = modelKey(id, address);
    const queue = this.#recoveries.get(key) ?? { idle: Promise.resolve(), failedProbes: 0 };
    this.#recoveries.set(key, queue);
    const { idle, failedProbes } = queue;
    const result = abortable(idle, signal).then(() =>
      recover({ probeFailedMeanwhile: queue.failedProbes > failedProbes, probeFailed: () => queue.failedProbes++ }),
    );
    queue.idle = Promise.allSettled([idle, result]).then(() => {});
    return result;
  }

  async #callEach<T>(call: CallTarget, attempt: Attempt<T>, recover?: Recover<T>): Promise<T> {
    const engine = this.#engine;
    const { agent, choice = agent.model } = call;
    const main = await this.#models.pick(choice);
    const fallbacks = await this.#fallbacksOf(agent);
    const key = `${agent.name}\n${modelLabel(choice)}`;
    const cooldown = this.#cooldowns.get(key);
    const substitute = cooldown && engine.now() < cooldown.until ? fallbacks.get(cooldown.choice) : undefined;
    const chain = [...new Set(substitute ? [substitute, ...fallbacks.values(), main] : [main, ...fallbacks.values()])];
    let last = main;
    const result = await failover(chain, {
      main,
      overflowed: call.overflowed,
      retries: agent.fallback?.retries ?? DEFAULT_RETRIES,
      delayMs: this.#delayMs,
      attempt: (model) => {
        // A halt during the previous request also stops the next model from being tried.
        engine.halt.throwIfHalted();
        last = model;
        return attempt(model);
      },
      recover,
      replace: (model, error) => this.#moveOn(call.task, [choice, ...fallbacks.keys()], model, error),
      circuitOf: (model) => this.#circuitOf(model),
      now: () => engine.now(),
      wait: (ms, over) => this.#wait(ms, over, call.signal),
      report: (event) => engine.record({ ...event, ...inTask(call.task) }),
    });
    if (last === chain[0]) return result;
    const [tookOver] = [...fallbacks].find(([, model]) => model === last && model !== main) ?? [];
    const until = engine.now() + (agent.fallback?.cooldownMs ?? DEFAULT_COOLDOWN_MS);
    if (tookOver) this.#cooldowns.set(key, { choice: tookOver, until });
    else this.#cooldowns.delete(key);
    return result;
  }

  /** Moves a `first_available` on from a model that is gone, for the rest of the session. */
  async #moveOn(task: Task, choices: ModelChoice[], gone: Model, error: ModelError): Promise<Model | undefined> {
    const engine = this.#engine;
    const next = await this.#models.after(choices, gone);
    if (next && !engine.state.goneModels.has(modelKey(gone.id, gone.address))) {
      engine.record({ type: 'model_gone', model: gone.id, address: gone.address });
      const message = `${error.message} "first_available" moves on to ${next.id} for the rest of the session.`;
      engine.record({ type: 'notice', level: 'warning', ...inTask(task), message });
    }
    return next;
  }

  async #fallbacksOf(agent: Agent): Promise<Map<ModelChoice, Model>> {
    const usable = new Map<ModelChoice, Model>();
    for (const choice of agent.fallback?.models ?? []) {
      try {
        usable.set(choice, await this.#models.pick(choice));
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        // --model replaces an agent's own model only, so that part of the advice is of no use here.
        const reason = error.message.replace(/choose another model with --model/, 'take it out of "fallback"');
        const message = `The fallback ${modelLabel(choice)} is left out. ${reason}`;
        this.#engine.warnOnce(message);
      }
    }
    return usable;
  }

  /** There is one circuit breaker for each address and model, since only one of a server's models may be down. */
  #circuitOf({ address, spec }: Model): CircuitBreaker {
    const key = `${address} ${spec.model}`;
    const circuit =
      this.#circuits.get(key) ?? new CircuitBreaker(CIRCUIT_PAUSE * this.#delayMs, () => this.#engine.now());
    this.#circuits.set(key, circuit);
    return circuit;
  }

  async #wait(ms: number, over: () => boolean, signal: AbortSignal): Promise<void> {
    const end = performance.now() + ms;
    await this.#engine.flush();
    for (;;) {
      signal.throwIfAborted();
      this.#engine.halt.throwIfHalted();
      const left = end - performance.now();
      if (left <= 0 || over()) return;
      await sleep(Math.min(left, POLL_MS), signal);
    }
  }
}

import type { Agent, ModelChoice } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import type { Usage } from '../../../journal/usage.ts';
import { ModelError } from '../../../models/errors.ts';
import type { OverflowedModel } from '../../../models/failover.ts';
import type { Model, ModelRequest, Reply } from '../../../models/model.ts';
import { usageOf } from '../../../models/token-estimates.ts';
import type { Core } from '../core/core.ts';
import { inTask } from '../core/event-log.ts';
import type { PaidCall } from '../core/feature.ts';
import type { RequestMasker } from '../secrets/requests.ts';
import type { ModelPool } from './model-pool.ts';
import { inLearntForm, learntForm } from './request-form.ts';
import type { ModelRetries } from './retries.ts';
import type { ContentChange } from './rungs.ts';

/** What calling a model needs. */
export interface ModelServices extends Core {
  readonly models: ModelPool;
  readonly retries: ModelRetries;
  readonly masker: RequestMasker;
}

export interface ModelCall {
  task: Task;
  /** The agent whose model is called, and that the cost is counted against. */
  agent: Agent;
  /** Asked instead of the agent's own model, as for `compaction_model`. */
  choice?: ModelChoice;
  /** Models to skip, because the request is too large for them. */
  overflowed?: OverflowedModel[];
  /** Builds the request for the model that is about to be called. It is called again for each attempt. */
  request(model: Model): ModelRequest | Promise<ModelRequest>;
  /** The ways to leave content out of the last request that was built, should it be refused for no known reason. */
  contentChanges?(error: ModelError): Promise<ContentChange[]>;
  /** The refusal that a reply amounts to, if it is one. */
  refusalIn?(reply: Reply, model: Model): ModelError | undefined;
  /** The user is offered to wait when a usage limit stops the call. */
  mayWait?: boolean;
  /** Keeps the reply from streaming to the listeners, as for a summary. */
  silent?: boolean;
  signal: AbortSignal;
}

export interface Completion {
  model: Model;
  reply: Reply;
  usage: Usage;
}

/** Sends the requests of one call to one model. A failure of the model is returned, not thrown. */
export class Sender {
  readonly engine: ModelServices;
  readonly call: ModelCall;
  readonly model: Model;
  /** The request of the last attempt, as the caller built it. */
  request!: ModelRequest;
  /** The optional parameters that were last sent. */
  parameters: readonly string[] = [];
  /** How many requests have been spent on getting past a refusal. */
  recoveryRequests = 0;
  /** What was known about the model's form when the last request was sent. */
  #knownWhenSent = '';
  #afterMalformedCall = false;

  constructor(engine: ModelServices, call: ModelCall, model: Model) {
    this.engine = engine;
    this.call = call;
    this.model = model;
  }

  /** Has the caller build the request, and sends it. */
  async attempt(): Promise<Completion | ModelError> {
    this.request = await this.call.request(this.model);
    return this.send(this.request);
  }

  /** Sends a request in the form that was learnt for the model, with any further `change`. */
  async send(built: ModelRequest, change = (request: ModelRequest) => request): Promise<Completion | ModelError> {
    const { engine, call, model } = this;
    const here = inTask(call.task);
    engine.halt.throwIfHalted();
    const formed = change(this.inLearntForm(built));
    this.#knownWhenSent = this.#known();
    const request = engine.masker.apply(call.agent, model.id, formed);
    if (this.#afterMalformedCall) request.afterMalformedCall = true;
    let hasStarted = false;
    const stream = (type: 'text_delta' | 'reasoning_delta') => (text: string) => {
      hasStarted ||= text !== '';
      if (!call.silent) engine.emit({ type, task: here.task, agent: here.agent, text });
    };
    const listener = {
      signal: call.signal,
      onText: stream('text_delta'),
      onReasoning: stream('reasoning_delta'),
      onSend: (parameters: string[]) => {
        this.parameters = parameters;
      },
    };
    engine.emit({ type: 'model_started', ...here, model: model.id });
    try {
      const completion = await this.#pay(request, () => model.complete(request, listener));
      const refusal = call.refusalIn?.(completion.reply, model);
      if (refusal) this.discard(completion);
      return refusal ?? completion;
    } catch (error) {
      engine.emit({ type: 'reply_discarded', ...here });
      if (!(error instanceof ModelError)) throw error;
      this.#afterMalformedCall ||= Boolean(error.malformedCall);
      // A server that has started to reply has taken the request, so what it rejects is the reply.
      const rejectsReply = hasStarted && error.refusal?.suspect === 'anything';
      return rejectsReply ? error.with({ kind: 'transient', refusal: undefined }) : error;
    }
  }

  /** Sends a request whose reply only shows that the server works. Its cost is counted. */
  async probe(request: ModelRequest): Promise<Completion | ModelError> {
    const { engine, call, model } = this;
    engine.halt.throwIfHalted();
    const listener = { signal: call.signal, onText() {}, onReasoning() {} };
    try {
      const completion = await this.#pay(request, () => (model.probe ?? model.complete)(request, listener));
      this.#count(completion);
      return completion;
    } catch (error) {
      if (error instanceof ModelError) return error;
      throw error;
    }
  }

  /** Withdraws a reply that cannot be used, and counts its cost. */
  discard(completion: Completion): void {
    this.engine.emit({ type: 'reply_discarded', ...inTask(this.call.task) });
    this.#count(completion);
  }

  inLearntForm(request: ModelRequest): ModelRequest {
    return inLearntForm(this.engine.state, this.call.task, this.model, request);
  }

  /** Whether the session has learnt more about the model's form since the last request was sent. */
  isOutdated(): boolean {
    return this.#known() !== this.#knownWhenSent;
  }

  #known(): string {
    const form = learntForm(this.engine.state, this.model);
    return form ? JSON.stringify([[...form.omit], form.shape, form.noReasoning === 'all']) : '';
  }

  async #pay(request: ModelRequest, send: () => Promise<Reply>): Promise<Completion> {
    const { engine, call, model } = this;
    const reply = await sendPaid(engine, { ...call, model, request }, () =>
      send().catch((error) => {
        const usage = usageOfFailure(model, request, error);
        if (usage) this.#count({ model, usage });
        throw error;
      }),
    );
    return { model, reply, usage: usageOf(model, request, reply) };
  }

  #count({ model, usage }: Pick<Completion, 'model' | 'usage'>): void {
    const { task, agent } = this.call;
    this.engine.record({
      type: 'model_used',
      task: task.id,
      agent: agent.name,
      recovery: true,
      model: model.id,
      usage,
    });
  }
}

/** What a failed request used, if the server said. */
export function usageOfFailure(model: Model, request: ModelRequest, error: unknown): Usage | undefined {
  const billed = error instanceof ModelError ? error.billed : undefined;
  return billed && usageOf(model, request, { text: '', calls: [], stop: 'end', ...billed });
}

/** Sends one request that costs money, inside the features that limit or observe such requests. */
export function sendPaid({ features }: Core, call: PaidCall, send: () => Promise<Reply>): Promise<Reply> {
  return features.around('aroundModel', (feature, next) => feature.aroundModel(call, next), send);
}

import type { Task } from '../../../journal/state.ts';
import { ModelError } from '../../../models/errors.ts';
import { howToEnlarge } from '../../../models/local/advice.ts';
import { isServerProvider, listedWindow, mayProbe } from '../../../models/local/own-server.ts';
import { denseEstimate, historySize, textEstimate } from '../../../models/local/request-size.ts';
import type { ModelInfo } from '../../../models/local/server.ts';
import { CutDetector } from '../../../models/local/silent-cut.ts';
import type { Model, ModelRequest, Reply, TokenCounts } from '../../../models/model.ts';
import { requestTokens, usageOf } from '../../../models/token-estimates.ts';
import { abortable } from '../../../system/concurrency.ts';
import { formatCount } from '../../../system/text.ts';
import { statedWindow } from '../../engine/context/window.ts';
import { inTask } from '../../engine/core/event-log.ts';
import type { PaidCall } from '../../engine/core/feature.ts';
import type { Engine } from '../../engine/engine.ts';
import { fitToAbilities, withholdImages } from './abilities.ts';
import { MissingModel } from './missing-model.ts';
import { ServerFacts } from './server-facts.ts';
import { Warnings } from './warnings.ts';

/** A request below this estimate fits the smallest window that servers give by default, 2,048 tokens. */
const SMALL_REQUEST = 1800;
/** The failures that say nothing about the model. */
const UNRELATED = ['transient', 'rate_limit', 'quota', 'auth'];

function isSmall(request: ModelRequest): boolean {
  return textEstimate(request) < SMALL_REQUEST && denseEstimate(request) < SMALL_REQUEST;
}

/** Ends an attempt whose request was built before something was learnt about the model, so that it is built again. */
export class OutdatedRequest extends Error {}

/** What was sent and read of a request that was cut. An estimate that does not explain the cut is wrong, and left out. */
function describeSizes(request: ModelRequest, { tokens }: Reply, window: number): string {
  const read = tokens?.input_tokens ?? 0;
  const sent = [requestTokens(request), denseEstimate(request)].find((size) => size > Math.max(window, read));
  if (!sent) return read ? `: it read only ${formatCount(read)}` : '';
  return `: it was sent about ${formatCount(sent)}${read ? `, of which it read ${formatCount(read)}` : ''}`;
}

/** One model on a server of the user's own, for one session. */
export class LocalModel {
  readonly #engine: Engine;
  /** Absent when the server may not be asked. */
  readonly #facts?: ServerFacts;
  readonly #missing?: MissingModel;
  readonly #warnings: Warnings;
  readonly #cuts: CutDetector;
  /** The window that the server last stated. It is recorded once, so that a refusal can still lower it. */
  #stated?: number;
  #hasReplied = false;

  constructor(engine: Engine, model: Model, closing: AbortSignal) {
    this.#engine = engine;
    this.#warnings = new Warnings(engine);
    this.#cuts = new CutDetector(listedWindow(model.spec));
    if (!mayProbe(model)) return;
    this.#facts = new ServerFacts(model, engine.env, closing);
    this.#missing = new MissingModel(engine, model, this.#facts);
  }

  get wasAsked(): boolean {
    return this.#facts?.wasAsked ?? true;
  }

  /** Sends one request. `step` is the task, if this asks for its next reply, which can then be built again. */
  async call(call: PaidCall, send: () => Promise<Reply>, step: Task | undefined, wasPulled = false): Promise<Reply> {
    const { agent, model, request, signal } = call;
    // A batch of texts to embed is no conversation: each of them has the window to itself.
    const isChat = Boolean(request.system) || request.caller.agent === agent.name;
    if (isChat) await this.#prepare(call, step);
    let reply: Reply;
    try {
      reply = await send();
    } catch (error) {
      if (!(error instanceof ModelError) || !this.#facts) throw error;
      await this.#afterFailure(error, call, this.#facts);
      if (this.#isMissing(error) && !wasPulled) {
        await this.#missing?.fetch(error, step ?? this.#taskOf(request), signal);
        return this.call(call, send, step, true);
      }
      const mayHelp = step && !UNRELATED.includes(error.kind) && error.kind !== 'token_overflow';
      if (mayHelp && this.#fitToAbilities(call, step)) throw new OutdatedRequest();
      throw error;
    }
    if (!isChat) return reply;
    if (!this.#hasReplied) await this.#afterFirstReply(model, request, signal);
    this.#recordWindow(model);
    await this.#rejectIfCut(call, reply, step);
    this.#warnAboutWindow(call);
    return reply;
  }

  /** Waits for what the server says if the request might not suit the model. A small one is not held up. */
  async learnBefore(request: ModelRequest, model: Model, signal: AbortSignal): Promise<void> {
    const facts = this.#facts;
    if (!facts) return;
    await this.#setWindow(model, facts, signal);
    if (!isSmall(request) || historySize(request).hasMedia) {
      await facts.answered(signal);
      await facts.load(signal);
    } else if (isServerProvider(model.spec) && !facts.wasAsked) void facts.ask();
    this.#recordWindow(model);
  }

  async #prepare(call: PaidCall, step: Task | undefined): Promise<void> {
    const { model, request, signal } = call;
    const { windows } = this.#engine.state;
    const fittedTo = windows.get(model.id);
    await this.learnBefore(request, model, signal);
    this.#warnAboutWindow(call);
    const window = windows.get(model.id);
    if (window && window !== fittedTo) {
      const tokens = requestTokens(request);
      if (step && Math.max(tokens, denseEstimate(request)) > window / 2) throw new OutdatedRequest();
      if (tokens > window)
        throw new ModelError(
          'token_overflow',
          `${model.id} has a context window of ${formatCount(window)} tokens, and the request takes about ${formatCount(tokens)}.`,
        );
    }
    const info = this.#facts?.info;
    if (info && step && withholdImages(this.#engine, step, call, info)) throw new OutdatedRequest();
    if (info) fitToAbilities(call, info, this.#warnings);
  }

  /** Returns whether the request, as it was sent, asked for something that the model lacks. */
  #fitToAbilities(call: PaidCall, step: Task): boolean {
    const info = this.#facts?.info;
    if (!info) return false;
    return withholdImages(this.#engine, step, call, info) || fitToAbilities(call, info, this.#warnings);
  }

  async #setWindow(model: Model, facts: ServerFacts, signal: AbortSignal): Promise<void> {
    const declared = model.spec.provider_opts?.context_size;
    const mayTakeIt = isServerProvider(model.spec) || model.address?.includes('/engines/');
    const refusal = declared && mayTakeIt && (await facts.setWindow(declared, signal));
    if (!refusal) return;
    const message = `The "context_size" of ${model.id} was not applied: ${refusal}.`;
    this.#warnings.withAdvice('refused', message, model, await this.#info(), 0);
  }

  /** The first request loads the model, or loads it again with other settings than another program had asked for. */
  async #afterFirstReply(model: Model, request: ModelRequest, signal: AbortSignal): Promise<void> {
    this.#hasReplied = true;
    const facts = this.#facts;
    if (!facts?.wasAsked) return;
    const { info } = facts;
    if (facts.mayChange && (!info || info.loaded !== undefined)) void facts.ask();
    if (info && !info.window && !isSmall(request)) await facts.answered(signal);
    if (!model.spec.provider_opts?.context_size || !isServerProvider(model.spec)) return;
    await facts.answeredSoon(signal);
    // An answer that came only now may date from before the model was loaded.
    if (!info && facts.info?.loaded === false) await abortable(facts.ask(), signal);
    const known = await this.#info();
    if (known.window || known.server.setWindow) return;
    const message = `${known.server.name} takes no "context_size" from a request, and did not say what context window ${model.id} has. If it is smaller, raise it.`;
    this.#warnings.withAdvice('unconfirmed', message, model, known, 0);
  }

  async #afterFailure(error: ModelError, call: PaidCall, facts: ServerFacts): Promise<void> {
    // The server may only now be starting, and then knows nothing of what it was asked.
    if (error.kind === 'transient' && !facts.info && error.message.startsWith('Cannot reach')) facts.reset();
    if (UNRELATED.includes(error.kind)) return;
    if (facts.info) void facts.ask();
    await facts.answered(call.signal);
    this.#recordWindow(call.model);
    const window = (error.kind === 'token_overflow' && statedWindow(error.message)) || this.#stated;
    if (window) this.#warnings.aboutWindow(call, await this.#info(), window);
  }

  #isMissing({ kind, message }: ModelError): boolean {
    if (UNRELATED.includes(kind)) return false;
    return this.#facts?.info?.missing ?? (/status 404/.test(message) && /model.*not found/i.test(message));
  }

  /** Throws if the server left out part of the request, so that a smaller one is sent. */
  async #rejectIfCut(call: PaidCall, reply: Reply, step: Task | undefined): Promise<void> {
    const { model, request, signal } = call;
    const task = step ?? this.#taskOf(request);
    const confirmed = task && (await this.#confirmedWindow(call, reply, task));
    let window = confirmed ?? this.#windowAfterCut(request, reply);
    if (!window) return;
    if (this.#facts?.mayChange) {
      await abortable(this.#facts.ask(), signal);
      const before = this.#stated;
      this.#recordWindow(model);
      if (this.#stated !== before) window = confirmed ? this.#stated : this.#windowAfterCut(request, reply);
      if (!window) return;
    }
    if (!confirmed && !this.#stated && task && (await this.#turnsOutWhole(call, reply, task))) return;
    const usage = usageOf(model, request, reply);
    if (task) this.#engine.record({ type: 'model_used', ...inTask(task), call: 'discarded', model: model.id, usage });
    if (window < (this.#engine.state.windows.get(model.id) ?? Number.POSITIVE_INFINITY))
      this.#engine.record({ type: 'window_learned', model: model.id, tokens: window });

    const info = await this.#info();
    const size = `${window === this.#stated ? '' : 'about '}${formatCount(window)}`;
    const what = `The server of ${model.id} cut a request to a context window of ${size} tokens${describeSizes(request, reply, window)}.`;
    this.#warnings.withAdvice('cut', `${what} Its reply was discarded.`, model, info, window);
    this.#warnings.aboutWindow(call, info, window, size);
    throw new ModelError('token_overflow', `${what} ${howToEnlarge(model, info, window)}`);
  }

  /** The window, if a count that leaves room for doubt turns out to be that of a cut request. */
  async #confirmedWindow(call: PaidCall, { tokens }: Reply, task: Task): Promise<number | undefined> {
    if (!tokens || !this.#facts || this.#stated) return undefined;
    const doubt = this.#cuts.doubt(call.request, tokens);
    if (!doubt) return undefined;
    const verdict = await this.#confirmCut(call, tokens, task, 1);
    if (verdict === 'cut') return doubt.window;
    doubt.dismiss(verdict === 'whole');
    if (!verdict) {
      const message = `The server of ${call.model.id} states no context window, and may have cut a request to about ${formatCount(doubt.window)} tokens. Set "context_size" to its window.`;
      this.#warnings.once('doubt', message);
    }
    return undefined;
  }

  /** Whether a second count clears a request that seemed to be cut. Without one, the first count is believed. */
  async #turnsOutWhole(call: PaidCall, { tokens }: Reply, task: Task): Promise<boolean> {
    if (!tokens) return false;
    const verdict = await this.#confirmCut(call, tokens, task, 2);
    if (!verdict || verdict === 'cut') return false;
    this.#cuts.accept(call.request, tokens);
    return true;
  }

  async #confirmCut(call: PaidCall, tokens: TokenCounts, task: Task, turns: number) {
    const verdict = await (await import('./confirm-cut.ts')).confirmCut(this.#engine, task, call, tokens, turns);
    if (verdict === 'uncached') this.#cuts.expectUncached();
    return verdict;
  }

  #windowAfterCut(request: ModelRequest, { tokens }: Reply): number | undefined {
    const stated = this.#stated;
    if (tokens?.input_tokens) return this.#cuts.check(request, tokens, stated);
    return stated && this.#facts?.info?.server.cuts && textEstimate(request) > stated ? stated : undefined;
  }

  #recordWindow({ id }: Model): void {
    const tokens = this.#facts?.info?.window;
    if (!tokens || tokens === this.#stated) return;
    this.#stated = tokens;
    if (tokens !== this.#engine.state.windows.get(id))
      this.#engine.record({ type: 'window_learned', model: id, tokens });
  }

  #warnAboutWindow(call: PaidCall): void {
    const info = this.#facts?.info;
    if (info?.window) this.#warnings.aboutWindow(call, info, info.window);
  }

  async #info(): Promise<ModelInfo> {
    if (this.#facts) return this.#facts.info ?? { server: await this.#facts.server() };
    return { server: (await import('../../../models/local/compatible.ts')).OTHER_SERVER };
  }

  #taskOf({ caller }: ModelRequest): Task | undefined {
    return [...this.#engine.state.tasks.values()].findLast(({ path }) => path === caller.path);
  }
}

import { blamedParameter, blamesValue } from '../../../models/blamed-parameter.ts';
import { ModelError } from '../../../models/errors.ts';
import type { ModelRequest } from '../../../models/model.ts';
import { isLongWait } from '../../../models/retry.ts';
import { wording } from '../../../system/wording.ts';
import { inTask } from '../core/event-log.ts';
import { type Form, inForm, learntForm, settingsOf } from './request-form.ts';
import { describeForm, hasMedia, isOurParameter, type Refused, type Rung, rungsFor } from './rungs.ts';
import type { Completion, Sender } from './sender.ts';

// Recovers from a refusal whose reason is not known, by trying safer forms of the request. Only what works is kept.

/** The most requests that one call sends to one model here, beside its ordinary attempts. */
export const MAX_RECOVERY_REQUESTS = 20;

const CAPS_REPLY = /^max_\w*tokens$/;
const ABOUT_SETTING = /parameter|argument|field/i;

type Outcome = Completion | ModelError;

/** Returns the reply that some form of the request got, or else the error to report. */
export async function climbLadder(sender: Sender, error: ModelError): Promise<Outcome> {
  const leftOut = error.refusal?.leftOut;
  if (leftOut) return repeatRecorded(sender, error, leftOut);
  if (!sender.model.probe) return error;
  // Nearly always it is the rate limit or outage that it seems to be, and then no turn is waited for.
  if (error.refusal?.suspect === 'size' && !(await sender.call.contentChanges?.(error))?.length) return error;
  // Which file to withhold after a refusal that blames one is for the caller to decide.
  if (error.kind === 'media_refused' && hasMedia(sender.request)) return error;
  return sender.engine.retries.oneAtATime(sender.model, sender.call.signal, async (turn) => {
    if (turn.probeFailedMeanwhile) return asUnusable(sender, error);
    // Another task may have found the cure while this one waited.
    const outcome = sender.isOutdated() ? await sender.send(sender.request) : error;
    if (!isRefusal(outcome)) return outcome;
    return new Ladder(sender, outcome, turn.probeFailed).climb();
  });
}

/** In a replay, leaves out what was left out when the run was recorded. */
async function repeatRecorded(sender: Sender, error: ModelError, id: string): Promise<Outcome> {
  const changes = (await sender.call.contentChanges?.(error)) ?? [];
  const trial = changes.find((change) => change.id === id)?.prepare();
  if (!trial) return error;
  const outcome = await sender.send(trial.request);
  if (!(outcome instanceof ModelError)) trial.commit(outcome.reply);
  return outcome;
}

/** A model that refuses even the simplest request is as good as gone, whatever the words: `first_available` moves on. */
function asUnusable({ call, model }: Sender, error: ModelError, refusal = error.refusal): ModelError {
  if (error.kind !== 'bad_request' || refusal?.suspect !== 'anything' || ABOUT_SETTING.test(refusal.words))
    return error;
  const hasAnswered = call.task.history.some((entry) => entry.role === 'assistant' && entry.model === model.id);
  return hasAnswered ? error : error.with({ gone: true });
}

function isRefusal(outcome: Outcome): outcome is ModelError & Pick<Refused, 'refusal'> {
  return outcome instanceof ModelError && outcome.refusal !== undefined;
}

class Ladder {
  readonly #sender: Sender;
  readonly #original: ModelError;
  readonly #onProbeFailed: () => void;
  #refused: Refused;
  /** The parameters that errors have named. Every later request is sent without them. */
  #blamed: string[] = [];
  readonly #tried: string[] = [];

  constructor(sender: Sender, error: ModelError & Pick<Refused, 'refusal'>, onProbeFailed: () => void) {
    const { call, model, parameters } = sender;
    this.#sender = sender;
    this.#original = error;
    this.#onProbeFailed = onProbeFailed;
    const request = sender.inLearntForm(sender.request);
    this.#refused = { task: call.task, model, request, parameters, refusal: error.refusal };
  }

  async climb(): Promise<Outcome> {
    const settled = await this.#dropBlamedParameters();
    if (settled) return settled;
    const rungs = await this.#rungs();
    if (rungs.length === 0) return asUnusable(this.#sender, this.#notCured(), this.#refused.refusal);
    if (!this.#hasRequestsLeft()) return this.#notCured();

    // A server that fails a trivial request is down, or refuses the key, the model or a setting. If it answers that
    // and then refuses the same request again, the request is the cause, and a rung that works is no coincidence.
    const probed = await this.#probe();
    if (probed instanceof ModelError) {
      if (this.#refused.refusal.suspect === 'size') return this.#original;
      if (probed.kind === 'rate_limit') return this.#result(probed);
      this.#onProbeFailed();
      const failure = this.#failure('A trivial request failed too, so the conversation is not the cause.');
      return probed.kind === 'bad_request' ? asUnusable(this.#sender, failure, this.#refused.refusal) : failure;
    }
    const again = await this.#try({ label: '' });
    if (again && !this.#isStillRefused(again)) return this.#result(again);

    for (const rung of rungs) {
      const outcome = await this.#try(rung);
      if (outcome && !this.#isStillRefused(outcome) && !(rung.content && isAboutSize(outcome)))
        return this.#result(outcome);
    }
    return this.#notCured().with({ gone: false });
  }

  #isStillRefused(outcome: Outcome): boolean {
    if (this.#refused.refusal.suspect !== 'size') return isRefusal(outcome);
    if (!(outcome instanceof ModelError)) return false;
    // The requests made here may themselves run into another limit, which says nothing about size.
    const original = this.#original;
    const isOtherLimit = (outcome.allowance ?? 0) > (original.allowance ?? 0) * 1.1;
    return outcome.kind === original.kind && isLongWait(outcome) === isLongWait(original) && !isOtherLimit;
  }

  /** Leaves out one named parameter after another. Returns nothing if the refusal is not about any of them. */
  async #dropBlamedParameters(): Promise<Outcome | undefined> {
    const first = this.#refused;
    while (this.#refused.refusal.suspect === 'anything') {
      const { refusal, parameters } = this.#refused;
      const path = blamedParameter(refusal.words, parameters);
      if (!path) break;
      if (blamesValue(refusal.words)) {
        // The limit on a reply is also named when it is the history that leaves no room for one.
        if (CAPS_REPLY.test(path) && /input|prompt|context/i.test(refusal.words)) break;
        return this.#failure(`Correct the setting behind "${path}".`).with({ refusal: undefined });
      }
      this.#blamed.push(path);
      const outcome = await this.#try({ label: describeForm({ omit: [path] }) });
      if (!outcome) break;
      if (!isRefusal(outcome)) return this.#result(outcome);
      this.#refused = { ...first, parameters: this.#sender.parameters, refusal: outcome.refusal };
    }
    // If the words are the same without those parameters, it only happened to mention them.
    if (this.#refused.refusal.words === first.refusal.words) {
      this.#blamed = [];
      this.#refused = first;
    }
    return undefined;
  }

  async #rungs(): Promise<Rung[]> {
    const { request } = this.#refused;
    if (this.#original.gone && request.turns.length === 1 && !hasMedia(request)) return [];
    return rungsFor(this.#refused, (await this.#sender.call.contentChanges?.(this.#original)) ?? []);
  }

  /** Sends the shortest request that still has the user's settings. */
  #probe(): Promise<Outcome> {
    const { request, parameters } = this.#refused;
    const trivial: ModelRequest = {
      system: '',
      turns: [{ role: 'user', text: wording`Reply with only the word OK.`, media: [] }],
      tools: [],
      omit: [...(request.omit ?? []), ...this.#blamed, ...parameters.filter(isOurParameter)],
      caller: { ...request.caller, agent: `${request.caller.agent}:probe` },
    };
    this.#sender.recoveryRequests++;
    return this.#sender.probe(trivial);
  }

  #hasRequestsLeft(): boolean {
    return this.#sender.recoveryRequests < MAX_RECOVERY_REQUESTS;
  }

  /** Sends the request as a rung changes it, and keeps the change if that works. Undefined if nothing was sent. */
  async #try({ label, form = {}, content }: Rung): Promise<Outcome | undefined> {
    const sender = this.#sender;
    if (!this.#hasRequestsLeft()) return undefined;
    const trial = content?.prepare();
    if (content && !trial) return undefined;
    const whole = { ...form, omit: [...this.#blamed, ...(form.omit ?? [])] };
    if (label && !this.#tried.includes(label)) this.#tried.push(label);
    sender.recoveryRequests++;
    const request = trial ? { ...trial.request, leftOut: content?.id } : sender.request;
    const outcome = await sender.send(request, (learnt) => inForm(learnt, whole));
    if (outcome instanceof ModelError) return outcome;
    // With content left out as well, it is not known that the form was needed. If it is, the next request shows that.
    this.#remember(trial ? { omit: this.#blamed } : whole);
    if (!trial || trial.commit(outcome.reply)) return outcome;
    sender.discard(outcome);
    return sender.attempt();
  }

  #remember(form: Form): void {
    const { engine, call, model } = this.#sender;
    const { omit = [], shape, noReasoning } = form;
    const description = describeForm(form);
    if (!description) return;
    const toldBefore = noReasoning && !shape && !omit.length && learntForm(engine.state, model)?.noReasoning;
    engine.record({
      type: 'model_adapted',
      ...inTask(call.task),
      model: model.id,
      address: model.address,
      ...(omit.length > 0 && { omit: [...omit], settings: settingsOf(model.spec) }),
      shape,
      no_reasoning: noReasoning,
    });
    if (toldBefore) return;
    const message = [
      this.#original.message,
      `It took the request ${description}, and is sent its requests that way for the rest of the session.`,
      ...omit.map(consequenceOf),
    ];
    engine.record({
      type: 'notice',
      level: 'warning',
      ...inTask(call.task),
      message: message.filter(Boolean).join(' '),
    });
  }

  #notCured(): ModelError {
    const error = this.#failure();
    const { suspect } = this.#refused.refusal;
    const blamesContent = suspect !== 'anything' ? error.kind === 'bad_request' : this.#tried.length > 0;
    if (!blamesContent || !this.#sender.call.contentChanges || this.#refused.task.parent) return error;
    const advice = 'Send a new message to continue: what was refused is then left out.';
    return error.with({ message: `${error.message} ${advice}` });
  }

  /** Ends the climb with a reply, or with a failure of another kind, which keeps the first error's words too. */
  #result(outcome: Outcome): Outcome {
    if (!(outcome instanceof ModelError) || isAboutSize(outcome)) return outcome;
    return outcome.with({ message: `${this.#failure().message} Then ${outcome.message}` });
  }

  /** The server's first error, with what was tried. */
  #failure(conclusion?: string): ModelError {
    const error = this.#original;
    const tried = this.#tried.length > 0 && `It was also tried ${this.#tried.join('; ')}.`;
    const message = [error.message, tried, conclusion].filter(Boolean).join(' ');
    return error.with({ message, refusal: conclusion ? undefined : error.refusal });
  }
}

/** A request that is still too large with some content left out may fit with more left out. */
function isAboutSize(outcome: Outcome): boolean {
  const kinds = ['token_overflow', 'request_too_large'];
  return outcome instanceof ModelError && kinds.includes(outcome.kind);
}

function consequenceOf(path: string): string {
  if (CAPS_REPLY.test(path))
    return 'Your "max_tokens" no longer limits its replies, so one long reply can take a run further past a budget.';
  if (path === 'stream_options') return 'If it now reports no token counts, usage and budgets rest on estimates.';
  if (path === 'cache_control') return 'Its prompts may no longer be cached.';
  return isOurParameter(path) ? '' : `Your setting for "${path}" has no effect on it.`;
}

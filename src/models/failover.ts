import type { ModelFallback, ModelRetry } from '../journal/events.ts';
import { formatDuration } from '../system/duration.ts';
import type { CircuitBreaker } from './circuit-breaker.ts';
import { ModelError } from './errors.ts';
import type { Model } from './model.ts';
import { isLongWait, MAX_BACKOFF_MS, type RetryPolicy, retryDelayMs } from './retry.ts';
import { formatTime } from './waits.ts';

/** A model whose context window the request does not fit, even after trimming. */
export interface OverflowedModel {
  model: Model;
  error: ModelError;
  /** Set once the move to another model has been reported. */
  reported?: true;
}

export interface Failover<T> extends RetryPolicy {
  /** These are not tried again, but the final error includes their errors. */
  overflowed?: readonly OverflowedModel[];
  /** The model that was asked for, which need not be the first one tried. */
  main: Model;
  /** Makes one request. A failure of the model is returned; whatever is thrown ends the call. */
  attempt(model: Model): Promise<T | ModelError>;
  /** Tries other forms of a request that the model has refused, once sending it as it is has been given up. */
  recover?(model: Model, error: ModelError): Promise<T | ModelError>;
  /** The model to use in place of one that is gone, if there is one. */
  replace?(model: Model, error: ModelError): Promise<Model | undefined>;
  circuitOf(model: Model): CircuitBreaker;
  now(): number;
  /** Waits for `ms`, or until `isOver` returns true. Throws when the call must stop. */
  wait(ms: number, isOver: () => boolean): Promise<void>;
  report(event: ModelRetry | ModelFallback): void;
}

/** A model's state within one call. */
interface Candidate {
  model: Model;
  failures: number;
  error?: ModelError;
  /** When its next attempt is due. */
  due: number;
  /** Its failures have differed from each other, which is how an outage looks, and not a refusal. */
  erratic?: boolean;
  /** It was skipped with attempts left, which are used if no other model answers. */
  postponed?: true;
}

/** Tries `models` in order, each with its retries, until one answers. */
export async function failover<T>(models: readonly Model[], call: Failover<T>): Promise<T> {
  const candidates = models.map((model): Candidate => ({ model, failures: 0, due: 0 }));
  const queue = withoutOverflowed(candidates, call);
  let { main } = call;
  for (;;) {
    const current = queue.shift() as Candidate;
    const hasFallback = queue.some((other) => !other.postponed);
    const result = await tryModel(current, hasFallback, call);
    if ('answer' in result) return result.answer;
    if (result.retryLater) {
      current.postponed = true;
      queue.push(current);
    }
    const { error } = result;
    if (error && needsNewRequest(error, current.model === main)) throw error;
    const replacement = error?.gone ? await call.replace?.(current.model, error) : undefined;
    if (replacement) {
      if (current.model === main) main = replacement;
      const candidate = { model: replacement, failures: 0, due: 0 };
      candidates.push(candidate);
      queue.unshift(candidate);
      continue;
    }
    const next = queue[0];
    if (!next) throw finalError(current, candidates, call.now());
    call.report({
      type: 'model_fallback',
      from: current.model.id,
      to: next.model.id,
      kind: error?.kind ?? 'circuit_open',
      error: error?.message ?? `${current.model.id} keeps failing.`,
    });
  }
}

function withoutOverflowed<T>(candidates: Candidate[], { overflowed = [], report, now }: Failover<T>): Candidate[] {
  for (const candidate of candidates)
    candidate.error = overflowed.find(({ model }) => model === candidate.model)?.error;
  const rest = candidates.filter(({ error }) => !error);
  const [next] = rest;
  if (!next) throw finalError(candidates.at(-1) as Candidate, candidates, now());
  for (const skipped of overflowed.filter(({ reported }) => !reported)) {
    const { kind, message } = skipped.error;
    report({ type: 'model_fallback', from: skipped.model.id, to: next.model.id, kind, error: message });
    skipped.reported = true;
  }
  return rest;
}

/** Without an answer, `error` is absent when the model was skipped because its circuit is open. */
type TryResult<T> = { answer: T } | { error?: ModelError; retryLater: boolean };

/** Retries one model until it answers, has no attempts left, or a fallback would be quicker than waiting. */
async function tryModel<T>(candidate: Candidate, hasFallback: boolean, call: Failover<T>): Promise<TryResult<T>> {
  const circuit = call.circuitOf(candidate.model);
  for (;;) {
    if (hasFallback && circuit.isOpen(candidate.failures)) return { retryLater: true };
    await waitBeforeAttempt(candidate, circuit, call);
    const outcome = await circuit.watch(() => attemptOrRecover(candidate, call), isTransient);
    if (!(outcome instanceof ModelError)) return { answer: outcome };
    candidate.error = outcome;
    const delay = retryDelayMs(outcome, ++candidate.failures, call);
    if (delay === undefined) return { error: outcome, retryLater: false };
    candidate.due = call.now() + delay;
    if (hasFallback && (outcome.kind === 'rate_limit' || delay > MAX_BACKOFF_MS))
      return { error: outcome, retryLater: true };
  }
}

async function attemptOrRecover<T>(candidate: Candidate, call: Failover<T>): Promise<T | ModelError> {
  const { model, error: previous, failures } = candidate;
  const outcome = await call.attempt(model);
  if (!(outcome instanceof ModelError)) return outcome;
  if (previous && previous.kind !== 'rate_limit' && gist(previous) !== gist(outcome)) candidate.erratic = true;
  const willBeRetried = retryDelayMs(outcome, failures + 1, call) !== undefined;
  if (willBeRetried || !call.recover) return outcome;
  if (outcome.refusal && !(candidate.erratic && outcome.kind === 'transient')) return call.recover(model, outcome);
  if (!mayBeAboutSize(outcome)) return outcome;
  return call.recover(model, outcome.with({ refusal: { suspect: 'size', words: outcome.message } }));
}

/** Servers and gateways answer a request that is too large for them with any status, in any words. */
function mayBeAboutSize(error: ModelError): boolean {
  if (needsNewRequest(error, true) || error.malformedCall || error.gone) return false;
  // A time to come back promises that the request is taken then, unless the error also says otherwise.
  return !isLongWait(error) || error.allowance !== undefined || /\btoo (big|large|long)\b/i.test(error.message);
}

/** An error's message without the ids and counts that change from one request to the next. */
function gist({ message }: ModelError): string {
  return message.replace(/(?<!status )(?<![\w-])(?=[\w-]*\d)[\w-]+/g, '');
}

/** Waits out the backoff and the circuit's pause. The pause ends early when another task gets through. */
async function waitBeforeAttempt<T>(
  { model, failures, error, due }: Candidate,
  circuit: CircuitBreaker,
  call: Failover<T>,
) {
  const backoff = Math.max(0, due - call.now());
  const delay = Math.max(backoff, circuit.pauseMs(failures));
  if (!error && delay === 0) return;
  call.report({
    type: 'model_retry',
    model: model.id,
    kind: error?.kind ?? 'circuit_open',
    error: error?.message ?? `${model.id} keeps failing.`,
    attempt: failures + 1,
    attempts: call.retries + 1,
    delay_ms: delay,
  });
  await call.wait(backoff, () => false);
  if (delay > backoff) await call.wait(delay - backoff, () => circuit.pauseMs(failures) === 0);
}

function isTransient(outcome: unknown): boolean {
  return outcome instanceof ModelError && outcome.kind === 'transient' && !outcome.malformedCall;
}

/**
 * Whether the caller must change the request. If only a fallback rejects its size or media, the next model is tried.
 */
function needsNewRequest({ kind }: ModelError, fromMain: boolean): boolean {
  return kind === 'token_overflow' || (fromMain && (kind === 'request_too_large' || kind === 'media_refused'));
}

/** Has the kind of the last failure, and says how each model failed. Its wait is that of the first to be back. */
function finalError(last: Candidate, candidates: Candidate[], now: number): ModelError {
  const lines = candidates.map((candidate) => describeFailure(candidate, now));
  if (lines.length > 1) lines.unshift('Every model failed:');
  const waits = candidates.flatMap(({ error }) => (error && isLongWait(error) ? error.retryAfterMs : []));
  const error = (last.error as ModelError).with({ message: lines.join('\n  ') });
  return waits.length ? error.with({ retryAfterMs: Math.min(...waits) }) : error;
}

function describeFailure({ error, failures }: Candidate, now: number): string {
  const failure = error as ModelError;
  let text = failure.message;
  if (failures > 1) text += ` It was tried ${failures} times.`;
  if (isLongWait(failure)) {
    const { retryAfterMs: wait } = failure;
    text += ` It asks for a wait of ${formatDuration(wait)}, until ${formatTime(now + wait)}: continue then, or use another model.`;
  }
  return text;
}

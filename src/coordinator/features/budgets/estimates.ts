import { NO_USAGE, type Usage } from '../../../journal/usage.ts';
import { costOf } from '../../../models/catalogue.ts';
import type { Model, ModelRequest } from '../../../models/model.ts';
import { requestTokens } from '../../../models/token-estimates.ts';
import { type Amount, amountOf, sum } from './budget.ts';
import { hasPrice } from './prices.ts';

/** The tokens reserved for the reply of a model that has no `max_tokens`. */
const LIKELY_OUTPUT_TOKENS = 2000;
/** The share of the full price that a cached token is taken to have cost. */
const CACHED_SHARE = 0.1;

/** The most that a model's replies have shown so far. */
interface Observed {
  /** The reported cost of a token beyond the model's known price: all of it, if there is none. */
  extraPerToken: number;
  /** By how much a call has exceeded its estimate. */
  excess: Amount;
}

/** Estimates what calls will use, from their size, their model's price and its earlier replies. */
export class CallEstimates {
  readonly #observed = new Map<string, Observed>();

  of(model: Model, request: ModelRequest): Amount {
    const observed = this.#observed.get(model.id);
    const likely = estimate(model, requestTokens(request), observed?.extraPerToken ?? 0);
    if (observed) return sum([likely, observed.excess]);
    // Nothing says what a model without a price may cost until it has replied once, so other calls wait for that.
    return hasPrice(model) ? likely : { ...likely, max_cost: Number.POSITIVE_INFINITY };
  }

  learn(model: Model, request: ModelRequest, usage: Usage): void {
    const before = this.#observed.get(model.id);
    // The input is counted by estimate and as if uncached, since that is how the next request will be.
    const input = requestTokens(request);
    const cached = Math.min(1, usage.cached_tokens / (usage.input_tokens || 1));
    const tokens = input * (1 - cached * (1 - CACHED_SHARE)) + usage.output_tokens;
    const extra = usage.cost - (costOf(model.spec, usage) ?? 0);
    const extraPerToken = Math.max(before?.extraPerToken ?? 0, extra / (tokens || 1));
    const [used, likely] = [amountOf(usage), estimate(model, input, extraPerToken)];
    const most = (limit: keyof Amount) => Math.max(before?.excess[limit] ?? 0, used[limit] - likely[limit]);
    const excess = { max_cost: most('max_cost'), max_tokens: most('max_tokens') };
    this.#observed.set(model.id, { extraPerToken, excess });
  }
}

function estimate({ spec }: Model, input_tokens: number, extraPerToken: number): Amount {
  const output_tokens = spec.max_tokens || LIKELY_OUTPUT_TOKENS;
  const tokens = { ...NO_USAGE, input_tokens, output_tokens };
  return amountOf({ ...tokens, cost: (costOf(spec, tokens) ?? 0) + extraPerToken * (input_tokens + output_tokens) });
}

import type { SessionState } from '../../../journal/state.ts';
import type { Reply } from '../../../models/model.ts';
import { usageOf } from '../../../models/token-estimates.ts';
import { abortable } from '../../../system/concurrency.ts';
import { UsageError } from '../../../system/errors.ts';
import type { Core } from '../../engine/core/core.ts';
import type { PaidCall } from '../../engine/core/feature.ts';
import { usageOfFailure } from '../../engine/models/sender.ts';
import { type Amount, budgetsOf, exhausted, limitReached, type SharedBudget, spentFrom, sum } from './budget.ts';
import { CallEstimates } from './estimates.ts';
import { missingPrice, unreportedCost } from './prices.ts';

/** A model call in progress, and the amount reserved for it. */
interface Reservation {
  agent: string;
  amount: Amount;
}

/**
 * Enforces `max_cost` and `max_tokens`. What has been spent comes from the journal. Each call also reserves what it is
 * likely to use, and waits if the rest of a budget is already reserved, so that parallel tasks cannot all spend it.
 */
export class SpendingLimits {
  readonly #engine: Core;
  readonly #budgets: SharedBudget[];
  readonly #reservations = new Set<Reservation>();
  readonly #waiting: (() => void)[] = [];
  readonly #estimates = new CallEstimates();

  constructor(engine: Core) {
    this.#engine = engine;
    this.#budgets = budgetsOf(engine.team).filter((budget) => budget.max_cost || budget.max_tokens);
  }

  /**
   * Sends a request if the agent's budgets allow it, and otherwise halts the run. The caller must record the usage at
   * once.
   */
  async spend({ agent, model, request, signal }: PaidCall, send: () => Promise<Reply>): Promise<Reply> {
    const { halt, state } = this.#engine;
    const budgets = this.#budgets.filter((budget) => budget.covers(agent.name));
    if (budgets.length === 0) return send();
    const unpriced = missingPrice(agent, model);
    if (unpriced) throw halt.request(new UsageError(unpriced));
    for (;;) {
      const unreported = state.usage.get(agent.name)?.unpriced && unreportedCost(agent, model);
      if (unreported) throw halt.request(new UsageError(unreported));
      const exceeded = firstExhausted(budgets, state);
      if (exceeded) throw halt.request(exceeded);
      halt.throwIfHalted();
      if (budgets.every((budget) => this.#hasRoom(budget, state))) break;
      await abortable(new Promise<void>((wake) => this.#waiting.push(wake)), signal);
    }
    const reservation = { agent: agent.name, amount: this.#estimates.of(model, request) };
    this.#reservations.add(reservation);
    try {
      const reply = await send();
      const usage = usageOf(model, request, reply);
      this.#estimates.learn(model, request, usage);
      const unreported = usage.unpriced && unreportedCost(agent, model);
      if (unreported) halt.request(new UsageError(unreported));
      return reply;
    } catch (error) {
      const usage = usageOfFailure(model, request, error);
      if (usage?.cost) this.#estimates.learn(model, request, usage);
      throw error;
    } finally {
      // The reservation is released only after the caller has recorded the usage.
      setImmediate(() => {
        this.#reservations.delete(reservation);
        for (const wake of this.#waiting.splice(0)) wake();
      });
    }
  }

  #hasRoom(budget: SharedBudget, state: SessionState): boolean {
    const reserved = [...this.#reservations].flatMap(({ agent, amount }) => (budget.covers(agent) ? amount : []));
    return !limitReached(budget, sum([spentFrom(budget, state), ...reserved]));
  }
}

function firstExhausted(budgets: SharedBudget[], state: SessionState) {
  for (const budget of budgets) {
    const spent = spentFrom(budget, state);
    const limit = limitReached(budget, spent);
    if (limit) return exhausted(budget, limit, spent[limit]);
  }
  return undefined;
}

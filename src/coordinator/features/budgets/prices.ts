import { traitsOf } from '../../../config/model-apis.ts';
import type { Agent, ModelChoice } from '../../../config/team.ts';
import { NO_USAGE } from '../../../journal/usage.ts';
import { costOf } from '../../../models/catalogue.ts';
import type { Model } from '../../../models/model.ts';
import { UsageError } from '../../../system/errors.ts';
import type { ModelSource } from '../../engine/core/feature.ts';
import { extraModels, modelFor } from '../../engine/models/step-model.ts';
import { limitName } from './budget.ts';

export function hasPrice({ spec }: Model): boolean {
  return costOf(spec, NO_USAGE) !== undefined;
}

/** The error for a model with no known price under `max_cost`, whose spending could not be counted. */
export function missingPrice(agent: Agent, model: Model): string | undefined {
  return traitsOf(model.spec).reportsCost ? undefined : priceError(agent, model, 'has no known price');
}

/** The same for a model that relies on reported costs, once a reply has come without one. */
export function unreportedCost(agent: Agent, model: Model): string | undefined {
  return priceError(agent, model, 'has no known price, and a reply came without its cost');
}

function priceError(agent: Agent, model: Model, problem: string): string | undefined {
  const budget = agent.appliedBudgets.find(({ max_cost }) => max_cost);
  if (!budget || hasPrice(model)) return undefined;
  return `${limitName(budget, 'max_cost')} cannot be kept: ${model.id}, which ${agent.name} uses, ${problem}. Give the model "cost: { input: …, output: … }" in USD per million tokens, or limit "max_tokens" instead.`;
}

/** Throws an error that names every model without a price that these agents may use under `max_cost`. */
export async function checkPrices(agents: readonly Agent[], models: ModelSource): Promise<void> {
  const problems = new Map<string, string>();
  for (const agent of agents.filter(({ appliedBudgets }) => appliedBudgets.some((budget) => budget.max_cost))) {
    for (const model of await modelsOf(agent, models)) {
      const problem = missingPrice(agent, model);
      if (problem && !problems.has(model.id)) problems.set(model.id, problem);
    }
  }
  if (problems.size) throw new UsageError([...problems.values()].join('\n'));
}

/** An agent's models, fallbacks and compaction models, except those that cannot be opened and so never run. */
async function modelsOf(agent: Agent, models: ModelSource): Promise<Model[]> {
  const usable = async (choices: ModelChoice[]) => {
    const opened = await Promise.allSettled(choices.map((choice) => models.all(choice)));
    return opened.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  };
  const answering = await usable([agent.model, ...extraModels(agent), ...(agent.fallback?.models ?? [])]);
  const summarisers = answering.flatMap(({ spec }) =>
    spec.compaction_model ? modelFor(agent, spec.compaction_model, spec) : [],
  );
  return [...answering, ...(await usable(summarisers))];
}

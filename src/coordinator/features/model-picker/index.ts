import { type Agent, type ModelChoice, modelLabel, type ToolsetOptions } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { wording } from '../../../system/wording.ts';
import { parameters, text } from '../../../tools/parameters.ts';
import { defineTool, type Toolset } from '../../../tools/tool.ts';
import type { Feature } from '../../engine/core/feature.ts';
import type { Engine } from '../../engine/engine.ts';
import { modelFor, routesOf } from '../../engine/models/step-model.ts';
import { missingPrice } from '../budgets/prices.ts';

/** The `model_picker` toolset, which lets an agent choose the model for the rest of its task. */
export function create(engine: Engine) {
  return {
    toolsets: { model_picker: (options, { agent }) => pickerToolset(engine, agent, options) },
    modelFor: pickedModel,
  } satisfies Feature;
}

/** The model that the agent has picked in this task, unless the team no longer lists it. */
function pickedModel(agent: Agent, task: Task): ModelChoice | undefined {
  const picked = task.pickedModels?.get(agent.name);
  if (!picked) return undefined;
  const picker = agent.toolsets.find(({ type, models }) => type === 'model_picker' && models?.includes(picked));
  return picker && modelFor(agent, picked, picker);
}

function pickerToolset(engine: Engine, agent: Agent, spec: ToolsetOptions<'model_picker'>): Toolset {
  const models = spec.models ?? [];
  const described = models.map((name) => {
    const label = modelLabel(modelFor(agent, name, spec));
    return label === name ? name : `${name} (${label})`;
  });
  const change = defineTool({
    name: 'change_model',
    description: `Switches you to another model from your next step on: ${described.join(', ')}.`,
    parameters: parameters({ model: { ...text(), enum: models } }),
    effect: 'read',
    ordered: true,
    inspect: ({ model }) => ({ summary: model }),
    run: async ({ model }) => {
      const choice = modelFor(agent, model, spec);
      for (const one of [choice, ...routesOf(choice, agent)]) {
        const [problem] = (await engine.models.all(one)).flatMap((opened) => missingPrice(agent, opened) ?? []);
        if (problem) throw new TeamError(problem);
      }
      return { text: `You now run on ${model}.`, effects: { picked: model } };
    },
  });
  const revert = defineTool({
    name: 'revert_model',
    description: 'Switches you back to your usual model.',
    parameters: parameters({}),
    effect: 'read',
    ordered: true,
    run: async () => ({ text: 'You now run on your usual model.', effects: { picked: '' } }),
  });
  return {
    tools: [change, revert],
    instruction: wording`Use change_model when another model suits the work ahead better, and revert_model once that work is done.`,
  };
}

import type { Path, Reporter } from '../../../config/diagnostics.ts';
import type { StepConfig } from '../../../config/generated/team-schema.js';
import { resolveWorkflow } from '../../../config/resolve-workflows.ts';
import type { Agent, Workflow } from '../../../config/team.ts';
import { resultId } from '../../../journal/context.ts';
import type { SessionState } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { LIMITS } from '../../../system/limits.ts';
import { oneLine, suggest } from '../../../system/text.ts';
import { parameters, text, texts } from '../../../tools/parameters.ts';
import { agentChoice } from '../../engine/agents/delegation.ts';

// A plan is a graph of steps that a model writes. It cannot name a command, a model or a rollback.

export interface PlanStep {
  id: string;
  agent: string;
  task: string;
  needs?: string[];
  for_each?: string;
  judge?: string;
  criteria?: string;
  attempts?: number;
}

const MAX_PROBLEMS = 10;

export function planParameters(caller: Agent) {
  const step = parameters({
    id: text(),
    agent: agentChoice(caller, caller.sub_agents).schema,
    task: text(),
    'needs?': texts('Ids of steps, or of results such as r1. It waits for them and gets their text'),
    'for_each?': text('STEP or STEP.field, a list in its JSON answer. Runs once for each ${item} in task'),
    'judge?': text('Agent that must pass the answer'),
    'criteria?': text('For the judge'),
    'attempts?': { type: 'integer' },
  });
  return parameters({ steps: { type: 'array', items: step } });
}

/** Turns a plan into a workflow. It throws all mistakes at once, so that the model can fix them in one reply. */
export function workflowOf(steps: PlanStep[], caller: Agent, state: SessionState): Workflow {
  if (steps.length === 0 || steps.length > LIMITS.planSteps)
    throw new TeamError(`A plan has from 1 to ${LIMITS.planSteps} steps, and this has ${steps.length}. Nothing ran.`);
  const problems = steps.flatMap((step, index) =>
    mistakesIn(step, steps.slice(0, index)).map((mistake) => problem(step.id, mistake)),
  );
  const add: Reporter['error'] = ([, step]: Path, _code, message) =>
    problems.push(problem(String(step), typeof message === 'string' ? message : message()));
  const ids = new Set(steps.map(({ id }) => id));
  const isResult = (need: string) => !ids.has(need) && state.results.has(resultId(need));
  const config = {
    steps: Object.fromEntries(steps.map((step) => [step.id, configOf(step, isResult)])),
    output: steps.at(-1)?.id,
  };
  const workflow = resolveWorkflow('plan', config, [], {
    report: { error: add, warn() {} },
    agentAt: (name, path) => subAgent(caller, name, (message) => add(path, 'unknown-agent', message)),
    modelAt: () => undefined,
  });
  if (problems.length) throw new TeamError(refusal(problems, state));
  const attached = new Map(steps.map(({ id, needs = [] }) => [id, [...new Set(needs.filter(isResult).map(resultId))]]));
  return { ...workflow, steps: workflow.steps.map((step) => ({ ...step, results: attached.get(step.name) })) };
}

/** Small models fill in every key, so an empty one counts as absent. */
function configOf(step: PlanStep, isResult: (need: string) => boolean): StepConfig {
  const { agent, task, needs = [], for_each, judge, criteria, attempts } = step;
  return {
    agent,
    task,
    needs: needs.filter((need) => need && !isResult(need)),
    for_each: for_each || undefined,
    check: judge ? [{ judge, criteria: criteria || undefined }] : [],
    attempts: attempts || 1,
  };
}

function mistakesIn(step: PlanStep, earlier: PlanStep[]): string[] {
  const { id, task, judge, criteria, attempts = 1 } = step;
  return [
    (!id.trim() || id.length > 64) && 'Give it an id of 1 to 64 characters.',
    earlier.some((other) => other.id === id) && 'Two steps have this id. Rename one.',
    !task.trim() && 'Its task is empty. Say what to do.',
    criteria && !judge && '"criteria" needs a "judge". Name one, or move the criteria into the task.',
    (attempts < 0 || attempts > LIMITS.planAttempts) && `"attempts" is from 1 to ${LIMITS.planAttempts}.`,
  ].flatMap((mistake) => mistake || []);
}

function subAgent(caller: Agent, name: string, report: (message: string) => void): string | undefined {
  const { schema, agentFor } = agentChoice(caller, caller.sub_agents);
  if (schema.enum.includes(name)) return agentFor(name);
  report(`"${oneLine(name, 40)}" is not one of your agents. ${suggest(name, schema.enum)}`);
  return name;
}

function problem(step: string, message: string): string {
  return `- Step "${oneLine(step, 40)}": ${oneLine(message, 400)}`;
}

function refusal(problems: string[], { results }: SessionState): string {
  const reuse = results.size && problems.some((line) => line.includes('Unknown step'));
  return [
    'The plan has mistakes, so nothing ran:',
    ...problems.slice(0, MAX_PROBLEMS),
    ...(problems.length > MAX_PROBLEMS ? [`- and ${problems.length - MAX_PROBLEMS} more`] : []),
    ...(reuse ? [`To use earlier work, put the id of its result (r1 to r${results.size}) in "needs".`] : []),
    'Fix them and call run_plan again.',
  ].join('\n');
}

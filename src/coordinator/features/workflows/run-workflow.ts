import type { Workflow } from '../../../config/team.ts';
import type { WorkflowRun } from '../../../journal/workflows/state.ts';
import { UsageError } from '../../../system/errors.ts';
import { data, wording } from '../../../system/wording.ts';
import { inTask } from '../../engine/core/event-log.ts';
import type { Engine } from '../../engine/engine.ts';
import { type ActiveWorkflow, record, stateOf, type WorkflowRequest } from './active-workflow.ts';
import { checkWorkflow } from './preflight.ts';
import { runSteps } from './scheduler.ts';

const LISTED_STEPS = 10;

/**
 * Runs a workflow to its end, from wherever the journal left it. If steps fail, the returned status is `failed`. It
 * throws when the workflow cannot start or the whole run stops; calling it again then continues it.
 */
export async function runWorkflow(engine: Engine, request: WorkflowRequest, signal: AbortSignal): Promise<WorkflowRun> {
  const earlier = earlierRun(engine, request);
  if (earlier && earlier.status !== 'running') return earlier;
  if (earlier) requireSameGraph(earlier, request.workflow);
  await checkWorkflow(engine, request.workflow);
  signal.throwIfAborted();
  const active: ActiveWorkflow = { ...request, engine, signal, state: earlier ?? start(engine, request) };
  await runSteps(active);
  const error = failureOf(active.state);
  const { result } = stateOf(active, active.state.output_step);
  record(active, { type: 'workflow_finished', ...(error ? { status: 'failed', error } : { status: 'done', result }) });
  return active.state;
}

function earlierRun({ state }: Engine, { parent, call }: WorkflowRequest): WorkflowRun | undefined {
  if (call !== undefined)
    return [...state.workflows.values()].find((one) => one.task === parent.id && one.call === call);
  const message = parent.history.at(-1);
  return message?.role === 'user' ? state.workflows.get(message.workflowRun ?? '') : undefined;
}

function start(engine: Engine, { workflow, parent, call, input, results }: WorkflowRequest): WorkflowRun {
  const id = `w${engine.state.workflows.size + 1}`;
  engine.record({
    type: 'workflow_started',
    ...inTask(parent),
    workflow: id,
    name: workflow.name,
    call,
    input,
    results,
    steps: workflow.steps.map(({ name, agent, needs, attempts }) => ({ name, agent, needs, max_attempts: attempts })),
    output_step: workflow.output,
  });
  return engine.state.workflows.get(id) as WorkflowRun;
}

/** Tasks, checks and models may be edited between runs, but the finished steps only make sense in the same graph. */
function requireSameGraph(earlier: WorkflowRun, { name, steps }: Workflow): void {
  const shape = (all: { name: string; needs: string[] }[]) =>
    String(all.map((step) => JSON.stringify([step.name, step.needs.toSorted()])).sort());
  if (shape([...earlier.steps.values()]) === shape(steps)) return;
  throw new UsageError(
    `The steps of the workflow ${name}, or their needs, have changed since it started. Undo that to continue, or start a new run with --workflow.`,
  );
}

function failureOf({ name, steps }: WorkflowRun): string | undefined {
  const lines = (status: string, verb: string) => {
    const all = [...steps.values()].filter((step) => step.status === status);
    const more = all.length > LISTED_STEPS ? [wording`The same goes for ${data(all.length - LISTED_STEPS)} more.`] : [];
    return [...all.slice(0, LISTED_STEPS).map((step) => `Step ${step.name} ${verb}: ${step.reason}`), ...more];
  };
  const all = [...lines('failed', 'failed'), ...lines('skipped', 'was skipped')];
  return all.length ? [`The workflow ${name} failed.`, ...all].join('\n') : undefined;
}

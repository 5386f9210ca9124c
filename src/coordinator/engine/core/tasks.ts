import type { EventOf, Input } from '../../../journal/events.ts';
import { type CallState, lastReply, openCalls, type Task } from '../../../journal/state.ts';
import { withChildSignal } from '../../../system/concurrency.ts';
import { messageOf, TeamError } from '../../../system/errors.ts';
import { LIMITS } from '../../../system/limits.ts';
import { wording } from '../../../system/wording.ts';
import type { ToolOutput } from '../../../tools/tool.ts';
import type { Core } from './core.ts';
import { cycleProblem, DO_IT_YOURSELF, ignoresRefusals } from './delegation-cycles.ts';
import { inTask } from './event-log.ts';
import { Halt, isFatal } from './halt.ts';
import { nextResultId } from './results.ts';

export const OUTCOME_UNKNOWN = wording`The run was interrupted while this call was under way, so its outcome is unknown: it may have happened fully, partly or not at all. Check before you repeat it.`;

/** The fields of a `task_started` event, with the parent as a task. */
export type TaskRequest = Omit<EventOf<'task_started'>, 'type' | 'task' | 'parent'> & { parent?: Task };

/**
 * Every task starts here. It inherits the files that the user attached. If the parent's `call` has already started a
 * task, as after a resume, that task is returned.
 */
export function startTask(engine: Core, { agent, parent, call, input, ...more }: TaskRequest): Task {
  const { tasks } = engine.state;
  let id = parent && lastReply(parent)?.calls.find((candidate) => candidate.id === call)?.child;
  if (!id) {
    if (parent) requireRoomToDelegate(engine, parent, agent, input);
    id = `t${tasks.size + 1}`;
    const files = parent?.files.length ? [...parent.files] : undefined;
    engine.record({
      type: 'task_started',
      task: id,
      agent,
      parent: parent?.id,
      call,
      input: input && { files, ...input },
      ...more,
    });
  }
  return tasks.get(id) as Task;
}

/** Throws if the task would be too deep, or part of a cycle. An agent that keeps asking all the same halts the run. */
function requireRoomToDelegate(engine: Core, parent: Task, agent: string, input: Input | undefined): void {
  const problem =
    parent.depth >= LIMITS.delegationDepth
      ? `delegation is already at its limit of ${LIMITS.delegationDepth} levels`
      : input && cycleProblem(engine.state, parent, agent, input);
  if (!problem) return;
  if (ignoresRefusals(parent)) {
    const advice = 'Reword the request, or tell one of them in its instruction to do the work itself.';
    throw engine.halt.request(new Halt(`${parent.agent} keeps delegating to ${agent}, although ${problem}. ${advice}`));
  }
  const topTask = parent.path.split('/', 2).join('/');
  engine.warnOnce(`${parent.agent} was kept from delegating to ${agent}: ${problem}.`, `cycle ${topTask}`);
  throw new TeamError(`${agent} was not asked: ${problem}. ${DO_IT_YOURSELF}`);
}

/** Runs a sub-task until it has a result or has failed. Throws only when the whole run stops. */
export async function finishTask(engine: Core, task: Task, parentSignal: AbortSignal): Promise<void> {
  if (task.status !== 'running') return;
  const observers = engine.features.with('onSubtask');
  try {
    for (const feature of observers) await feature.onSubtask(task, parentSignal);
    let answer: string;
    // A message may arrive between the answer and this point.
    do answer = await withChildSignal(parentSignal, ({ signal }) => engine.runTask(task, signal));
    while (task.inbox.length);
    const text = answer === lastReply(task)?.text ? undefined : answer;
    engine.record({ type: 'task_finished', ...inTask(task), status: 'done', result: nextResultId(engine.state), text });
  } catch (error) {
    if (isFatal(error, engine.halt, parentSignal)) throw error;
    cancelOpenWork(engine, task);
    engine.record({ type: 'task_finished', ...inTask(task), status: 'failed', error: messageOf(error) });
  }
  for (const feature of observers) await feature.onSubtask(task, parentSignal);
}

/** The tool output that reports an ended task to its parent. */
export function taskOutput(child: Task): ToolOutput {
  if (child.result) return { text: '', result: child.result };
  const ending = child.status === 'failed' ? `failed: ${child.error}` : 'was stopped.';
  return { text: `${child.agent} ${ending}`, error: true };
}

/** Gives every open call of a task an outcome and cancels the tasks below it. Results that they finished are kept. */
export function cancelOpenWork(engine: Core, task: Task): void {
  for (const feature of engine.features.with('cancelWork').toReversed()) feature.cancelWork(task);
  for (const call of openCalls(task)) {
    const child = engine.state.tasks.get(call.child ?? '');
    cancelTask(engine, child);
    const outcome = cancelledOutcome(call, child);
    engine.record({ type: 'tool_finished', ...inTask(task), call: call.id, tool: call.name, ...outcome });
  }
}

function cancelledOutcome(call: CallState, child: Task | undefined): { output: string; result?: string; error?: true } {
  if (child?.result) return { output: '', result: child.result };
  if (child) return { output: `${child.agent} was stopped before it answered.`, error: true };
  return { output: call.started ? OUTCOME_UNKNOWN : 'This call was cancelled before it ran.', error: true };
}

/** Ends an unfinished task whose loop is not running. */
export function cancelTask(engine: Core, task: Task | undefined): void {
  if (task?.status !== 'running') return;
  cancelOpenWork(engine, task);
  engine.record({ type: 'task_finished', ...inTask(task), status: 'cancelled' });
}

/** Gives the conversation to the agent that the user chose. Open calls are cancelled: they are for another's tools. */
export function switchAgent(engine: Core, task: Task, agent: string): void {
  if (agent === task.agent) return;
  cancelOpenWork(engine, task);
  engine.record({ type: 'agent_switched', task: task.id, agent, from: task.agent, reason: 'user' });
}

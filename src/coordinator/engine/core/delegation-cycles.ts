import type { Input } from '../../../journal/events.ts';
import type { CallState, SessionState, Task } from '../../../journal/state.ts';
import { LIMITS } from '../../../system/limits.ts';

// Tells agents that pass a task round from real recursion, in which the task changes or work gets done on the way. All
// of it is read from the session's state, so a resumed run decides the same.

/** Real recursion ends before the depth limit, though one branch may reach it. */
const MAX_TASKS_AT_DEPTH_LIMIT = 4;
const WIDE_RECURSION = { depth: 4, unfinishedTasks: 16 };
const MAX_REFUSED_REPLIES = 3;

/** Ends every refusal to start a task. It is how earlier refusals are recognised. */
export const DO_IT_YOURSELF = 'Do this yourself.';

/** Why `agent` must not be given this task, as a phrase. Undefined unless it already works on a task above it. */
export function cycleProblem(state: SessionState, parent: Task, agent: string, input: Input): string | undefined {
  const chain = chainTo(state, parent);
  const last = chain.findLastIndex((task) => task.agent === agent);
  if (last < 0) return undefined;
  const route = (from: number) => [...chain.slice(from).map((task) => task.agent), agent].join(' → ');
  const same = chain.findLastIndex((task) => task.parent && task.agent === agent && wasGiven(task, input));
  if (same >= 0 && !madeProgress(state, chain, same))
    return `the same task went round (${route(same)}) with no work done`;

  const atLimit = tasksBelow(state, chain[1]).filter(({ depth }) => depth >= LIMITS.delegationDepth);
  if (atLimit.length < MAX_TASKS_AT_DEPTH_LIMIT) return undefined;
  return `delegation keeps going round (${route(last)}) until it reaches its limit of ${LIMITS.delegationDepth} levels`;
}

/**
 * Whether a task should make its calls one at a time. A cycle that branches would double at every level before any
 * branch reached the depth limit and showed it to be one.
 */
export function isInWideRecursion(state: SessionState, task: Task): boolean {
  if (task.depth < WIDE_RECURSION.depth) return false;
  const chain = chainTo(state, task);
  if (!chain.some((above) => above !== task && above.agent === task.agent)) return false;
  return (
    tasksBelow(state, chain[1]).filter(({ status }) => status === 'running').length >= WIDE_RECURSION.unfinishedTasks
  );
}

/** Whether each of the replies before the latest was refused a delegation, so that another refusal will not help. */
export function ignoresRefusals({ history }: Task): boolean {
  const earlier = history.slice(-MAX_REFUSED_REPLIES - 1, -1);
  const wasRefused = ({ outcome, child }: CallState) =>
    !child && outcome?.error && outcome.output.endsWith(DO_IT_YOURSELF);
  return (
    earlier.filter((entry) => entry.role === 'assistant' && entry.calls.some(wasRefused)).length === MAX_REFUSED_REPLIES
  );
}

function tasksBelow(state: SessionState, top: Task | undefined): Task[] {
  return top ? [...state.tasks.values()].filter(({ path }) => path.startsWith(`${top.path}/`)) : [];
}

/** The tasks from the main one down to this one. */
function chainTo(state: SessionState, task: Task): Task[] {
  const parent = state.tasks.get(task.parent ?? '');
  return parent ? [...chainTo(state, parent), task] : [task];
}

function wasGiven({ history: [first] }: Task, { text, results = [] }: Input): boolean {
  const words = (written: string) => written.trim().replace(/\s+/g, ' ');
  return first?.role === 'user' && words(first.text) === words(text) && String(first.results ?? []) === String(results);
}

/** Whether a task from `from` on has had an output that none before it had. Answers from within the chain are none. */
function madeProgress(state: SessionState, chain: Task[], from: number): boolean {
  const agents = new Set(chain.map((task) => task.agent));
  const isWork = ({ name, outcome, child }: CallState) =>
    outcome && !outcome.error && name !== 'think' && !agents.has(state.tasks.get(child ?? '')?.agent ?? '');
  const keyOf = ({ name, arguments: args, outcome }: CallState) =>
    JSON.stringify([name, args, state.results.get(outcome?.result ?? '')?.text ?? outcome?.output]);
  const workOf = (tasks: Task[]) =>
    tasks
      .flatMap((task) => task.history)
      .flatMap((entry) => (entry.role === 'assistant' ? entry.calls.filter(isWork).map(keyOf) : []));
  const earlier = new Set(workOf(chain.slice(0, from)));
  return workOf(chain.slice(from)).some((key) => !earlier.has(key));
}

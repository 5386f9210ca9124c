import type { Agent } from '../../../config/team.ts';
import { callOf, lastReply, type Task } from '../../../journal/state.ts';
import { withChildSignal } from '../../../system/concurrency.ts';
import { MAX_TIMER_MS } from '../../../system/duration.ts';
import { TeamError } from '../../../system/errors.ts';
import { LIMITS } from '../../../system/limits.ts';
import { oneLine, plural, tail } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import { integer, parameters, text, texts } from '../../../tools/parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput, type Toolset } from '../../../tools/tool.ts';
import { agentChoice, inputOf, transferParameters } from '../../engine/agents/delegation.ts';
import { abridged } from '../../engine/core/abridge.ts';
import type { Core } from '../../engine/core/core.ts';
import { resultNamed } from '../../engine/core/results.ts';
import { startTask } from '../../engine/core/tasks.ts';
import type { Secrets } from '../../engine/secrets/secrets.ts';
import { type BackgroundTasks, statusLine, unreported } from './background-tasks.ts';

const LATEST_CHARS = 2000;

/** These tools wait for the earlier calls of a reply, which may be starting the tasks that they name. */
const IN_ORDER = { effect: 'delegate', ordered: true } as const;

const BY_ID = {
  ...IN_ORDER,
  parameters: parameters({ task_id: text() }),
  inspect: ({ task_id }: { task_id: string }) => ({ summary: task_id }),
};

interface Host {
  engine: Core;
  /** The background tasks of a running task. */
  tasksOf(owner: Task): BackgroundTasks;
}

/** The `background_agents` toolset. Each call is safe to repeat after a kill: the journal shows what it had done. */
export function backgroundToolset(host: Host, caller: Agent): Toolset {
  const { engine } = host;
  if (caller.sub_agents.length === 0) {
    const message = `${caller.name} has background_agents, but no "sub_agents" to start.`;
    engine.emit({ type: 'notice', level: 'warning', agent: caller.name, message });
    return { tools: [] };
  }
  return {
    tools: [start(host, caller), list(engine), view(engine), stop(host), wait(host), message(engine)],
    instruction: wording`run_background_agent starts one of your agents and returns at once, so you can work meanwhile. Collect the answers with wait_background_agents before you give yours.`,
  };
}

function start({ engine, tasksOf }: Host, caller: Agent): Tool {
  const { schema, agentFor } = agentChoice(caller, caller.sub_agents);
  return defineTool({
    name: 'run_background_agent',
    description: 'Start an agent on a task without waiting for it, and get a task id. It sees only what you send.',
    parameters: transferParameters(schema),
    effect: 'delegate',
    inspect: ({ agent, task }) => ({ summary: `${agent}: ${task}` }),
    async run(args, context) {
      const parent = ownerOf(engine, context);
      const background = tasksOf(parent);
      if (!callOf(engine.state, context.task, context.call)?.child) checkRoom(engine);
      const request = { agent: agentFor(args.agent), parent, call: context.call, input: inputOf(engine, args) };
      const child = startTask(engine, { ...request, background: true });
      background.startWaiting();
      return `Started ${args.agent} in the background with task_id ${child.id}.`;
    },
  });
}

function checkRoom({ state }: Core): void {
  const unfinished = [...state.tasks.values()].filter((task) => task.background && task.status === 'running');
  if (unfinished.length >= LIMITS.backgroundAgents) {
    throw new TeamError(
      `The session is at its limit of ${LIMITS.backgroundAgents} unfinished background agents. Wait for some, or use transfer_task.`,
    );
  }
}

function list(engine: Core): Tool {
  return defineTool({
    name: 'list_background_agents',
    polls: true,
    description: 'List your background agents and how each stands.',
    parameters: parameters({}),
    ...IN_ORDER,
    async run(_, context) {
      const line = (task: Task) => `${statusLine(task)}. Task: ${oneLine(task.history[0]?.text ?? '', 80)}`;
      return started(engine, context).map(line).join('\n') || 'You have started no background agents.';
    },
  });
}

function view(engine: Core): Tool {
  return defineTool({
    name: 'view_background_agent',
    polls: true,
    description: "See a background agent's progress, or its answer.",
    ...BY_ID,
    run: async ({ task_id }, context) => statusReport(engine, [named(engine, context, task_id)], context),
  });
}

function stop({ engine, tasksOf }: Host): Tool {
  return defineTool({
    name: 'stop_background_agent',
    description: 'Stop a background agent.',
    ...BY_ID,
    async run({ task_id }, context) {
      const task = named(engine, context, task_id);
      await tasksOf(ownerOf(engine, context)).stop(task);
      context.signal.throwIfAborted();
      return statusReport(engine, [task], context);
    },
  });
}

function wait({ engine, tasksOf }: Host): Tool {
  return defineTool({
    name: 'wait_background_agents',
    polls: true,
    description: 'Wait for background agents to end, and get their answers.',
    parameters: parameters({ 'task_ids?': texts('Default: all'), 'timeout?': integer('Seconds. Default: none') }),
    ...IN_ORDER,
    inspect: ({ task_ids = [] }) => ({ summary: task_ids.join(', ') }),
    async run({ task_ids = [], timeout = 0 }, context) {
      const owner = ownerOf(engine, context);
      const tasks = task_ids.length
        ? [...new Set(task_ids.map((id) => named(engine, context, id)))]
        : unreported(engine.state, owner);
      if (tasks.length === 0) return 'There is no background agent to wait for.';
      await withTimeout(timeout, context.signal, (signal) => tasksOf(owner).wait(tasks, signal));
      return statusReport(engine, tasks, context);
    },
  });
}

/** A timeout is not an error here: the caller reports the tasks' status. */
function withTimeout(seconds: number, parent: AbortSignal, work: (signal: AbortSignal) => Promise<void>) {
  return withChildSignal(parent, async (controller) => {
    const late = Symbol('late');
    const timer =
      seconds > 0 ? setTimeout(() => controller.abort(late), Math.min(seconds * 1000, MAX_TIMER_MS)) : undefined;
    try {
      await work(controller.signal);
    } catch (error) {
      if (error !== late) throw error;
    } finally {
      clearTimeout(timer);
    }
  });
}

function message(engine: Core): Tool {
  return defineTool({
    name: 'message_agent',
    description: 'Send a message to a running background agent. It reads it before its next step.',
    parameters: parameters({ task_id: text(), message: text() }),
    ...IN_ORDER,
    inspect: ({ task_id, message }) => ({ summary: `${task_id}: ${message}` }),
    async run({ task_id, message }, context) {
      const task = named(engine, context, task_id);
      if (!callOf(engine.state, context.task, context.call)?.messageQueued) {
        if (!message.trim()) throw new TeamError('The message is empty.');
        if (task.status !== 'running') throw new TeamError(`Not sent, as the task has ended. ${statusLine(task)}`);
        engine.inboxes.post(task, {
          text: `${wording`Message from ${data(context.agent)}:`} ${message}`,
          from: context.task,
          call: context.call,
        });
      }
      return `Sent to ${task.id}.`;
    },
  });
}

/** The status of each task, with its answer if it has one. Tasks that have ended are marked as reported. */
function statusReport({ state, secrets }: Core, tasks: Task[], { shownChars }: CallContext): ToolOutput {
  const share = Math.floor(shownChars / tasks.length);
  const part = (task: Task) => {
    const heading = `${statusLine(task)}\n`;
    const room = share - heading.length - 2;
    return heading + (task.result ? abridged(resultNamed(state, task.result), room) : progress(task, secrets));
  };
  const reported = tasks.filter(({ status }) => status !== 'running').map(({ id }) => id);
  return { text: tasks.map(part).join('\n\n').trimEnd(), effects: reported.length ? { reported } : undefined };
}

function progress(task: Task, secrets: Secrets): string {
  const reply = lastReply(task);
  if (!reply) return '';
  const steps = plural(task.history.filter(({ role }) => role === 'assistant').length, 'step');
  const calls = reply.calls.length ? `[called ${reply.calls.map(({ name }) => name).join(', ')}]` : '';
  return `After ${steps}: ${[tail(secrets.mask(reply.text), LATEST_CHARS), calls].join(' ').trim()}`;
}

function ownerOf(engine: Core, context: CallContext): Task {
  return engine.state.tasks.get(context.task) as Task;
}

function started(engine: Core, context: CallContext): Task[] {
  return [...engine.state.tasks.values()].filter((task) => task.background && task.parent === context.task);
}

function named(engine: Core, context: CallContext, given: string): Task {
  const tasks = started(engine, context);
  const task = tasks.find(({ id }) => id === given.trim().toLowerCase());
  if (task) return task;
  const known = tasks.length ? `Yours are ${tasks.map(({ id }) => id).join(', ')}.` : 'You have started none.';
  throw new TeamError(`You have no background agent with task_id "${oneLine(given, 40)}". ${known}`);
}

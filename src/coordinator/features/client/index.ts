import type { ClientTool } from '../../../journal/events.ts';
import { MAIN_TASK, type SessionState, type Task } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import type { Tool } from '../../../tools/tool.ts';
import type { Feature } from '../../engine/core/feature.ts';
import type { Engine } from '../../engine/engine.ts';
import { type Exchange, takeExchange } from './exchange.ts';

// A client is a program that holds the conversation and runs tools of its own. Only the main task is offered them.

const MAX_NAME_CHARS = 64;

export function create(engine: Engine) {
  const { state } = engine;
  return {
    tools: (offered, task) => withClientTools(offered, state, task),
    instructions: (task) => (task.id === MAIN_TASK ? state.client?.instructions : undefined),
    takeExchange: (main: Task, exchange: Exchange, signal: AbortSignal) => takeExchange(engine, main, exchange, signal),
  } satisfies Feature & { takeExchange: unknown };
}

/** The team's tools, then the client's. One whose name is taken is offered as `client_NAME`. */
function withClientTools(tools: Tool[], state: SessionState, task: Task | undefined): Tool[] {
  if (!state.client || task?.id !== MAIN_TASK) return tools;
  const taken = new Set(tools.map(({ name }) => name));
  const offered = state.client.tools.map((tool) => {
    const plain = tool.name.replace(/[^\w-]/g, '_');
    let name = plain.slice(0, MAX_NAME_CHARS);
    for (let attempt = 1; taken.has(name); attempt++)
      name = `client${attempt > 1 ? attempt : ''}_${plain}`.slice(0, MAX_NAME_CHARS);
    taken.add(name);
    return asTool(tool, name);
  });
  return [...tools, ...offered];
}

function asTool(tool: ClientTool, name: string): Tool {
  return {
    ...tool,
    name,
    aliases: [tool.name],
    external: tool.name,
    effect: 'read',
    // Repeating a call is the client's decision, so it is not treated as being stuck.
    polls: true,
    run: () => Promise.reject(new TeamError(`${name} can only be called directly.`)),
  };
}

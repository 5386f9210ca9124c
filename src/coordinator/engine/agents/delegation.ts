import { type Agent, knownAs } from '../../../config/team.ts';
import type { Input } from '../../../journal/events.ts';
import { wording } from '../../../system/wording.ts';
import { type ArgumentsOf, parameters, text, texts } from '../../../tools/parameters.ts';
import { defineTool, type Tool } from '../../../tools/tool.ts';
import type { Core } from '../core/core.ts';
import type { Recorder } from '../core/event-log.ts';
import { resultNamed } from '../core/results.ts';
import { finishTask, startTask, taskOutput } from '../core/tasks.ts';

/** The tools that `sub_agents` and `handoffs` give an agent. */
export function delegationTools(engine: Core, agent: Agent): Tool[] {
  return [
    ...(agent.sub_agents.length ? [transferTask(engine, agent)] : []),
    ...(agent.handoffs.length ? [handoff(agent)] : []),
  ];
}

/**
 * The schema of an argument that names one of these agents, and the function that maps its value back to the agent's
 * name in the team.
 */
export function agentChoice(caller: Agent, names: string[]) {
  const known = names.map((name) => knownAs(caller, name));
  return {
    schema: { type: 'string' as const, enum: known },
    agentFor: (chosen: string) => names[known.indexOf(chosen)] ?? chosen,
  };
}

export function transferParameters(agent: { type: 'string'; enum: string[] }) {
  return parameters({
    agent,
    task: text(),
    'expected_output?': text(),
    'attach?': texts('Ids of results that it needs, such as r1'),
  });
}

type TransferArgs = ArgumentsOf<ReturnType<typeof transferParameters>>;

export function inputOf({ state }: Recorder, { task, expected_output, attach = [] }: TransferArgs): Input {
  const results = [...new Set(attach.map((id) => resultNamed(state, id).id))];
  return {
    text: expected_output ? `${task}\n\n${wording`Expected output:`} ${expected_output}` : task,
    results: results.length ? results : undefined,
  };
}

function transferTask(engine: Core, caller: Agent): Tool {
  const { schema, agentFor } = agentChoice(caller, caller.sub_agents);
  return defineTool({
    name: 'transfer_task',
    description:
      'Give a task to an agent and get its answer. It sees only what you send. Several calls in one reply run at once.',
    parameters: transferParameters(schema),
    effect: 'delegate',
    inspect: ({ agent, task }) => ({ summary: `${agent}: ${task}` }),
    async run(args, context) {
      const child = startTask(engine, {
        agent: agentFor(args.agent),
        parent: engine.state.tasks.get(context.task),
        call: context.call,
        input: inputOf(engine, args),
      });
      await finishTask(engine, child, context.signal);
      return taskOutput(child);
    },
  });
}

function handoff(caller: Agent): Tool {
  const { schema, agentFor } = agentChoice(caller, caller.handoffs);
  return defineTool({
    name: 'handoff',
    description: 'Pass the conversation to another agent, which answers from here on.',
    parameters: parameters({ agent: schema }),
    effect: 'delegate',
    inspect: ({ agent }) => ({ summary: agent }),
    run: async ({ agent }) => ({
      text: `${caller.name} has passed the conversation to ${agent}. You are now ${agent}: continue, with your own tools.`,
      effects: { handoff: agentFor(agent) },
    }),
  });
}

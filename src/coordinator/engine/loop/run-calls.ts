import { maxParallel } from '../../../config/team.ts';
import { awaitedTask } from '../../../journal/conversation.ts';
import type { CallState, ReplyEntry, Task } from '../../../journal/state.ts';
import { NOT_RUN } from '../../../models/markup/signs.ts';
import { eachLimited } from '../../../system/concurrency.ts';
import { isObject, jsonProblem, parseJson } from '../../../system/json.ts';
import { oneLine, suggest } from '../../../system/text.ts';
import { parseArguments } from '../../../tools/repair-arguments.ts';
import type { Tool, ToolOutput } from '../../../tools/tool.ts';
import type { CallServices } from '../calls/call-context.ts';
import { haltForExternalCalls, handOver } from '../calls/external.ts';
import { invoke, recordOutput } from '../calls/invoke.ts';
import type { Core } from '../core/core.ts';
import { isInWideRecursion } from '../core/delegation-cycles.ts';
import type { PreparedAgent } from '../core/prepared-agent.ts';
import { cancelTask, OUTCOME_UNKNOWN, taskOutput } from '../core/tasks.ts';

/** Runs a reply's open calls. Reads and delegations run in parallel; a call with side effects runs alone, in order. */
export async function runCalls(
  engine: CallServices,
  task: Task,
  prepared: PreparedAgent,
  { reply, calls }: { reply: ReplyEntry; calls: CallState[] },
  signal: AbortSignal,
): Promise<void> {
  const tools = prepared.tools(task);
  const toolOf = (call: CallState) => tools.find((tool) => tool.name === call.name);
  const batches: CallState[][] = [];
  let alone = true;
  for (const call of calls) {
    const ordered = toolOf(call)?.ordered ?? toolOf(call)?.effect === 'change';
    if (ordered || alone) batches.push([]);
    batches.at(-1)?.push(call);
    alone = ordered;
  }
  for (const batch of batches) {
    const width = batch.length > 1 && isInWideRecursion(engine.state, task) ? 1 : maxParallel(prepared.agent);
    await eachLimited(batch, width, async (call) => {
      signal.throwIfAborted();
      engine.halt.throwIfHalted();
      if (call.handedOver) return;
      const checked = endedDelegation(engine, call) ?? parseCall(call, toolOf(call), reply, tools);
      const at = { task, agent: prepared.agent, call: call.id, tool: call.name };
      if ('text' in checked) recordOutput(engine, at, checked);
      else if (checked.tool.external) await handOver(engine, at, checked.tool, checked.args, signal);
      else await invoke(engine, at, checked.tool, checked.args, signal);
      // If the team was edited before a resume, a delegation that had started may now be refused. Its task is
      // cancelled.
      cancelTask(engine, awaitedTask(engine.state, call));
      for (const feature of engine.features.with('callHandled')) feature.callHandled(task, call);
    });
  }
  haltForExternalCalls(engine.halt, calls);
}

/** The output of a resumed delegation whose task has ended, or whose agent has been removed from the team. */
function endedDelegation(engine: Core, call: CallState): ToolOutput | undefined {
  const child = awaitedTask(engine.state, call);
  if (!child) return undefined;
  if (child.status !== 'running') return taskOutput(child);
  if (engine.team.agents.has(child.agent)) return undefined;
  return { text: `${child.agent} was removed from the team before it answered.`, error: true };
}

/** The tool and parsed arguments of a call, or the error output for a call that cannot be run. */
function parseCall(
  call: CallState,
  tool: Tool | undefined,
  reply: ReplyEntry,
  tools: readonly Tool[],
): { tool: Tool; args: unknown } | ToolOutput {
  const refuse = (text: string) => ({ text, error: true });
  if (call.started && (tool?.effect ?? 'change') === 'change') return refuse(OUTCOME_UNKNOWN);
  if (reply.stop === 'length' && call === reply.calls.at(-1) && !isWhole(call)) {
    return refuse(
      'Your reply was cut by the token limit in the middle of this call, so it was not run. Do it in smaller pieces.',
    );
  }
  if (!tool) {
    const names = tools.map(({ name }) => name);
    return refuse(`There is no tool "${oneLine(call.name, 70)}". ${suggest(call.name, names)}`);
  }
  if (call.name === 'handoff' && call !== reply.calls.find(({ name }) => name === call.name))
    return refuse('Only the first handoff of a reply counts, so this one was not made.');
  if (call.arguments.startsWith(NOT_RUN)) return refuse(`This call was not run. ${oneLine(call.arguments, 200)}`);
  const args = parseArguments(tool.parameters, call.arguments);
  if (args !== undefined) return { tool, args: args ?? {} };
  return refuse(
    `The arguments are not valid JSON (${jsonProblem(call.arguments)}). You sent: ${oneLine(call.arguments, 200)}\nCall ${tool.name} again with one JSON object.`,
  );
}

function isWhole(call: CallState): boolean {
  const args = parseJson(call.arguments);
  return isObject(args) && Object.keys(args).length > 0;
}

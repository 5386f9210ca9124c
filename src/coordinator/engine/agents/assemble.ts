import type { Agent, ToolsetSpec, ToolsetType } from '../../../config/team.ts';
import { openCalls, type SessionState, type Task } from '../../../journal/state.ts';
import { RESERVED_NAMES } from '../../../tools/names.ts';
import { answersTo, type Tool } from '../../../tools/tool.ts';
import { systemPrompt } from '../context/prompt.ts';
import type { Core } from '../core/core.ts';
import type { AgentExtension } from '../core/feature.ts';
import { type PreparedAgent, trimsOldCalls } from '../core/prepared-agent.ts';
import { shownChars } from '../core/results.ts';
import { delegationTools } from './delegation.ts';
import { readResult, readResultWithin } from './read-result.ts';
import { hasExternalNames, type ToolNames } from './tool-names.ts';
import { applyToolOptions } from './tool-options.ts';
import type { OpenedToolset } from './toolsets.ts';

/** Toolsets whose outputs are too short to become results. */
const SHORT_OUTPUT_TOOLSETS = new Set<ToolsetType>(['think', 'todo', 'user_prompt', 'model_picker']);

/** What a prepared agent is made of. */
export interface AgentParts {
  agent: Agent;
  extensions: AgentExtension[];
  /** The agent's toolsets, then those of the extensions, each with the tools that it has now. */
  toolsets: (OpenedToolset & { tools: readonly Tool[] })[];
  names: ToolNames;
}

/** A tool under the name by which the model knows it. */
interface OfferedTool {
  tool: Tool;
  spec?: ToolsetSpec;
}

/** Builds an agent's system prompt and its list of tools. */
export async function assembleAgent(engine: Core, parts: AgentParts, signal: AbortSignal): Promise<PreparedAgent> {
  const { agent, extensions, toolsets } = parts;
  const offered = offeredTools(engine, parts);
  const direct = [...offered.values()].filter((one) => !isDeferred(one)).map(({ tool }) => tool);
  const toDefer = [...offered.values()].filter(isDeferred).map(({ tool }) => tool);
  const deferred = toDefer.length
    ? (await import('./deferred-tools.ts')).deferTools(agent.name, toDefer, (name) => offered.has(name))
    : undefined;

  const narrowed = extensions.some(({ keepsTool }) => keepsTool);
  const inUse = toolsets.filter(
    ({ spec, tools }) => !narrowed || isAdded(spec, extensions) || tools.some((tool) => isKept(tool, extensions)),
  );
  const guidance = [...inUse.map(({ toolset }) => toolset), deferred, ...extensions].map(
    (source) => source?.instruction ?? '',
  );
  const sub_agents = offered.has('transfer_task') ? agent.sub_agents : [];
  const prompt = await systemPrompt({ ...agent, sub_agents }, guidance, engine, signal);

  const delegates = sub_agents.length + agent.handoffs.length > 0;
  const keepLast = toolsetsWith('keep_last', offered);
  const types = [...offered.values()].flatMap(({ spec }) =>
    spec && !SHORT_OUTPUT_TOOLSETS.has(spec.type) ? spec.type : [],
  );
  // A delegated task that only reads and writes files is usually too short for a lost cache to matter.
  const isSmallHelper = types.every((type) => type === 'filesystem') && !trimsOldCalls({ agent, keepLast });
  const mayGetResults = (task?: Task) => types.length > 0 && !(isSmallHelper && task?.parent);
  const tools = (task?: Task, inAdvance = false) => {
    // A tool that was offered in advance is found when it is called.
    const called = (task ? openCalls(task) : []).map(({ name }) => name);
    const extra = extensions.flatMap((extension) => {
      const needed = extension.tools?.(task, inAdvance) ?? [];
      const early = called.length ? (extension.tools?.(task, true) ?? []) : [];
      return [...needed, ...early.filter((tool) => called.includes(tool.name) && !needed.includes(tool))];
    });
    const expectsResults = (mayGetResults(task) || extra.length > 0) && (inAdvance || called.includes(readResult.name));
    // Otherwise read_result waits until there is something to read, since small models do better with fewer tools.
    if (delegates || expectsResults || (task && hasUnreadResults(engine.state, agent, task))) {
      const room = task?.context.room;
      extra.push(room ? readResultWithin(room) : readResult);
    }
    let all = [...direct, ...(deferred?.tools(task) ?? []), ...extra.filter(({ name }) => !offered.has(name))];
    for (const feature of engine.features.with('tools')) all = feature.tools(all, task);
    return all;
  };
  return {
    agent,
    prompt,
    prompts: () => toolsets.flatMap(({ toolset }) => toolset.prompts?.() ?? []),
    keepLast,
    readWithModel: toolsetsWith('model', offered),
    tools,
  };
}

/** The tools by name. Of two that the team gives the same name the first is used, unless an extension adds the second. */
function offeredTools(engine: Core, parts: AgentParts): Map<string, OfferedTool> {
  const { agent, extensions, names } = parts;
  const toolsets = withoutYielding(parts.toolsets);
  const warn = (message: string) => engine.emit({ type: 'notice', level: 'warning', agent: agent.name, message });
  const kept = (tool: Tool) => isKept(tool, extensions);
  const delegation = delegationTools(engine, agent);
  const namedByTeam = [...delegation, ...toolsets.flatMap(({ spec, tools }) => (hasExternalNames(spec) ? [] : tools))];
  const neededByDefer = toolsets.some(({ spec }) => spec.defer) ? ['search_tool', 'add_tool'] : [];
  const reserved = new Set([...RESERVED_NAMES, ...neededByDefer, ...namedByTeam.map(({ name }) => name)]);
  const offered = new Map<string, OfferedTool>(delegation.filter(kept).map((tool) => [tool.name, { tool }]));
  for (const opened of toolsets) {
    const { spec, tools } = opened;
    const added = isAdded(spec, extensions);
    for (const original of added ? tools : tools.filter(kept)) {
      const named = hasExternalNames(spec) ? names.offer(spec, original, reserved) : original;
      const tool = applyToolOptions(named, opened, agent, () => engine.now());
      if (neededByDefer.includes(tool.name))
        warn(`${agent.name} cannot use its own "${tool.name}": "defer" needs that name.`);
      else if (added || !offered.has(tool.name))
        offered.set(tool.name, { tool: tool.builtIn ? { ...tool, toolset: spec } : tool, spec });
      else warn(`${agent.name} has two tools named "${tool.name}"; the first is used.`);
    }
  }
  return offered;
}

/** Leaves out each tool that `yields` its name, if another of the agent's tools has that name. */
function withoutYielding(toolsets: AgentParts['toolsets']): AgentParts['toolsets'] {
  const taken = new Set(toolsets.flatMap(({ tools }) => tools.flatMap(({ name, yields }) => (yields ? [] : name))));
  return toolsets.map((one) => ({
    ...one,
    tools: one.tools.filter(({ name, yields }) => !yields || !taken.has(name)),
  }));
}

function isKept({ name }: Tool, extensions: AgentExtension[]): boolean {
  return extensions.every((extension) => extension.keepsTool?.(name) ?? true);
}

function isAdded(spec: ToolsetSpec, extensions: AgentExtension[]): boolean {
  return extensions.some(({ toolsets }) => toolsets?.includes(spec));
}

function isDeferred({ tool, spec }: OfferedTool): boolean {
  return Array.isArray(spec?.defer) ? spec.defer.some((name) => answersTo(tool, name)) : spec?.defer === true;
}

/** Any delegation counts, because after a handoff the new agent may not see the results that the old one got. */
function hasUnreadResults(state: SessionState, agent: Agent, task: Task): boolean {
  return (
    task.context.trimmed ||
    task.delegations.size > 0 ||
    task.results.some((id) => (state.results.get(id)?.text.length ?? 0) > shownChars(agent))
  );
}

/** By tool name, the toolsets that set `key`. */
function toolsetsWith(key: keyof ToolsetSpec, offered: Map<string, OfferedTool>): Map<string, ToolsetSpec> {
  const found = new Map<string, ToolsetSpec>();
  for (const [name, { spec }] of offered) if (spec?.[key] !== undefined) found.set(name, spec);
  return found;
}

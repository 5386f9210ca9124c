import { resolveModel } from '../../../config/model-reference.ts';
import type { Agent, ModelChoice, ToolsetSpec } from '../../../config/team.ts';
import type { Skill } from '../../../skills/skill.ts';
import { UsageError } from '../../../system/errors.ts';
import { own } from '../../../system/json.ts';
import { suggest } from '../../../system/text.ts';
import type { Engine } from '../../engine/engine.ts';
import { wildcardMatch } from '../../engine/permissions/wildcard.ts';

/** Skills are shared between products, and many name their tools as Claude Code does. */
const OTHER_NAMES: Record<string, string[]> = {
  Bash: ['shell'],
  Read: ['read_file', 'read_multiple_files', 'read_skill_file'],
  Write: ['write_file', 'create_directory'],
  Edit: ['edit_file'],
  MultiEdit: ['edit_file'],
  Grep: ['search_files_content'],
  Glob: ['list_directory', 'directory_tree', 'find_files'],
  WebFetch: ['fetch'],
  AskUserQuestion: ['user_prompt'],
  TodoWrite: ['create_todo', 'create_todos', 'update_todos', 'list_todos'],
  Agent: ['transfer_task'],
  Task: ['transfer_task'],
  Skill: ['read_skill', 'read_skill_file'],
};

/** How an agent differs while it works on a forked skill. */
export interface Fork {
  agent: Agent;
  /** Whether it keeps a tool of its own. Those of `toolsets` are added regardless. */
  keepsTool(tool: string): boolean;
  toolsets: ToolsetSpec[];
}

/** Applies a forked skill's settings. If its model or a toolset is not available, it warns and runs without. */
export async function forkOf(engine: Engine, agent: Agent, skill: Skill): Promise<Fork> {
  const warn = (message: string) => engine.emit({ type: 'notice', level: 'warning', agent: agent.name, message });
  const { model: reference, allowedTools, toolsets = [] } = skill.fork ?? {};
  const patterns = allowedTools
    ?.map((entry) => entry.replace(/\(.*/s, ''))
    .flatMap((name) => own(OTHER_NAMES, name) ?? name);
  const model = reference
    ? await usableModel(engine, agent, skill, reference).catch((error) => {
        if (!(error instanceof UsageError)) throw error;
        warn(`The skill ${skill.name} runs on the model of ${agent.name}, and not on its own. ${error.message}`);
      })
    : undefined;
  const specOf = (name: string) => {
    const spec = own(agent.skillToolsets, name);
    if (spec) return spec;
    const known = Object.keys(agent.skillToolsets);
    warn(
      `The skill ${skill.name} asks for the toolset "${name}", which the team does not have. ${suggest(name, known)}`,
    );
    return [];
  };
  return {
    // The fork's answer goes straight back to its caller, so handoffs and structured output do not apply.
    agent: {
      ...agent,
      model: model ?? agent.model,
      handoffs: [],
      force_handoff: undefined,
      structured_output: undefined,
    },
    keepsTool: (tool) => patterns?.some((pattern) => wildcardMatch(pattern, tool)) ?? true,
    toolsets: toolsets.flatMap(specOf),
  };
}

async function usableModel(engine: Engine, agent: Agent, skill: Skill, reference: string): Promise<ModelChoice> {
  const model = resolveModel(reference, {
    ...agent.modelScope,
    base: { folder: skill.directory, origin: skill.origin },
  });
  await engine.models.pick(model);
  return model;
}

import { expandText } from '../../config/expand.ts';
import type { Agent, Command } from '../../config/team.ts';
import type { UserMessage } from '../../journal/events.ts';
import type { Task } from '../../journal/state.ts';
import type { Skill } from '../../skills/skill.ts';
import { abortable } from '../../system/concurrency.ts';
import { randomId } from '../../system/ids.ts';
import { own } from '../../system/json.ts';
import { oneLine, suggest } from '../../system/text.ts';
import type { Prompt, Tool } from '../../tools/tool.ts';
import type { Toolsets } from '../engine/agents/toolsets.ts';
import { attachAll, invoke } from '../engine/calls/invoke.ts';
import type { Core } from '../engine/core/core.ts';
import { inTask } from '../engine/core/event-log.ts';
import { switchAgent } from '../engine/core/tasks.ts';
import type { Engine } from '../engine/engine.ts';
import type { FeatureLoader } from './features.ts';

/** How long a list of commands waits for a server that is still starting. */
const LISTING_MS = 5000;

/** Something that the user can type after a slash. */
export interface SlashCommand {
  name: string;
  kind: 'command' | 'skill' | 'prompt';
  description: string;
  argumentHint?: string;
}

/**
 * An agent's commands, the skills that the user may invoke, then its servers' prompts. Of equal names, the first wins.
 */
export function slashCommands(
  { commands }: Agent,
  skills: readonly Skill[],
  prompts: readonly Prompt[],
): SlashCommand[] {
  const all = [
    ...Object.entries(commands).map(([name, { description, instruction }]): SlashCommand => {
      return { name, kind: 'command', description: description ?? oneLine(instruction ?? '') };
    }),
    ...skills
      .filter(({ userInvocable }) => userInvocable)
      .map(({ name, description, argumentHint }): SlashCommand => ({ name, kind: 'skill', description, argumentHint })),
    ...prompts.map(
      ({ name, description, argumentHint }): SlashCommand => ({ name, kind: 'prompt', description, argumentHint }),
    ),
  ];
  return all.filter(({ name }, index) => all.findIndex((other) => other.name === name) === index);
}

/** Starts an agent's MCP servers, and returns the prompts of those that are ready within `LISTING_MS`. */
export async function readyPrompts(toolsets: Toolsets, agent: Agent): Promise<Prompt[]> {
  const servers = agent.toolsets.filter(({ type }) => type === 'mcp');
  const ready = await Promise.all(
    servers.map((spec) => abortable(toolsets.get(spec, agent), AbortSignal.timeout(LISTING_MS)).catch(() => undefined)),
  );
  return ready.flatMap((opened) => opened?.toolset.prompts?.() ?? []);
}

/**
 * Expands `/name`: to a command's prompt, a skill or a server's prompt, or else to the text as typed. The message's
 * text is empty when there is nothing to send.
 */
export async function expandCommand(
  { engine, features }: { engine: Engine; features: FeatureLoader },
  task: Task,
  slash: { text: string; name: string; rest: string },
  signal: AbortSignal,
): Promise<UserMessage> {
  const { text } = slash;
  const command = own(engine.team.agents.get(task.agent)?.commands, slash.name);
  if (command) return { text: await commandPrompt(engine, task, command, slash.rest, signal) };

  const { agent, prompts } = await engine.agents.prepare(task.agent, signal, task);
  const sessionSkills = features.loaded('skills');
  const skills = (await sessionSkills?.of(agent, task, signal)) ?? [];
  const skill = skills.find(({ name }) => name === slash.name);
  if (sessionSkills && skill?.userInvocable) {
    const loaded = (await sessionSkills.load(skill, slash.rest, { task, agent, signal })).trim();
    return skill.fork ? { text, skill: skill.name, fork: loaded } : { text: loaded, skill: skill.name };
  }
  const offered = prompts();
  const prompt = offered.find(({ name }) => name === slash.name);
  if (prompt) {
    const filled = await prompt.fill(slash.rest, signal);
    return { text: filled.text, files: attachAll(engine, filled.media) };
  }
  const known = slashCommands(agent, skills, offered).map(({ name }) => name);
  const message = skill
    ? `Only the model can invoke ${skill.name}, so the message is sent as typed.`
    : `${task.agent} has no command /${slash.name}, so the message is sent as typed. ${suggest(slash.name, known)}`;
  engine.record({ type: 'notice', level: 'warning', ...inTask(task), message });
  return { text };
}

async function commandPrompt(
  engine: Engine,
  task: Task,
  command: Command,
  typed: string,
  signal: AbortSignal,
): Promise<string> {
  const notify = (level: 'info' | 'warning', message: string) =>
    engine.record({ type: 'notice', level, ...inTask(task), message });
  if (command.url) {
    const url = expandText(command.url, engine.env).replaceAll(
      '{{session_id}}',
      encodeURIComponent(engine.state.header?.session ?? ''),
    );
    notify('info', `Open ${url}`);
    if (typed) notify('warning', `This command only shows an address, so "${oneLine(typed)}" was not sent.`);
    return '';
  }
  if (command.agent) switchAgent(engine, task, command.agent);
  if (!command.instruction) return typed;

  const prepared = await engine.agents.prepare(task.agent, signal, task);
  const tools = prepared.tools(task);
  const call = async (name: string, args: unknown) => {
    const tool = tools.find((candidate) => candidate.name === name) ?? (await builtInShell(engine, name));
    if (!tool) return `[There is no tool ${name}.]`;
    const output = await invoke(
      engine,
      { task, agent: prepared.agent, call: randomId(9), tool: name },
      tool,
      args,
      signal,
    );
    signal.throwIfAborted();
    return output.result ? (engine.state.results.get(output.result)?.text ?? '') : output.text.trim();
  };
  const { fillCommand } = await import('./command-template.ts');
  return fillCommand(command.instruction, typed, {
    env: engine.env,
    signal,
    tools: tools.map((tool) => tool.name),
    call,
    onLeftAsText() {
      const message = `This command's $1 looks like text, so your words were added at its end. Write $ARGUMENTS[0] there for the first word, or \\$1 for the text.`;
      notify('info', message);
    },
    onMissing: (missing) => notify('info', `No word was given for ${missing.join(', ')}, so nothing was put there.`),
  });
}

/** Lets !`command` work for an agent with no shell toolset. It needs approval like any other shell call. */
async function builtInShell({ cwd, env }: Core, name: string): Promise<Tool | undefined> {
  const { open } = await import('../../tools/shell.ts');
  const { tools } = open({ type: 'shell', folder: cwd, origin: { kind: 'local' } }, { cwd, env });
  return tools.find((tool) => tool.name === name);
}

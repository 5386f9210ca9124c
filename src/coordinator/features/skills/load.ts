import type { Agent } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import { runSkillCommand, type SkillCommand } from '../../../skills/command-line.ts';
import { consentFor, giveConsent, hasConsent } from '../../../skills/consent.ts';
import { commandNote, commandOutput, expandSkill, skillCommands } from '../../../skills/expand.ts';
import { commandBlocksIn } from '../../../skills/scan.ts';
import type { Skill } from '../../../skills/skill.ts';
import { messageOf } from '../../../system/errors.ts';
import { randomId } from '../../../system/ids.ts';
import { shortPath } from '../../../system/paths.ts';
import { parameters, text } from '../../../tools/parameters.ts';
import { defineTool } from '../../../tools/tool.ts';
import { callContext } from '../../engine/calls/call-context.ts';
import { invoke } from '../../engine/calls/invoke.ts';
import { asShellTool } from '../../engine/calls/shell-call.ts';
import { inTask } from '../../engine/core/event-log.ts';
import { isFatal } from '../../engine/core/halt.ts';
import type { Engine } from '../../engine/engine.ts';
import { authorize } from '../../engine/permissions/gate.ts';

/** The agent and task that a skill is loaded for. */
export interface SkillReader {
  task: Task;
  agent: Agent;
  signal: AbortSignal;
}

interface Host {
  engine: Engine;
  /** The consent questions that are open. */
  asking: Map<Skill, Promise<string | undefined>>;
}

/** A skill's text for the model. Each of its commands is run as a `shell` call, so it is checked and journalled. */
export async function loadSkill(
  host: Host,
  skill: Skill,
  typed: string | undefined,
  reader: SkillReader,
): Promise<string> {
  const { engine } = host;
  for (const what of unsupportedIn(skill)) {
    const message = `The skill ${skill.name} has ${what}, which are not run. \`team skill check\` says what to write instead.`;
    engine.record({ type: 'notice', level: 'warning', ...inTask(reader.task), message });
  }
  const hasCommands = skillCommands(skill).length > 0;
  if (hasCommands && skill.commands === 'never') {
    const message = `The commands of the skill ${skill.name} were skipped: it comes from a remote source.`;
    engine.record({ type: 'notice', level: 'info', ...inTask(reader.task), message });
  }
  const refusal = hasCommands && skill.commands === 'ask' ? await refusalOf(host, skill, reader) : undefined;
  return expandSkill(skill, typed, async (command) =>
    refusal ? commandNote(command.written, `was not run. ${refusal}`) : throughGate(engine, command, reader),
  );
}

function unsupportedIn({ hasHooks, found, body }: Skill): string[] {
  const hasBlocks = found !== 'knowledge' && commandBlocksIn(body).length > 0;
  return [...(hasHooks ? ['hooks'] : []), ...(hasBlocks ? ['commands in a ```! block'] : [])];
}

async function throughGate(
  engine: Engine,
  command: SkillCommand,
  { task, agent, signal }: SkillReader,
): Promise<string> {
  let ran = false;
  const shell = asShellTool({ cwd: engine.cwd, asks: false }, async () => {
    const result = await runSkillCommand(command, { cwd: engine.cwd, env: engine.env, signal });
    ran = true;
    return { text: commandOutput(command, result), error: result.failure !== undefined };
  });
  const at = { task, agent, call: randomId(9), tool: shell.name };
  const output = await invoke(engine, at, shell, { cmd: command.shown }, signal);
  signal.throwIfAborted();
  return ran ? output.text : commandNote(command.written, `was not run. ${output.text}`);
}

/** Asks consent for the commands of a skill that was found in a project. Returns the reason if they may not run. */
async function refusalOf({ engine, asking }: Host, skill: Skill, reader: SkillReader): Promise<string | undefined> {
  if (engine.trust || engine.policy.yolo || hasConsent(skill, engine.env)) return undefined;
  const answer = asking.get(skill) ?? askConsent(engine, skill, reader).finally(() => asking.delete(skill));
  asking.set(skill, answer);
  return answer;
}

async function askConsent(
  engine: Engine,
  skill: Skill,
  { task, agent, signal }: SkillReader,
): Promise<string | undefined> {
  const { grants } = consentFor(skill);
  const consent = defineTool({
    name: 'skill_commands',
    description: "Allow a skill's commands.",
    parameters: parameters({ skill: text() }),
    effect: 'change',
    inspect: () => ({
      summary: `${skill.name}: ${grants.join('; ')}`,
      consent: true,
      preview: () => ({ kind: 'command', text: [`# ${shortPath(skill.file, engine.cwd)}`, ...grants].join('\n') }),
    }),
    // If the call was approved by switching to yolo mode, the user has not consented to this skill.
    run: async () => (engine.policy.yolo ? '' : giveConsent(skill, engine.env).then(() => '')),
  });
  try {
    const context = callContext(engine, { task, agent, call: randomId(9), tool: consent.name }, signal);
    const { args } = await authorize(engine, consent, { skill: skill.name }, context);
    await consent.run(args, context).catch((error) => {
      engine.record({ type: 'notice', level: 'warning', ...inTask(task), message: messageOf(error) });
    });
    return undefined;
  } catch (error) {
    if (isFatal(error, engine.halt, signal)) throw error;
    return messageOf(error);
  }
}

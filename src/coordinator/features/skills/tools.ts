import { basename } from 'node:path';
import type { Agent } from '../../../config/team.ts';
import { lastReply, MAIN_TASK, type Task } from '../../../journal/state.ts';
import { readSkillFile } from '../../../skills/files.ts';
import type { Skill } from '../../../skills/skill.ts';
import { TeamError } from '../../../system/errors.ts';
import { oneLine, suggest } from '../../../system/text.ts';
import { wording } from '../../../system/wording.ts';
import { parameters, text } from '../../../tools/parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from '../../../tools/tool.ts';
import { finishTask, startTask, taskOutput } from '../../engine/core/tasks.ts';
import type { Engine } from '../../engine/engine.ts';
import type { SkillReader } from './load.ts';

/** A description far over the specification's limit is cut, since it is in every request. */
const DESCRIPTION_CHARS = 4096;

/** What an agent's skills add to its prompt and its tools. */
export interface SkillOffer {
  instruction: string;
  tools(task?: Task, inAdvance?: boolean): Tool[];
}

/** Builds the skill tools and their prompt. Inside a forked skill, other skills that fork are not offered. */
export function offerSkills(
  engine: Engine,
  { agent, skills, forked }: { agent: Agent; skills: Skill[]; forked: boolean },
  loadSkill: (skill: Skill, typed: string | undefined, reader: SkillReader) => Promise<string>,
): SkillOffer {
  const offered = skills.filter((skill) => skill.modelInvocable && !(forked && skill.fork));
  const taskOf = (context: CallContext) => engine.state.tasks.get(context.task) as Task;
  // A skill that only the user may invoke has files too, which the model needs from then on.
  const withFiles = (task?: Task) => {
    const invoked = engine.state.tasks
      .get(MAIN_TASK)
      ?.history.flatMap((entry) => (entry.role === 'user' && entry.skill) || []);
    return skills.filter(
      ({ name, modelInvocable }) => modelInvocable || name === task?.skill || invoked?.includes(name),
    );
  };

  async function use(skill: Skill, typed: string | undefined, context: CallContext): Promise<ToolOutput> {
    const { call, signal } = context;
    const parent = taskOf(context);
    const load = () => loadSkill(skill, typed, { task: parent, agent, signal });
    if (!skill.fork) return { text: await load(), whole: true, effects: { skill: skill.name } };
    // A resumed call finds its task, so the skill's commands do not run again.
    const started = lastReply(parent)?.calls.some(({ id, child }) => id === call && child);
    const input = started ? undefined : { text: await load() };
    const child = startTask(engine, { agent: agent.name, parent, call, input, skill: skill.name });
    await finishTask(engine, child, signal);
    return taskOutput(child);
  }

  const read = defineTool({
    name: 'read_skill',
    description: 'Load the instructions of a skill.',
    parameters: parameters({ name: text() }),
    effect: 'read',
    inspect: ({ name }) => ({ summary: name }),
    run({ name }, context) {
      const skill = named(name, offered);
      // Small models call read_skill for every skill. One that forks is then given the user's current request.
      const request = skill.fork && taskOf(context).history.findLast((entry) => entry.role === 'user' && !entry.note);
      return use(skill, request?.text, context);
    },
  });
  const fork = defineTool({
    name: 'run_skill',
    description: 'Run a skill as a task of its own, and get its answer. It sees only what you send.',
    parameters: parameters({ name: text(), task: text() }),
    effect: 'delegate',
    inspect: ({ name, task }) => ({ summary: `${name}: ${task}` }),
    run: ({ name, task }, context) => use(named(name, offered), task, context),
  });
  const readFile = defineTool({
    name: 'read_skill_file',
    description: 'Read a file that a skill mentions.',
    parameters: parameters({ skill_name: text(), path: text("From the skill's folder") }),
    effect: 'read',
    inspect: ({ skill_name, path }) => ({ summary: `${skill_name}: ${path}` }),
    async run({ skill_name, path }, context) {
      const content = readSkillFile(named(skill_name, withFiles(taskOf(context))), path);
      if (typeof content === 'string') return content;
      return { text: `${path} (${content.media_type})`, media: [{ name: basename(path), ...content }] };
    },
  });

  const forks = offered.filter((skill) => skill.fork);
  const inPlace = offered.filter((skill) => !skill.fork);
  const fixed = [...(offered.length ? [read] : []), ...(forks.length ? [fork] : [])];
  const alwaysFiles = offered.some((skill) => skill.folder);
  // An agent with no tools gets none for a skill that the user may never invoke.
  const mayGetFiles = fixed.length + agent.toolsets.length > 0 && skills.some((skill) => skill.folder);
  return {
    instruction: [
      ...skillList(
        wording`When one of these skills fits the task, load it with read_skill first, and follow it:`,
        inPlace,
      ),
      ...skillList(wording`When one of these skills fits the task, give the task to it with run_skill:`, forks),
    ].join('\n\n'),
    tools(task, inAdvance) {
      const hasFiles = alwaysFiles || (inAdvance && mayGetFiles) || withFiles(task).some((skill) => skill.folder);
      return hasFiles ? [...fixed, readFile] : fixed;
    },
  };
}

function skillList(heading: string, skills: Skill[]): string[] {
  const lines = skills.map(({ name, description }) => `- ${name}: ${oneLine(description, DESCRIPTION_CHARS)}`);
  return lines.length ? [[heading, ...lines].join('\n')] : [];
}

function named(name: string, skills: Skill[]): Skill {
  const skill = skills.find((candidate) => candidate.name === name.trim().replace(/^\//, ''));
  if (skill) return skill;
  const known = skills.map((candidate) => candidate.name);
  throw new TeamError(`There is no skill "${oneLine(name, 70)}" that you can use. ${suggest(name, known)}`);
}

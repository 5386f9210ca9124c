import type { Agent, Team } from '../../../config/team.ts';
import type { SessionState, Task } from '../../../journal/state.ts';
import type { FindOptions } from '../../../skills/find.ts';
import { defaultSkillOwner } from '../../../skills/owner.ts';
import { formatProblem, type Skill } from '../../../skills/skill.ts';
import { TeamError } from '../../../system/errors.ts';
import { plural } from '../../../system/text.ts';
import type { AgentExtension, Feature } from '../../engine/core/feature.ts';
import { resultNamed } from '../../engine/core/results.ts';
import { cancelTask, finishTask, startTask } from '../../engine/core/tasks.ts';
import type { Engine } from '../../engine/engine.ts';
import type { SkillReader } from './load.ts';

const MAX_WARNINGS = 20;

/** The agent whose `skills` an agent has: itself, or else the agent in the same file that delegated this task to it. */
function skillOwner(team: Team, state: SessionState, agent: Agent, task?: Task): Agent | undefined {
  if (agent.skills) return agent;
  const parent = state.tasks.get(task?.parent ?? '');
  const caller = team.agents.get(parent?.agent ?? '');
  if (caller && (task?.skill || caller.sub_agents.includes(agent.name)))
    return caller.scope === agent.scope ? skillOwner(team, state, caller, parent) : undefined;
  return defaultSkillOwner(team, agent);
}

export function create(engine: Engine): SessionSkills {
  return new SessionSkills(engine);
}

/** The skills of a session. Each source is read once, when first needed, and each problem is reported once. */
class SessionSkills implements Feature {
  readonly #engine: Engine;
  #cache: FindOptions['cache'] = new Map();
  readonly #reported = new Set<string>();
  /** Consent questions that are open. Tasks that load one skill at the same time share one question. */
  readonly #asking = new Map<Skill, Promise<string | undefined>>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** An agent's skills and knowledge. For an agent with neither, no code is loaded and no folder read. */
  async of(agent: Agent, task?: Task, signal?: AbortSignal): Promise<Skill[]> {
    const { team, state, cwd, env, offline } = this.#engine;
    const lists = [...(skillOwner(team, state, agent, task)?.skills ?? []), { sources: agent.knowledge, names: [] }];
    if (lists.every(({ sources }) => sources.length === 0)) return [];
    const { findSkills } = await import('../../../skills/find.ts');
    const { skills, problems } = await findSkills(lists, { cwd, env, offline, signal, cache: this.#cache });
    const fresh = problems.filter((problem) => !this.#reported.has(formatProblem(problem)));
    for (const problem of fresh) this.#reported.add(formatProblem(problem));
    const warnings = fresh.filter(({ severity }) => severity === 'warning');
    const omitted = new Set(warnings.slice(MAX_WARNINGS));
    const messages = fresh.filter((problem) => !omitted.has(problem)).map(formatProblem);
    if (omitted.size) messages.push(`\`team skill check\` shows ${plural(omitted.size, 'more warning')}.`);
    for (const message of messages) this.#engine.emit({ type: 'notice', level: 'warning', agent: agent.name, message });
    return skills;
  }

  /** A skill's text for the model, with `typed` as its arguments and its commands run. */
  async load(skill: Skill, typed: string | undefined, reader: SkillReader): Promise<string> {
    const { loadSkill } = await import('./load.ts');
    return loadSkill({ engine: this.#engine, asking: this.#asking }, skill, typed, reader);
  }

  variantOf(agent: Agent, task: Task | undefined): string {
    const { team, state } = this.#engine;
    return `${skillOwner(team, state, agent, task)?.name ?? ''}\0${task?.skill ?? ''}`;
  }

  /** Adds the skill tools. In the task of a forked skill, also applies that skill's model and tools. */
  async extendAgent(declared: Agent, task: Task | undefined, signal: AbortSignal): Promise<AgentExtension> {
    const skills = await this.of(declared, task, signal);
    const forked = task?.skill ? skills.find(({ name }) => name === task.skill) : undefined;
    if (task?.skill && !forked) throw new TeamError(`The skill ${task.skill} is no longer there.`);
    if (skills.length === 0) return {};
    const fork = forked && (await (await import('./fork.ts')).forkOf(this.#engine, declared, forked));
    const { offerSkills } = await import('./tools.ts');
    const offer = offerSkills(
      this.#engine,
      { agent: fork?.agent ?? declared, skills, forked: Boolean(fork) },
      (...args) => this.load(...args),
    );
    if (!fork) return offer;
    return {
      ...fork,
      instruction: fork.keepsTool('read_skill') ? offer.instruction : undefined,
      tools: (task, inAdvance) => offer.tools(task, inAdvance).filter(({ name }) => fork.keepsTool(name)),
    };
  }

  /** A message that invokes a forked skill is answered by a task of its own. After a failure, a resume tries again. */
  answerMessage(parent: Task, signal: AbortSignal): (() => Promise<string>) | undefined {
    const message = parent.history.at(-1);
    if (message?.role !== 'user' || message.fork === undefined) return undefined;
    const { skill, fork: text } = message;
    const engine = this.#engine;
    return async () => {
      let child = engine.state.tasks.get(message.child ?? '');
      if (child?.status !== 'running' && child?.status !== 'done')
        child = startTask(engine, { agent: parent.agent, parent, input: { text }, skill });
      await finishTask(engine, child, signal);
      if (!child.result) throw new TeamError(`The skill ${skill} failed: ${child.error}`);
      return resultNamed(engine.state, child.result).text;
    };
  }

  cancelWork(task: Task): void {
    const message = task.history.at(-1);
    if (message?.role === 'user') cancelTask(this.#engine, this.#engine.state.tasks.get(message.child ?? ''));
  }

  teamChanged(): void {
    this.#cache = new Map();
    this.#reported.clear();
  }
}

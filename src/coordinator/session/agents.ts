import { agentNamed } from '../../config/overrides.ts';
import { MAIN_TASK, type Task } from '../../journal/state.ts';
import type { Skill } from '../../skills/skill.ts';
import { sharedController } from '../../system/concurrency.ts';
import type { Tool } from '../../tools/tool.ts';
import { switchAgent } from '../engine/core/tasks.ts';
import type { Engine } from '../engine/engine.ts';
import type { FeatureLoader } from './features.ts';
import { type ConfiguredTeam, checkModels, type ModelSetting, withSetting, withTeam } from './model-settings.ts';
import type { AskConsent, TeamLoader } from './reload.ts';

interface Options {
  agent?: string;
  load?: TeamLoader;
  /** Throws while a run is in progress. */
  requireIdle(): void;
}

/** The agents of an open session: what they have, and what the user may change about them. */
export class SessionAgents {
  /** The team with the user's model settings. `engine.team` is its `team`. */
  #configured: ConfiguredTeam;
  readonly #engine: Engine;
  readonly #features: FeatureLoader;
  readonly #options: Options;
  /** The agent that the user has chosen, until the next run switches to it. */
  #chosen?: string;
  #reloaded = false;

  constructor(engine: Engine, features: FeatureLoader, configured: ConfiguredTeam, options: Options) {
    this.#engine = engine;
    this.#features = features;
    this.#configured = configured;
    this.#options = options;
    this.#chosen = options.agent && agentNamed(engine.team, options.agent).name;
  }

  /** The agent that gets the next message. */
  get agent(): string {
    const { team, state } = this.#engine;
    const current = this.#chosen ?? state.tasks.get(MAIN_TASK)?.agent;
    return current && team.agents.has(current) ? current : team.entry;
  }

  get configured(): ConfiguredTeam {
    return this.#configured;
  }

  /** Whether the team has been reloaded since the session opened. */
  get reloaded(): boolean {
    return this.#reloaded;
  }

  /** An agent's skills and knowledge. It opens no toolset. */
  async skills(name = this.agent): Promise<Skill[]> {
    const agent = agentNamed(this.#engine.team, name);
    return this.#features.loaded('skills')?.of(agent) ?? [];
  }

  /** The tools that an agent is offered. It opens that agent's toolsets. */
  async tools(agent = this.agent): Promise<readonly Tool[]> {
    const main = this.#engine.state.tasks.get(MAIN_TASK);
    const task = main?.agent === agent ? main : undefined;
    return (await this.#engine.agents.prepare(agent, sharedController().signal, task)).tools(task);
  }

  /** Gives the next message to another agent. Throws if a model that it can reach cannot be used. */
  async choose(name: string): Promise<void> {
    const engine = this.#engine;
    await checkModels({ engine, models: engine.models }, engine.team, agentNamed(engine.team, name).name);
    this.#options.requireIdle();
    this.#chosen = name;
  }

  /** What `setModel` has changed, by agent. It is not stored with the session. */
  get modelSettings(): ReadonlyMap<string, ModelSetting> {
    return this.#configured.settings;
  }

  /**
   * Changes an agent's model or thinking budget from its next step on. A key that is absent stays as it is, and one
   * that is `undefined` goes back to the team's own. A model that cannot be used is refused, and nothing changes.
   */
  async setModel(agent: string, change: ModelSetting): Promise<void> {
    const engine = this.#engine;
    const before = this.#configured;
    const after = await withSetting(before, agent, change, { engine, models: engine.models });
    await this.#features.loadFor(after.team);
    // Another change was made meanwhile, and must not be undone.
    if (this.#configured !== before) return this.setModel(agent, change);
    this.#configured = after;
    engine.team = after.team;
    engine.agents.forget(agent);
  }

  /** Reads the team and its skills again, and keeps the conversation. If it throws, nothing has changed. */
  async reload(askConsent?: AskConsent): Promise<void> {
    const engine = this.#engine;
    this.#options.requireIdle();
    const { reloadTeam } = await import('./reload.ts');
    const team = await reloadTeam(engine, this.#options.load, askConsent);
    // Models are opened again, because a scripted one holds the replies that it has read.
    const target = { engine, models: engine.models.fresh() };
    const warn = (message: string) => engine.emit({ type: 'notice', level: 'warning', message });
    const configured = await withTeam(this.#configured, team, target, warn);
    await this.#features.loadFor(configured.team);
    await checkModels(target, configured.team, team.agents.has(this.agent) ? this.agent : team.entry);
    this.#options.requireIdle();
    this.#configured = configured;
    this.#reloaded = true;
    await engine.replaceTeam(configured.team, target.models);
    // Reading the skills now reports their mistakes now.
    await Promise.all([...team.agents.keys()].map((name) => this.skills(name)));
  }

  /** Gives the conversation to the chosen agent. The session calls it as a run begins. */
  handOver(main: Task): void {
    switchAgent(this.#engine, main, this.agent);
    this.#chosen = undefined;
  }
}

import { agentNamed, reachableAgents } from '../../../config/overrides.ts';
import type { Agent, Team } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import { abortable, memoizeAsync } from '../../../system/concurrency.ts';
import type { Tool } from '../../../tools/tool.ts';
import type { AgentExtension } from '../core/feature.ts';
import type { PreparedAgent } from '../core/prepared-agent.ts';
import type { ModelServices } from '../models/call-model.ts';
import { type AgentParts, assembleAgent } from './assemble.ts';
import { hasExternalNames, ToolNames } from './tool-names.ts';
import { Toolsets } from './toolsets.ts';

/** Returns the same prepared agent until one of its toolsets changes its list of tools. */
type Current = (signal: AbortSignal) => Promise<PreparedAgent>;

interface Options {
  addedTools?: (agent: Agent) => readonly Tool[];
  live?: boolean;
}

/** Prepares each agent the first time that it is needed. */
export class PreparedAgents {
  readonly toolsets: Toolsets;
  readonly #engine: ModelServices;
  readonly #addedTools: Options['addedTools'];
  /** By agent and variant. The variants of an agent share its toolsets. */
  readonly #prepared = new Map<string, Promise<Current>>();
  /** The agents whose servers have been started. */
  readonly #started = new Set<string>();

  constructor(engine: ModelServices, { addedTools, live = true }: Options) {
    this.#engine = engine;
    this.#addedTools = addedTools;
    this.toolsets = new Toolsets(engine, live);
  }

  /** With a `task`, features may give the agent another model, prompt or tools for that task. */
  async prepare(name: string, signal: AbortSignal, task?: Task): Promise<PreparedAgent> {
    const { team, features } = this.#engine;
    const agent = agentNamed(team, name);
    const variants = features.with('variantOf').map((feature) => feature.variantOf(agent, task));
    const key = `${name}\0${variants.join('\0')}`;
    if (task && !this.#started.has(name)) this.#startServers(name);
    const current = await abortable(
      memoizeAsync(this.#prepared, key, () => this.#open(agent, signal, task)),
      signal,
    );
    return current(signal);
  }

  /** Has an agent prepared again at its next step. Its toolsets stay open. */
  forget(name: string): void {
    for (const key of this.#prepared.keys()) if (key.startsWith(`${name}\0`)) this.#prepared.delete(key);
  }

  /** Forgets every agent, after a reload. */
  async renew(before: Team): Promise<void> {
    this.#prepared.clear();
    this.#started.clear();
    await this.toolsets.renew(before);
  }

  /** Starts servers ahead of their use. One that fails is tried again, and reported, when its agent needs it. */
  #startServers(entry: string): void {
    for (const agent of reachableAgents(this.#engine.team, entry)) {
      this.#started.add(agent.name);
      for (const spec of agent.toolsets.filter(hasExternalNames)) this.toolsets.get(spec, agent).catch(() => {});
    }
  }

  async #open(declared: Agent, signal: AbortSignal, task?: Task): Promise<Current> {
    let agent = declared;
    const extensions: AgentExtension[] = [];
    for (const feature of this.#engine.features.with('extendAgent')) {
      const extension = await feature.extendAgent(agent, task, signal);
      extensions.push(extension);
      agent = extension.agent ?? agent;
    }
    const specs = new Set([...agent.toolsets, ...extensions.flatMap(({ toolsets = [] }) => toolsets)]);
    const opened = await Promise.all([...specs].map((spec) => this.toolsets.get(spec, agent)));
    const added = this.#addedTools?.(agent);
    if (added?.length)
      opened.unshift({
        spec: { type: 'module', ...agent.modelScope.base },
        toolset: { tools: added },
        cache: new Map(),
      });

    const names = new ToolNames();
    let last: { toolsets: AgentParts['toolsets']; prepared: Promise<PreparedAgent> } | undefined;
    return (signal) => {
      if (last?.toolsets.every(({ toolset, tools }) => toolset.tools === tools)) return last.prepared;
      const toolsets = opened.map((one) => ({ ...one, tools: one.toolset.tools }));
      const prepared = assembleAgent(this.#engine, { agent, extensions, toolsets, names }, signal);
      last = { toolsets, prepared };
      prepared.catch(() => {
        last = undefined;
      });
      return prepared;
    };
  }
}

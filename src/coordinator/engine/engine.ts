import type { Agent, Team } from '../../config/team.ts';
import type { Task } from '../../journal/state.ts';
import type { Env } from '../../system/env.ts';
import { realPath } from '../../system/paths.ts';
import type { Tool } from '../../tools/tool.ts';
import { PreparedAgents } from './agents/prepared-agents.ts';
import { Questions } from './calls/questions.ts';
import { ViewCache } from './context/view.ts';
import { EventLog } from './core/event-log.ts';
import { Features } from './core/feature.ts';
import { RunHalt } from './core/halt.ts';
import { Inboxes } from './core/inbox.ts';
import { type LoopServices, runAgentLoop } from './loop/loop.ts';
import { ModelPool, type ModelSupply } from './models/model-pool.ts';
import { ModelRetries } from './models/retries.ts';
import { Approvals } from './permissions/approvals.ts';
import type { ApprovalPolicy } from './permissions/gate.ts';
import { RequestMasker } from './secrets/requests.ts';

export interface EngineOptions extends Partial<ApprovalPolicy> {
  team: Team;
  cwd: string;
  env: Env;
  /** Consent, for this session only, to whatever the team and the project's files do without asking. */
  trust?: boolean;
  /**
   * A person is at the terminal, so the session may ask questions of its own, such as whether to wait for a usage
   * limit. A program that answers only approvals would wait for ever.
   */
  interactive?: boolean;
  /** Use only cached copies of remote sources. */
  offline?: boolean;
  /** Returns the current time, in ms since 1970. */
  now?: () => number;
  /** Supplies or wraps every model of the session. */
  models?: ModelSupply;
  /** Tools that an agent has beside those of its toolsets. */
  addedTools?: (agent: Agent) => readonly Tool[];
  /** False when the team is only being described: toolsets then start no program and make no request. */
  live?: boolean;
}

/** Owns the live state of one session, and puts the parts of the engine together. Features are given this. */
export class Engine extends EventLog implements LoopServices {
  team: Team;
  readonly cwd: string;
  readonly env: Env;
  readonly trust: boolean;
  readonly interactive: boolean;
  readonly offline: boolean;
  readonly policy: ApprovalPolicy;
  readonly halt = new RunHalt();
  readonly features = new Features();
  readonly inboxes = new Inboxes(this);
  readonly approvals = new Approvals(this);
  readonly questions = new Questions(this, () => this.policy.approvals === 'ask');
  readonly views = new ViewCache();
  readonly agents: PreparedAgents;
  models: ModelPool;
  retries: ModelRetries;
  masker: RequestMasker;

  constructor(options: EngineOptions) {
    super(options);
    this.team = options.team;
    this.cwd = realPath(options.cwd);
    this.env = options.env;
    this.trust = options.trust ?? false;
    this.interactive = options.interactive ?? false;
    this.offline = options.offline ?? false;
    this.policy = { yolo: options.yolo ?? false, approvals: options.approvals ?? 'halt' };
    this.agents = new PreparedAgents(this, options);
    this.models = new ModelPool(this, options.models);
    this.retries = new ModelRetries(this, this.models);
    this.masker = new RequestMasker(this.secrets);
  }

  runTask(task: Task, signal: AbortSignal): Promise<string> {
    return this.features.around(
      'aroundTask',
      (feature, next) => feature.aroundTask(task, signal, next),
      () => runAgentLoop(this, task, signal),
    );
  }

  /** Throws if a feature cannot run one of these agents. */
  async checkAgents(agents: readonly Agent[], models = this.models): Promise<void> {
    for (const feature of this.features.with('checkAgents')) await feature.checkAgents(agents, models);
  }

  /** Continues with another version of the team, and the models opened for it. No task may be running. */
  async replaceTeam(team: Team, models: ModelPool): Promise<void> {
    const before = this.team;
    this.team = team;
    this.models = models;
    this.secrets.declare(team, this.env);
    this.retries = new ModelRetries(this, models);
    this.masker = new RequestMasker(this.secrets);
    for (const feature of this.features.with('teamChanged')) feature.teamChanged();
    await this.agents.renew(before);
  }

  /** Closes the features, the toolsets and the journal. No task may be running. */
  async close(): Promise<void> {
    for (const feature of this.features.with('close')) await feature.close();
    await this.agents.toolsets.close();
    await this.journal?.close();
  }
}

import type { Agent, ModelChoice, ToolsetSpec, ToolsetType } from '../../../config/team.ts';
import type { CallState, Task } from '../../../journal/state.ts';
import type { Model, ModelRequest, Reply } from '../../../models/model.ts';
import type { JsonObject } from '../../../system/json.ts';
import type { CallContext, OpenToolset, Tool, ToolOutput } from '../../../tools/tool.ts';
import type { Step } from './step.ts';

/**
 * An optional capability, made for one session. It implements only the members that it needs. Features are called in
 * the order of the session's list, and for an `around…` member the first one is the outermost.
 */
export interface Feature extends AgentMembers, RunMembers, TaskMembers, ModelMembers, CallMembers {
  /** Called after a reload has replaced the team. */
  teamChanged?(): void;
  /** Called when the session closes, before the toolsets do. */
  close?(): Promise<void>;
}

interface AgentMembers {
  /** The toolset types that it provides. They are opened for each agent separately. */
  toolsets?: { [Type in ToolsetType]?: OpenToolset<Type> };
  /** Throws if one of these agents cannot be run. Called before any request is made. */
  checkAgents?(agents: readonly Agent[], models: ModelSource): Promise<void>;
  /** Changes an agent while it is being prepared. The result is reused for all tasks with the same `variantOf`. */
  extendAgent?(agent: Agent, task: Task | undefined, signal: AbortSignal): Promise<AgentExtension>;
  variantOf?(agent: Agent, task: Task | undefined): string;
  /** Changes the finished list of tools, each time that it is offered. */
  tools?(offered: Tool[], task: Task | undefined): Tool[];
}

interface RunMembers {
  /** Surrounds all the work of one run. It may give `work` a signal of its own. */
  aroundRun?(signal: AbortSignal, work: (signal: AbortSignal) => Promise<string>): Promise<string>;
  /** Sees a user's message before anything is done with it, and throws to block it. */
  screenMessage?(main: Task, text: string, signal: AbortSignal): Promise<void>;
  /** Called when unfinished work has been cancelled, just before a new message joins the history. */
  beforeMessage?(main: Task): void;
  /** Called before the user is asked for an approval or an answer. */
  beforeAskingUser?(task: Task, signal: AbortSignal): Promise<void>;
}

interface TaskMembers {
  /** Surrounds the agent loop of a task. */
  aroundTask?(task: Task, signal: AbortSignal, loop: () => Promise<string>): Promise<string>;
  /** Called before a sub-task runs, and again when it has ended. Its `status` says which. */
  onSubtask?(child: Task, signal: AbortSignal): Promise<void>;
  /** Cancels whatever the feature had started for a task that is not running. Called in reverse order. */
  cancelWork?(task: Task): void;
  /** Returns a function if the feature answers the task's last message in place of the model. */
  answerMessage?(task: Task, signal: AbortSignal): (() => Promise<string>) | undefined;
  /**
   * Checks queued messages before they are delivered. When all are checked it returns `undefined`, not a promise, so
   * that no other can arrive between the check and the delivery.
   */
  screenInbox?(task: Task, step: Step['kind'], signal: AbortSignal): Promise<void> | undefined;
  /** May hold back a task's answer. If it resolves to true, the loop decides its next step again. */
  beforeAnswer?(task: Task, signal: AbortSignal): Promise<boolean>;
  /** Called before each step, and throws to stop the task. */
  beforeStep?(task: Task, step: Step, signal: AbortSignal): Promise<void>;
}

interface ModelMembers {
  /** A model to use instead of the agent's own. It must follow from recorded state, so that a resume picks the same. */
  modelFor?(agent: Agent, task: Task): ModelChoice | undefined;
  /** Text that follows the agent's system prompt. */
  instructions?(task: Task): string | undefined;
  /** Texts for the next request that are no part of the history. */
  context?(task: Task): ContextText[];
  /** Surrounds getting and recording an agent's next reply, with all its retries. */
  aroundReply?(step: { task: Task; agent: Agent; signal: AbortSignal }, ask: () => Promise<void>): Promise<void>;
  /** Surrounds each single request that costs money, also those for summaries and tools. */
  aroundModel?(call: PaidCall, send: () => Promise<Reply>): Promise<Reply>;
  beforeCompaction?(task: Task, info: CompactionInfo, signal: AbortSignal): Promise<CompactionVerdict>;
  afterCompaction?(task: Task, info: CompactionInfo & { summary: string }, signal: AbortSignal): Promise<void>;
}

interface CallMembers {
  /** Takes part in deciding whether a tool call may run. */
  reviewCall?(tool: Tool, context: CallContext): CallReviewer | undefined;
  /** Surrounds an approved call, and may change its output. A failure of the tool arrives as an output. */
  aroundCall?(call: ApprovedCall, run: () => Promise<ToolOutput>): Promise<ToolOutput>;
  /** Called when the output of an approved call has been stored. */
  afterCall?(call: ApprovedCall, output: ToolOutput): Promise<void>;
  /** Called for each call of a reply once the loop has dealt with it, even if it was refused. */
  callHandled?(task: Task, call: CallState): void;
}

export interface ModelSource {
  /** Every model that a choice may resolve to. */
  all(choice: ModelChoice): Promise<Model[]>;
}

/** What a feature changes about an agent. */
export interface AgentExtension {
  /** Replaces the agent's settings. */
  agent?: Agent;
  /** Limits which of its own tools the agent keeps. */
  keepsTool?(name: string): boolean;
  /** More toolsets. Their tools are always kept, and replace those of the same name. */
  toolsets?: ToolsetSpec[];
  /** Text for the system prompt, after that of the toolsets. */
  instruction?: string;
  /** With `inAdvance`, also the tools that the task may come to need. */
  tools?(task?: Task, inAdvance?: boolean): Tool[];
}

export interface ContextText {
  text: string;
  /**
   * Where it goes: into the system prompt, after the entry at this position of the history, or after the history. A
   * change in the first two loses the provider's cache from there on. The last is never cached.
   */
  place: 'system' | number | 'end';
  /** It was given for an earlier request, and stays in its place only so that the cache does. */
  expired?: true;
  /** It is left out for a model with no prompt cache. */
  onlyIfCached?: true;
  /** Its rank among the texts with the same entry, so that the cached order holds. One without goes first. */
  order?: number;
  /** Marks it in a cached history, so that a later notice can name it. */
  id?: string;
}

export interface PaidCall {
  /** The agent that the cost is counted against. */
  agent: Agent;
  model: Model;
  request: ModelRequest;
  signal: AbortSignal;
}

/** Why a history is compacted, with the token counts of the last model call. */
export interface CompactionInfo {
  input_tokens: number;
  output_tokens: number;
  context_limit: number;
  compaction_reason: 'threshold' | 'overflow' | 'manual';
}

export interface CompactionVerdict {
  /** Why the history must not be compacted. */
  blocked?: string;
  /** A summary to use without asking a model. `author` is recorded in place of a model's id. */
  summary?: { text: string; author: string };
  /** More instructions for the model that writes the summary. */
  instructions?: string[];
}

export interface ApprovedCall {
  tool: Tool;
  args: JsonObject;
  context: CallContext;
}

/** What a reviewer says about a call. An empty verdict leaves the decision to the rules and the user. */
export interface CallVerdict {
  /** Why the call is refused. */
  blocked?: string;
  /** Why the user has to be asked. */
  asked?: string;
  /** The user is asked even in yolo mode. */
  preempts?: true;
  allowed?: true;
  /** Arguments to use instead. They are checked as the model's were. */
  updated_input?: JsonObject;
}

/** How the decision on a call was reached. */
export type CallDecision =
  | 'denied_by_rule'
  | 'denied_by_review'
  | 'denied_for_user'
  | 'denied_by_user'
  | 'denied_unattended'
  | 'cancelled'
  | 'allowed_by_yolo'
  | 'allowed_by_rule'
  | 'allowed_by_session_rule'
  | 'allowed_by_default'
  | 'allowed_by_review'
  | 'allowed_for_user'
  | 'approved_meanwhile'
  | 'approved_once'
  | 'approved_always';

/** Reviews one tool call. */
export interface CallReviewer {
  /** How an error names it, as in "A reviewer". */
  readonly name: string;
  /** Sees every call that no deny rule forbids. */
  review(args: JsonObject): Promise<CallVerdict>;
  /** Sees a call that would need the user's approval, and may answer for the user. */
  answerForUser(args: JsonObject): Promise<CallVerdict>;
  decided(args: JsonObject, decision: CallDecision): Promise<void>;
}

type FeatureWith<Member extends keyof Feature> = Feature & Required<Pick<Feature, Member>>;

/** The features that a session has loaded. */
export class Features {
  #all: readonly Feature[] = [];
  readonly #byMember = new Map<keyof Feature, readonly Feature[]>();

  set(features: readonly Feature[]): void {
    this.#all = features;
    this.#byMember.clear();
  }

  /** The features that implement a member, in order. */
  with<Member extends keyof Feature>(member: Member): readonly FeatureWith<Member>[] {
    let found = this.#byMember.get(member);
    if (!found) {
      found = this.#all.filter((feature) => feature[member]);
      this.#byMember.set(member, found);
    }
    return found as readonly FeatureWith<Member>[];
  }

  /** The first value other than `undefined` that `call` returns for a feature with that member. */
  first<Member extends keyof Feature, T>(
    member: Member,
    call: (feature: FeatureWith<Member>) => T | undefined,
  ): T | undefined {
    for (const feature of this.with(member)) {
      const value = call(feature);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  /** Runs `work` inside each feature that has that member. */
  around<Member extends keyof Feature, Args extends unknown[], T>(
    member: Member,
    call: (feature: FeatureWith<Member>, next: (...args: Args) => T, ...args: Args) => T,
    work: (...args: Args) => T,
    ...args: Args
  ): T {
    let next = work;
    for (const feature of this.with(member).toReversed()) {
      const inner = next;
      next = (...given) => call(feature, inner, ...given);
    }
    return next(...args);
  }
}

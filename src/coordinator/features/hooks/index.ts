import type { Agent } from '../../../config/team.ts';
import { JournalError } from '../../../journal/file-journal.ts';
import { lastReply, type Task } from '../../../journal/state.ts';
import { memoizeAsync } from '../../../system/concurrency.ts';
import type { CallContext, Tool, ToolOutput } from '../../../tools/tool.ts';
import type {
  ApprovedCall,
  CompactionInfo,
  CompactionVerdict,
  ContextText,
  Feature,
} from '../../engine/core/feature.ts';
import type { Step } from '../../engine/core/step.ts';
import type { Engine } from '../../engine/engine.ts';
import { type Handlers, handlersOf } from './agent-handlers.ts';
import { AgentHooks } from './agent-hooks.ts';
import { CallHooks } from './call-hooks.ts';
import type { FunctionHooks, HookInput } from './contract.ts';
import { type HookText, Placement } from './placement.ts';
import { screenPrompt, screenQueue, unscreened } from './prompt-hooks.ts';
import { replyFields, TurnHooks } from './turn-hooks.ts';

const NEVER_ABORTED = new AbortController().signal;

export function create(engine: Engine, { hooks }: { hooks?: FunctionHooks }): SessionHooks {
  return new SessionHooks(engine, hooks);
}

/** Fires the hooks of a session's agents. Each member does nothing for an agent that has none. */
class SessionHooks implements Feature {
  readonly #engine: Engine;
  readonly #functions?: FunctionHooks;
  readonly #handlers = new WeakMap<Agent, Handlers>();
  readonly #turns = new WeakMap<Task, TurnHooks>();
  readonly #placements = new WeakMap<Task, Placement>();
  /** The agents for which `session_start` has fired since the session was opened. */
  readonly #started = new Map<string, Promise<AgentHooks>>();

  constructor(engine: Engine, functions?: FunctionHooks) {
    this.#engine = engine;
    this.#functions = functions;
  }

  reviewCall({ name, aliases }: Tool, { task, call, signal }: CallContext): CallHooks | undefined {
    const hooks = this.#of(this.#engine.state.tasks.get(task), signal, aliases);
    return hooks && new CallHooks(hooks, call, name);
  }

  async aroundCall({ tool, args, context }: ApprovedCall, run: () => Promise<ToolOutput>): Promise<ToolOutput> {
    const output = await run();
    return this.reviewCall(tool, context)?.transform(args, output) ?? output;
  }

  async afterCall({ tool, args, context }: ApprovedCall, output: ToolOutput): Promise<void> {
    await this.reviewCall(tool, context)?.after(args, output);
  }

  /** Throws when the user's message, or one that is queued before it, is blocked. */
  async screenMessage(task: Task, prompt: string, signal: AbortSignal): Promise<void> {
    const hooks = this.#of(task, signal);
    if (!hooks) return;
    await this.#start(hooks);
    await screenQueue(hooks, true);
    await screenPrompt(hooks, prompt);
  }

  screenInbox(task: Task, step: Step['kind'], signal: AbortSignal): Promise<void> | undefined {
    const hooks = task.inbox.length ? this.#of(task, signal) : undefined;
    if (!hooks || unscreened(hooks).length === 0) return undefined;
    return screenQueue(hooks, step === 'answer');
  }

  async beforeStep(task: Task, step: Step, signal: AbortSignal): Promise<void> {
    const hooks = this.#of(task, signal);
    const turns = this.#turns.get(task);
    if (turns) turns.context = [];
    if (!hooks) return;
    await this.#start(hooks);
    await turns?.before(step, hooks);
    if (step.kind !== 'ask_model') return;
    this.#placementOf(task).update(hooks, this.#texts(task, hooks).others);
  }

  async beforeAskingUser(task: Task, signal: AbortSignal): Promise<void> {
    await this.#of(task, signal)?.fire('on_user_input');
  }

  async aroundReply({ task, signal }: { task: Task; signal: AbortSignal }, ask: () => Promise<void>): Promise<void> {
    await ask();
    await this.#of(task, signal)?.fire('after_llm_call', replyFields(task, lastReply(task)?.text ?? ''));
  }

  async aroundTask(task: Task, signal: AbortSignal, loop: () => Promise<string>): Promise<string> {
    const turns = new TurnHooks();
    this.#turns.set(task, turns);
    try {
      return await loop();
    } catch (error) {
      const hooks = this.#of(task, signal);
      if (hooks && !(error instanceof JournalError)) await turns.failed(error, hooks);
      throw error;
    }
  }

  async onSubtask(child: Task, signal: AbortSignal): Promise<void> {
    const { state } = this.#engine;
    const hooks = this.#of(state.tasks.get(child.parent ?? ''), signal);
    if (!hooks) return;
    const ended = child.status !== 'running';
    if (ended) {
      const stop_response = state.results.get(child.result ?? '')?.text ?? lastReply(child)?.text ?? '';
      const fields = { agent_name: child.agent, parent_session_id: state.header?.session, stop_response };
      await hooks.fire('subagent_stop', fields);
    }
    if (child.background || child.skill) return;
    const parent = hooks.context.agent.name;
    const move: Partial<HookInput> = ended
      ? { from_agent: child.agent, to_agent: parent, agent_switch_kind: 'transfer_task_return' }
      : { from_agent: parent, to_agent: child.agent, agent_switch_kind: 'transfer_task' };
    await hooks.once('on_agent_switch', [child.id, ended], move);
  }

  async beforeCompaction(task: Task, info: CompactionInfo, signal: AbortSignal): Promise<CompactionVerdict> {
    const hooks = this.#of(task, signal);
    if (!hooks) return {};
    const reason = info.compaction_reason;
    const first = await hooks.fire('pre_compact', { source: reason === 'threshold' ? 'auto' : reason });
    if (first.blocked) return { blocked: first.blocked };
    const { blocked, summary, context } = { ...first, ...(await hooks.fire('before_compaction', info)) };
    return { blocked, summary: summary ? { text: summary, author: 'hook' } : undefined, instructions: context };
  }

  async afterCompaction(task: Task, fields: CompactionInfo & { summary: string }, signal: AbortSignal): Promise<void> {
    await this.#of(task, signal)?.fire('after_compaction', fields);
  }

  context(task: Task): ContextText[] {
    const hooks = this.#of(task, NEVER_ABORTED);
    const { atStartup, others } = this.#texts(task, hooks);
    const inSystem = ({ text }: HookText): ContextText => ({ text, place: 'system' });
    // An agent with no hooks may take over a task that has context from the hooks of another.
    if (!hooks) return others.map(inSystem);
    return [...atStartup.map(inSystem), ...this.#placementOf(task).place(hooks, others)];
  }

  #placementOf(task: Task): Placement {
    const placement = this.#placements.get(task) ?? new Placement();
    this.#placements.set(task, placement);
    return placement;
  }

  /** The context for a task's next request, each text once. What `session_start` gave at startup never changes. */
  #texts(task: Task, hooks?: AgentHooks): Record<'atStartup' | 'others', HookText[]> {
    // The notes of `turn_start` are the texts that `Placement` has stored, which may no longer apply.
    const notes = (this.#engine.state.hooks?.notes ?? []).filter(({ event }) => event !== 'turn_start');
    const forSession = notes.filter(({ event, agent }) => event === 'session_start' && agent === task.agent);
    const forTask = notes.filter(({ event, task: id }) => event !== 'session_start' && id === task.id);
    const forTurn = { event: 'turn_start', key: '', context: this.#turns.get(task)?.context };
    const startup = forSession.length ? hooks?.keyOf('session_start', 'startup') : undefined;
    const texts = [...forSession, ...forTask, forTurn]
      .flatMap(({ event, key, context = [] }) => context.map((text) => ({ text, event, key })))
      .filter(({ text }, index, all) => all.findIndex((other) => other.text === text) === index);
    return {
      atStartup: texts.filter(({ key }) => key === startup),
      others: texts.filter(({ key }) => key !== startup),
    };
  }

  async close(): Promise<void> {
    const started = [...this.#started.values()];
    this.#started.clear();
    // Errors are ignored: the run has already reported a journal that cannot be written, and it must still be closed.
    for (const hooks of started)
      await hooks
        .then((agentHooks) => agentHooks.uninterrupted().fire('session_end', { reason: 'other' }))
        .catch(() => {});
  }

  #start(hooks: AgentHooks): Promise<AgentHooks> {
    return memoizeAsync(this.#started, hooks.context.agent.name, async () => {
      if (!hooks.has('session_start')) return hooks;
      const source = hooks.storedVerdict(hooks.keyOf('session_start', 'startup')) ? 'resume' : 'startup';
      // On a resume the built-ins are skipped, because the context that they added at the start is still there.
      const verdict = await hooks.fire('session_start', { source }, ({ builtin }) => source === 'startup' || !builtin);
      await hooks.store('session_start', hooks.keyOf('session_start', source), verdict);
      return hooks;
    });
  }

  #of(task: Task | undefined, signal: AbortSignal, aliases?: string[]): AgentHooks | undefined {
    const agent = task && this.#engine.team.agents.get(task.agent);
    if (!agent || !(agent.hooks || this.#functions)) return undefined;
    const handlers = this.#handlers.get(agent) ?? handlersOf(agent, this.#functions);
    this.#handlers.set(agent, handlers);
    return new AgentHooks({ engine: this.#engine, task, agent, signal }, handlers, aliases);
  }
}

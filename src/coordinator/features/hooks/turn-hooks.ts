import { lastReply, type Task } from '../../../journal/state.ts';
import { messageOf } from '../../../system/errors.ts';
import { AwaitingExternalResults } from '../../engine/calls/external.ts';
import { currentRequest } from '../../engine/context/span.ts';
import { Halt } from '../../engine/core/halt.ts';
import type { Step } from '../../engine/core/step.ts';
import type { AgentHooks } from './agent-hooks.ts';
import { runMissedCallHooks } from './call-hooks.ts';
import type { HookInput } from './contract.ts';

/** The hooks of one task's loop. A turn is a model call with the tool calls that it makes. */
export class TurnHooks {
  /** The context that `turn_start` gave for the current model call. */
  context: readonly string[] = [];
  /** The hooks of the current turn. */
  #open?: AgentHooks;
  /** Why the task is about to stop without an answer. */
  #cause?: 'hook_blocked' | 'loop_detected' | 'limit';

  async before(step: Step, hooks: AgentHooks): Promise<void> {
    const { engine, task } = hooks.context;
    if (step.kind === 'run_calls') return;
    await runMissedCallHooks(hooks);
    this.#stopIf(engine.state.hooks?.stops.get(task.id));
    if (step.kind === 'ask_model') await this.#begin(hooks);
    if (step.kind === 'give_up') await this.#giveUp(hooks, step.error);
    if (step.kind === 'hand_off') {
      if (step.reason === 'force_handoff') await fireStop(hooks, lastReply(task)?.text ?? '');
      await this.#end('continue');
      const fields = { from_agent: task.agent, to_agent: step.to, agent_switch_kind: 'handoff' as const };
      await hooks.once('on_agent_switch', task.history.length, fields);
    }
    if (step.kind === 'answer') {
      await fireStop(hooks, step.text);
      await this.#end('normal');
      if (!task.parent) await hooks.once('on_user_input', task.history.length);
    }
  }

  /** Fires the hooks for a task that ends without an answer. */
  async failed(error: unknown, interruptible: AgentHooks): Promise<void> {
    const { engine, signal } = interruptible.context;
    if (signal.aborted) return this.#end('canceled');
    if (error instanceof AwaitingExternalResults) return this.#end('continue');
    const cause = this.#cause;
    const notification_message = engine.secrets.mask(messageOf(error));
    const warning = error instanceof Halt && cause !== 'loop_detected';
    const fields = { notification_level: warning ? ('warning' as const) : ('error' as const), notification_message };
    const hooks = interruptible.uninterrupted();
    // A halt of the whole run is thrown in every task, but is reported only for the main one.
    if (error !== engine.halt.reason || !hooks.context.task.parent) await hooks.fire('notification', fields);
    if (cause === 'limit') await hooks.fire('on_max_iterations', fields);
    else if (!warning) await hooks.fire('on_error', fields);
    await this.#end(cause === 'limit' ? 'continue' : (cause ?? 'error'));
  }

  async #begin(hooks: AgentHooks): Promise<void> {
    const { task, agent } = hooks.context;
    const last = task.history.at(-1);
    await this.#end(last?.role === 'user' && !last.note ? 'steered' : 'continue');
    const done = repliesToRequest(task);
    if (hooks.has('on_session_resume') && hooks.storedVerdict(limitKey(hooks))) {
      const limits = { previous_max_iterations: done, new_max_iterations: done + (agent.max_iterations ?? 0) };
      await hooks.once('on_session_resume', task.history.length, limits);
    }
    this.#open = hooks;
    this.context = (await hooks.fire('turn_start')).context ?? [];
    this.#stopIf((await hooks.fire('before_llm_call', { iteration: done + 1 })).blocked);
  }

  async #giveUp(hooks: AgentHooks, error: unknown): Promise<void> {
    if (!(error instanceof Halt)) return;
    const { task, agent } = hooks.context;
    const spent = (task.steps.get(agent.name) ?? 0) >= (agent.max_iterations || Number.POSITIVE_INFINITY);
    this.#cause = spent ? 'limit' : 'loop_detected';
    if (spent && hooks.has('on_session_resume')) await hooks.store('on_max_iterations', limitKey(hooks), {});
  }

  async #end(reason: string): Promise<void> {
    const hooks = this.#open;
    this.#open = undefined;
    await hooks?.uninterrupted().fire('turn_end', { reason });
  }

  #stopIf(blocked: string | undefined): void {
    if (!blocked) return;
    this.#cause = 'hook_blocked';
    throw new Halt(blocked);
  }
}

async function fireStop(hooks: AgentHooks, answer: string): Promise<void> {
  const { task } = hooks.context;
  await hooks.once('stop', task.history.length, replyFields(task, answer));
}

export function replyFields(task: Task, stop_response: string): Partial<HookInput> {
  return { stop_response, last_user_message: task.history[currentRequest(task)]?.text };
}

/** The replies since the user's request. Unlike `task.steps`, it is not reset when a stopped run is continued. */
function repliesToRequest(task: Task): number {
  return task.history.slice(currentRequest(task) + 1).filter(({ role }) => role === 'assistant').length;
}

function limitKey(hooks: AgentHooks): string {
  return hooks.keyOf('on_max_iterations', hooks.context.task.history.length);
}

import { type HookEvent, PROMPT_EVENTS } from '../../../config/hooks.ts';
import type { QueuedMessage, Stamped } from '../../../journal/events.ts';
import { Halt } from '../../engine/core/halt.ts';
import type { AgentHooks } from './agent-hooks.ts';
import type { HookInput } from './contract.ts';

// Hooks see the user's messages before they join a history, so that a blocked one never reaches a model.

export async function screenPrompt(hooks: AgentHooks, prompt: string): Promise<void> {
  const { blocked } = await hooks.once('user_prompt_submit', hooks.context.engine.state.seq, { prompt });
  if (blocked) throw new Halt(blocked);
}

export function unscreened(hooks: AgentHooks): Stamped<QueuedMessage>[] {
  if (!PROMPT_EVENTS.some((event) => hooks.has(event))) return [];
  return hooks.context.task.inbox.filter(({ from, seq }) => !from && !hooks.storedVerdict(queueKey(hooks, seq)));
}

/**
 * Fires the hooks for queued messages. One that follows an answer also counts as a follow-up. A blocked one leaves the
 * queue.
 */
export async function screenQueue(hooks: AgentHooks, afterAnswer: boolean): Promise<void> {
  for (const { text, seq } of unscreened(hooks)) {
    const prompt = hooks.context.engine.secrets.restore(text);
    const events: [HookEvent, Partial<HookInput>][] = [
      ['user_prompt_submit', { prompt }],
      ['user_steering_messages_submit', { steering_messages: [prompt] }],
    ];
    if (afterAnswer) events.push(['user_followup_submit', { prompt }]);
    const context: string[] = [];
    for (const [event, fields] of events) {
      const verdict = await hooks.fire(event, fields);
      context.push(...(verdict.context ?? []));
      if (!verdict.blocked) continue;
      await hooks.store(event, queueKey(hooks, seq), { blocked: verdict.blocked }, [seq]);
      throw new Halt(verdict.blocked);
    }
    await hooks.store('user_steering_messages_submit', queueKey(hooks, seq), { context });
  }
}

function queueKey(hooks: AgentHooks, seq: number): string {
  return hooks.keyOf('user_steering_messages_submit', seq);
}

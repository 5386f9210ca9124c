import type { Agent, Team } from '../../config/team.ts';
import { waitingCalls } from '../../journal/conversation.ts';
import type { SessionEvent } from '../../journal/events.ts';
import { lastReply, MAIN_TASK, type SessionState } from '../../journal/state.ts';
import { jsonIn, parseJson } from '../../system/json.ts';
import { ApiError } from './errors.ts';
import type { RunEnd } from './stored-runs.ts';

// Which of a run's text its client gets.

/** The text that the client got from a stored run. Empty for a run that ended in an error. */
export function textOfRun({ own, state }: RunEnd, { agents }: Team, streamed: boolean): string {
  const replies = own
    .filter((event) => event.type === 'assistant_message')
    .filter(({ task, seeded }) => task === MAIN_TASK && !seeded);
  const live = streamed && onlyAnswers(agents.get(replies[0]?.agent ?? ''));
  const answerText = new AnswerText({ live, json: false }, () => {});
  for (const reply of replies) {
    answerText.onEvent({ type: 'text_delta', task: reply.task, agent: reply.agent, text: reply.text });
    answerText.onEvent(reply);
  }
  if (waitingCalls(state).length) return answerText.finishWithCalls(state);
  const end = own.at(-1);
  if (end?.type !== 'run_finished' || end.status !== 'done') return '';
  const isStructured = agents.get(replies.at(-1)?.agent ?? '')?.structured_output;
  const json = isStructured && jsonIn(answerText.lastReply);
  return answerText.finish(json || answerText.lastReply);
}

export function mainReply(state: SessionState) {
  const main = state.tasks.get(MAIN_TASK);
  return main && lastReply(main);
}

/** Models often put JSON in a code fence, which a client cannot parse. Any other text around it is kept. */
export function withoutFence(text: string): string {
  const inside = /^```(?:json)?([\s\S]*)```$/i.exec(text.trim())?.[1] ?? '';
  return parseJson(inside) === undefined ? text : inside.trim();
}

/**
 * Whether every reply of the agent is its answer, so that it can be streamed at once. For other agents, that is known
 * only when the reply ends.
 */
export function onlyAnswers(agent: Agent | undefined): boolean {
  if (!agent || agent.force_handoff || agent.structured_output || agent.hooks) return false;
  return [agent.toolsets, agent.sub_agents, agent.handoffs, agent.knowledge, agent.skills].every(
    (list) => !list?.length,
  );
}

/** The text that is sent to the client. When `live`, the main task's first reply is streamed as it is written. */
export class AnswerText {
  lastReply = '';
  readonly #onText: (delta: string) => void;
  readonly #json: boolean;
  #live: boolean;
  #sent = '';
  /** What happened to the streamed reply: it finished, it finished and another came after it, or it was discarded. */
  #streamedReply?: 'kept' | 'followed' | 'discarded';

  constructor({ live, json }: { live: boolean; json: boolean }, onText: (delta: string) => void) {
    this.#json = json;
    this.#live = live;
    this.#onText = onText;
  }

  onEvent(event: SessionEvent): void {
    if (!('task' in event) || event.task !== MAIN_TASK) return;
    // A reply that should be JSON and starts otherwise is held back, since it may have a fence to remove.
    if (event.type === 'text_delta' && this.#json && !this.#sent && /^[^{[]/.test(event.text)) this.#live = false;
    if (event.type === 'text_delta' && this.#live) this.#send(event.text);
    if (event.type === 'reply_discarded' && this.#sent) this.#streamedReply ??= 'discarded';
    if (event.type === 'assistant_message' && !event.seeded) {
      this.lastReply = event.text;
      if (this.#sent && this.#streamedReply !== 'discarded')
        this.#streamedReply = this.#streamedReply ? 'followed' : 'kept';
    }
    if (this.#streamedReply) this.#live = false;
  }

  /** As `finish`, for a run that waits for the client's tools. */
  finishWithCalls(state: SessionState): string {
    // Text that comes with a call to one of the team's own tools is commentary, not part of the answer.
    return this.finish(mainReply(state)?.calls.every(({ handedOver }) => handedOver) ? this.lastReply : '');
  }

  /** Sends the undelivered part of `text`, and returns all that the client has received. */
  finish(text: string): string {
    if (text.startsWith(this.#sent)) this.#send(text.slice(this.#sent.length));
    else if (this.#streamedReply === 'followed' && text) this.#send(`\n\n${text}`);
    else if (this.#streamedReply === 'discarded')
      throw new ApiError(424, "The model's reply broke off after part of it was sent. Ask again.", 'reply_broken');
    return this.#sent;
  }

  #send(delta: string): void {
    this.#sent += delta;
    if (delta) this.#onText(delta);
  }
}

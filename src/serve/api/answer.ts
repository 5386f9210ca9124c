import { AwaitingExternalResults } from '../../coordinator/index.ts';
import { sessionUsage } from '../../journal/state.ts';
import type { Usage } from '../../journal/usage.ts';
import { AnswerText, mainReply, onlyAnswers, withoutFence } from './answer-text.ts';
import type { Conversation } from './conversation.ts';
import { runError } from './errors.ts';
import type { Answer, ChatRequest } from './protocol.ts';
import { callsToShow } from './stored-runs.ts';

/** Runs one request's exchange. When streaming, all of the answer's text is passed to `onText` before this returns. */
export async function answer(
  { session, exchange, id }: Conversation,
  request: ChatRequest,
  callPrefix: string,
  onText: (delta: string) => void,
): Promise<Answer> {
  const before = sessionUsage(session.state);
  const live = request.stream && onlyAnswers(session.team.agents.get(session.agent));
  const answerText = new AnswerText({ live, json: request.json }, onText);
  session.subscribe((event) => answerText.onEvent(event));
  const outcome = await session.exchange(exchange);
  const usage = usageSince(before, outcome.usage);
  if (outcome.cause instanceof AwaitingExternalResults) {
    const calls = callsToShow(session.state, id, callPrefix).slice(0, request.parallel ? undefined : 1);
    return { text: answerText.finishWithCalls(session.state), calls, stop: 'calls', usage };
  }
  if (outcome.status !== 'done') throw runError(outcome);
  const text = answerText.finish(request.json ? withoutFence(outcome.answer) : outcome.answer);
  return { text, calls: [], stop: mainReply(session.state)?.stop ?? 'end', usage };
}

function usageSince(before: Usage, after: Usage): Usage {
  const spent = (key: Exclude<keyof Usage, 'unpriced' | 'estimated'>) => after[key] - before[key];
  return {
    input_tokens: spent('input_tokens'),
    output_tokens: spent('output_tokens'),
    cached_tokens: spent('cached_tokens'),
    cache_write_tokens: spent('cache_write_tokens'),
    cost: spent('cost'),
  };
}

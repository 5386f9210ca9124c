import type { Task } from '../../../journal/state.ts';
import { ModelError } from '../../../models/errors.ts';
import type { TokenCounts } from '../../../models/model.ts';
import { usageOf } from '../../../models/token-estimates.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import type { PaidCall } from '../../engine/core/feature.ts';

/** Takes a dozen tokens or more with any tokenizer. */
const PADDING = ' a'.repeat(32);

/**
 * Sends a request again with a longer first message. If the count stays the same, the server does not read all of it.
 * That holds whatever the tokenizer, and a server that leaves out what it had cached counts the new text too.
 * Returns nothing if there is no second count.
 */
export async function confirmCut(
  engine: Recorder,
  task: Task,
  { model, request, signal }: PaidCall,
  counted: TokenCounts,
): Promise<boolean | undefined> {
  const [first, ...rest] = request.turns;
  if (!first || !model.probe) return undefined;
  const padded = { ...request, turns: [{ ...first, text: first.text + PADDING }, ...rest] };
  try {
    const reply = await model.probe(padded, { signal, onText() {}, onReasoning() {} });
    const usage = usageOf(model, padded, reply);
    engine.record({ type: 'model_used', ...inTask(task), call: 'discarded', model: model.id, usage });
    return reply.tokens && reply.tokens.input_tokens === counted.input_tokens;
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    // A server that refuses a request for its size does not cut it.
    return error.kind === 'token_overflow' ? false : undefined;
  }
}

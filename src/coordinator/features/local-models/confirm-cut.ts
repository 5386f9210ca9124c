import type { Task } from '../../../journal/state.ts';
import { ModelError } from '../../../models/errors.ts';
import type { TokenCounts } from '../../../models/model.ts';
import { usageOf } from '../../../models/token-estimates.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import type { PaidCall } from '../../engine/core/feature.ts';

const PADDING = ' a'.repeat(32);
/** What the padding adds to a count, with any tokenizer. */
const PADDING_TOKENS = { least: 10, most: 80 };

/** `uncached` is a request that was read whole, by a server that leaves out of its counts what it had cached. */
export type Verdict = 'cut' | 'whole' | 'uncached';

/**
 * Sends a request again with one of its turns made longer. If the count does not show that, the server does not read
 * the turn. That holds whatever the tokenizer, and a server that leaves out what it had cached counts the new text too.
 * `turns` is how many turns to try, one by one from the start, since a server may keep the first and cut the next.
 * Returns nothing without a second count.
 */
export async function confirmCut(
  engine: Recorder,
  task: Task,
  { model, request, signal }: PaidCall,
  counted: TokenCounts,
  turns: number,
): Promise<Verdict | undefined> {
  if (!request.turns.length || !model.probe) return undefined;
  try {
    for (const [at, turn] of request.turns.slice(0, turns).entries()) {
      const padded = { ...request, turns: request.turns.with(at, { ...turn, text: turn.text + PADDING }) };
      const reply = await model.probe(padded, { signal, onText() {}, onReasoning() {} });
      const usage = usageOf(model, padded, reply);
      engine.record({ type: 'model_used', ...inTask(task), call: 'discarded', model: model.id, usage });
      const count = reply.tokens?.input_tokens;
      if (!count) return undefined;
      const growth = count - counted.input_tokens;
      if (Math.abs(growth) < PADDING_TOKENS.least / 2 || count < PADDING_TOKENS.least) return 'cut';
      if (growth < 0 || growth > PADDING_TOKENS.most) return 'uncached';
    }
    return 'whole';
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    // A server that refuses a request for its size does not cut it.
    return error.kind === 'token_overflow' ? 'whole' : undefined;
  }
}

import type { Task } from '../../../journal/state.ts';
import { ModelError } from '../../../models/errors.ts';
import type { Model, Reply } from '../../../models/model.ts';
import { isEmpty } from './recent-replies.ts';

/**
 * Some servers answer a request that they cannot take with an empty reply. A nudge cures a model that only happened to
 * say nothing, so it counts as a refusal only when two have already stopped the task, and the user has gone on.
 */
export function emptyRefusal(task: Task, reply: Reply, model: Model): ModelError | undefined {
  if (!model.probe || !isBlank(reply) || (reply.stop === 'length' && (reply.tokens?.output_tokens ?? 0) > 1))
    return undefined;
  const latest = task.history.filter((entry) => entry.role === 'assistant').slice(-2);
  if (latest.length < 2 || !latest.every(isBlank)) return undefined;
  const words = 'its replies are empty';
  return new ModelError('bad_request', `${model.id} keeps giving empty replies.`, {
    refusal: { suspect: reply.stop === 'refusal' ? 'content' : 'anything', words },
  });
}

function isBlank(reply: Pick<Reply, 'text' | 'reasoning' | 'calls'>): boolean {
  return isEmpty(reply) && !reply.reasoning;
}

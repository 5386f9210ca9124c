import type { ModelSpec } from '../../../config/team.ts';
import { type ModelForm, modelKey } from '../../../journal/model-forms.ts';
import type { Entry, SessionState, Task } from '../../../journal/state.ts';
import type { HistoryShape, Model, ModelRequest, Turn } from '../../../models/model.ts';
import { incrementalReduce } from '../../../system/incremental.ts';

/** How a request differs from the usual one, with all its messages and files still in it. */
export interface Form {
  omit?: readonly string[];
  shape?: HistoryShape;
  noReasoning?: true;
}

export function learntForm(state: SessionState, { id, address }: Model): ModelForm | undefined {
  return state.forms.size ? state.forms.get(modelKey(id, address)) : undefined;
}

/** Identifies the settings from which a request's optional parameters are made. */
export function settingsOf(spec: ModelSpec): string {
  const { temperature, top_p, frequency_penalty, presence_penalty, max_tokens, thinking_budget } = spec;
  const { top_k, min_p, repetition_penalty, seed } = spec.provider_opts ?? {};
  const sampling = { temperature, top_p, frequency_penalty, presence_penalty, top_k, min_p, repetition_penalty, seed };
  return JSON.stringify({ ...sampling, max_tokens, thinking_budget });
}

/** A request in the form that the session has learnt for this model. */
export function inLearntForm(state: SessionState, task: Task, model: Model, request: ModelRequest): ModelRequest {
  const learnt = learntForm(state, model);
  if (!learnt) return request;
  const { shape, noReasoning } = learnt;
  const omit = learnt.omit.get(settingsOf(model.spec));
  if (noReasoning === 'all') return inForm(request, { omit, shape, noReasoning: true });
  const earlier = Math.min(noReasoning?.get(task.id) ?? 0, task.history.length);
  const turns = earlier ? withoutEarlierReasoning(request.turns, task.history, earlier) : request.turns;
  return inForm({ ...request, turns }, { omit, shape });
}

/** Removes the reasoning of some turns. Each turn is converted once, so later steps can reuse what they made of it. */
function reasoningRemover(isRefused: (turn: Turn) => boolean): (turns: readonly Turn[]) => Turn[] {
  const convert = incrementalReduce(
    (): Turn[] => [],
    (converted, turn: Turn) => {
      converted.push(isRefused(turn) ? withoutReasoning(turn) : turn);
      return converted;
    },
  );
  return (turns) => convert(turns).slice();
}

const withoutAnyReasoning = reasoningRemover(() => true);
/** By the last entry whose reasoning was refused. */
const removers = new WeakMap<Entry, (turns: readonly Turn[]) => Turn[]>();

function withoutEarlierReasoning(turns: readonly Turn[], history: readonly Entry[], count: number): Turn[] {
  const last = history[count - 1] as Entry;
  let remove = removers.get(last);
  if (!remove) {
    const refused = new Set(history.slice(0, count).map((entry) => entry.role === 'assistant' && entry.replay));
    remove = reasoningRemover((turn) => turn.role === 'assistant' && refused.has(turn.replay));
    removers.set(last, remove);
  }
  return remove(turns);
}

export function inForm(request: ModelRequest, { omit = [], shape = request.shape, noReasoning }: Form): ModelRequest {
  const turns = noReasoning ? withoutAnyReasoning(request.turns) : request.turns;
  return { ...request, turns, shape, omit: [...(request.omit ?? []), ...omit] };
}

/** Whether a turn has reasoning, or other data of a provider's, that would go back to it. */
export function hasReasoning(turn: Turn): boolean {
  return turn.role === 'assistant' && turn.replay !== undefined;
}

/** The turn as if another model had written it, which every adapter has a valid form for. */
function withoutReasoning(turn: Turn): Turn {
  if (turn.role === 'user' || !hasReasoning(turn)) return turn;
  return { role: 'assistant', text: turn.text, calls: turn.calls, model: '' };
}

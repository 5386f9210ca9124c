import { hasDeclaredWindow, mayProbe } from '../../../models/local/own-server.ts';
import { promptSurplus, requestSurplus, uncountedSurplus } from '../../../models/local/request-size.ts';
import type { Draft, PendingRequest } from './draft.ts';

// A local server may cut a request that is too long instead of refusing it, so dense text is allowed for in advance.

/** A smaller surplus is within the margin that every request leaves. */
const MIN_SURPLUS = 100;
/** Plain text takes at least this share of its estimate. What a count has beyond that may be due to dense text. */
const PLAIN_SHARE = 0.8;

/** The tokens that a draft is expected to take: all of it, and its prompt and tools. */
export type Measure = (draft: Draft) => { tokens: number; fixed: number };

/**
 * Measures this draft and shorter forms of it. Undefined unless it has dense text and goes to a local server whose
 * window is known. The whole surplus is expected, unless the last count shows that the tokenizer needs less.
 */
export function denseMeasure({ engine, task, model }: PendingRequest, { request, estimate }: Draft) {
  const isKnown = hasDeclaredWindow(model.spec) || engine.state.windows.has(model.id);
  if (!(model.asLocal || (isKnown && mayProbe(model)))) return undefined;
  const surplus = requestSurplus(request);
  if (surplus < MIN_SURPLUS) return undefined;
  const { counted } = task.context;
  let [weight, scale] = [1, 1];
  if (counted?.model === model.id) {
    const old = surplus - uncountedSurplus(request);
    if (old >= MIN_SURPLUS) weight = Math.min(Math.max((counted.tokens - counted.estimate * PLAIN_SHARE) / old, 0), 1);
    const before = counted.estimate + old * weight;
    const now = estimate + surplus * weight;
    scale = (counted.tokens + (now - before) * Math.max(counted.tokens / before, 1)) / now;
  }
  const measure: Measure = (draft) => ({
    tokens: (draft.estimate + requestSurplus(draft.request) * weight) * scale,
    fixed: (draft.fixed + promptSurplus(draft.request) * weight) * scale,
  });
  return measure;
}

import { PRESETS } from '../../../config/presets.ts';
import type { ReplyEntry, Task } from '../../../journal/state.ts';
import type { Refusal } from '../../../models/errors.ts';
import type { Model, ModelRequest, Reply } from '../../../models/model.ts';
import { own } from '../../../system/json.ts';
import { type Form, hasReasoning } from './request-form.ts';

// The safer forms of a refused request, in the order in which they are tried: those that lose the least come first.

/** A way to leave content out of a request. Nothing is recorded until it has been seen to work. */
export interface ContentChange {
  /** Stored in recordings, so it must not be renamed. */
  id: string;
  /** Completes "It was tried …". */
  label: string;
  /** `stuck` is content that an earlier message has already failed on. `last` is tried with every other measure. */
  group: 'media' | 'stuck' | 'text' | 'last';
  /** Undefined if there is nothing to leave out. */
  prepare(): ContentTrial | undefined;
}

export interface ContentTrial {
  request: ModelRequest;
  /** Makes the change for good, and tells the user. Returns whether the reply to the trial can be used. */
  commit(reply: Reply): boolean;
}

export interface Rung {
  label: string;
  form?: Form;
  content?: ContentChange;
}

/** A request that was refused, with the optional parameters that were in it. */
export interface Refused {
  task: Task;
  model: Model;
  request: ModelRequest;
  parameters: readonly string[];
  refusal: Refusal;
}

/** The parameters that we add by ourselves. The prompt repeats what the three formats ask for. */
const OUR_PARAMETERS = new Set([
  'stream_options',
  'cache_control',
  'prompt_cache_key',
  'include',
  'reasoning.summary',
  'thinking.display',
  'thinking.block_binding',
  'response_format',
  'text.format',
  'output_config.format',
]);
const ABOUT_FORM = /template|jinja|\brole|system|instruction|extra|additional|field|parameter|argument|propert/i;

export function isOurParameter(path: string): boolean {
  return OUR_PARAMETERS.has(path);
}

export function hasMedia({ turns }: ModelRequest): boolean {
  return turns.some((turn) => (turn.role === 'user' ? [turn] : turn.calls).some(({ media }) => media.length > 0));
}

export function rungsFor(refused: Refused, changes: readonly ContentChange[]): Rung[] {
  const { task, model, request, parameters, refusal } = refused;
  const content = (group: ContentChange['group'], form?: Form): Rung[] =>
    changes
      .filter((change) => change.group === group)
      .map((change) => ({ label: change.label, content: change, form }));
  if (refusal.suspect !== 'anything') return content('stuck');
  if (isSimplest(refused)) return [...content('stuck'), ...content('text')];

  const replies = task.history.filter(
    (entry): entry is ReplyEntry => entry.role === 'assistant' && entry.model === model.id,
  );
  const omit = parameters.filter(isOurParameter);
  const noReasoning = request.turns.some(hasReasoning) || undefined;
  const when = (applies: unknown, form: Form): Rung[] => (applies ? [{ label: describeForm(form), form }] : []);
  const plain = when(request.shape !== 'plain', { shape: 'plain' });
  // The plain shape costs a model its native tool calls, and may happen to be just small enough to hide an overflow.
  const tookResults = replies.slice(0, -1).some(({ calls }) => calls.length > 0);
  const strictest: Form = { omit, noReasoning, shape: 'plain' };
  return [
    ...when(!request.shape && (request.tools.length || request.turns.length > 1), { shape: 'alternating' }),
    ...when(omit.length && (replies.length === 0 || request.output), { omit }),
    ...when(noReasoning, { noReasoning }),
    ...content('media'),
    ...(tookResults ? [] : plain),
    ...content('stuck'),
    ...content('text'),
    ...(tookResults ? plain : []),
    ...when(omit.length || noReasoning, strictest),
    ...content('last', strictest),
  ];
}

/** Whether another form is unlikely to help: a hosted API has little reason to refuse a prompt and a first message. */
function isSimplest({ task, model, request, refusal: { words } }: Refused): boolean {
  if (request.tools.length || request.turns.length > 1 || request.output || hasMedia(request)) return false;
  // The user has sent another message after one that was refused.
  if (task.history.length > 1 && task.history.every(({ role }) => role === 'user')) return false;
  const isLocal = own(PRESETS, model.spec.preset ?? '')?.start !== undefined;
  return !isLocal && words !== '' && !ABOUT_FORM.test(words);
}

const SHAPES = {
  alternating: 'with strictly alternating messages',
  plain: 'with the prompt, tools and calls written as plain messages',
};

/** Completes "It was tried …". */
export function describeForm({ omit = [], shape, noReasoning }: Form): string {
  const parts = [
    omit.length > 0 && `without ${omit.map((path) => `"${path}"`).join(', ')}`,
    noReasoning && 'without the reasoning of earlier replies',
    shape && SHAPES[shape],
  ];
  return parts.filter(Boolean).join(' and ');
}

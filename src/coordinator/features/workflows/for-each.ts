import type { WorkflowStep } from '../../../config/team.ts';
import { type ItemState, stepLabel } from '../../../journal/workflows/state.ts';
import { mapBigInts, parseExact, stringifyExact } from '../../../system/exact-json.ts';
import { isObject, valueAt } from '../../../system/json.ts';
import { LIMITS } from '../../../system/limits.ts';
import { formatCount, plural } from '../../../system/text.ts';
import { nextResultId } from '../../engine/core/results.ts';
import { readStructured } from '../../engine/core/structured-output.ts';
import { type ActiveWorkflow, record, stateOf, textOf } from './active-workflow.ts';

type Source = NonNullable<WorkflowStep['for_each']>;

const ANY_JSON = {};

/** Gives a step its items, or fails it. */
export function expand(active: ActiveWorkflow, { name: step }: WorkflowStep, source: Source): void {
  const items = listIn(textOf(active, stateOf(active, source.step).result), source);
  if (Array.isArray(items)) record(active, { type: 'step_expanded', step, items });
  else record(active, { type: 'step_finished', step, status: 'failed', reason: items.problem });
}

function listIn(answer: string, { step, fields }: Source): unknown[] | { problem: string } {
  const advice = `Give ${step} a "schema" check, or its agent a "structured_output".`;
  const read = readStructured(answer, ANY_JSON);
  if ('problems' in read) return { problem: `"for_each" needs JSON, which the answer of ${step} is not. ${advice}` };
  // Items are stored in the journal, so an integer beyond 2^53 becomes its digits as text.
  const list = valueAt(mapBigInts(parseExact(read.json), String), fields);
  const name = [step, ...fields].join('.');
  if (!Array.isArray(list))
    return { problem: `"for_each" needs a list, and ${name} is ${list === undefined ? 'missing' : 'none'}. ${advice}` };
  if (list.length <= LIMITS.forEachItems) return list;
  return {
    problem: `${name} has ${plural(list.length, 'item')}, over the limit of ${formatCount(LIMITS.forEachItems)}.`,
  };
}

/** Ends a step whose items have all ended. Its result is the JSON list of their answers. */
export function gather(active: ActiveWorkflow, { name: step }: WorkflowStep, items: ItemState[]): void {
  const failed = items.filter((item) => item.status !== 'done');
  if (failed[0]) {
    const first = stepLabel({ step, item: items.indexOf(failed[0]) + 1 });
    const reason = `${failed.length} of ${plural(items.length, 'item')} failed. ${first}: ${failed[0].reason}`;
    record(active, { type: 'step_finished', step, status: 'failed', reason });
    return;
  }
  const answers = items.map(({ result }) => {
    const answer = textOf(active, result);
    const parsed = parseExact(answer);
    return isObject(parsed) || Array.isArray(parsed) ? parsed : answer;
  });
  const text = stringifyExact(answers, 2);
  record(active, { type: 'step_finished', step, status: 'done', result: nextResultId(active.engine.state), text });
}

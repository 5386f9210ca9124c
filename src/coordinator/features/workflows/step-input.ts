import { takesInput, type WorkflowStep } from '../../../config/team.ts';
import { expandPrompt, splitTemplate } from '../../../config/template.ts';
import type { Input } from '../../../journal/events.ts';
import type { AttemptState } from '../../../journal/workflows/state.ts';
import { valueAt } from '../../../system/json.ts';
import { oneLine } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import { type ActiveWorkflow, stateOf, taskOf, type WorkItem } from './active-workflow.ts';

// Builds the message that the agent of a step gets.

const REPORTED_FAILURES = 3;

export function asText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** Fills a task or criteria in one pass: the input and the item are never read as templates. */
export async function fill(
  active: ActiveWorkflow,
  template: string,
  item?: unknown,
): Promise<{ text: string; hasItem: boolean }> {
  const { engine, state, declared, signal } = active;
  let text = '';
  let hasItem = false;
  for (const { text: typed, expression } of splitTemplate(template)) {
    const [name, ...fields] = expression?.trim().split('.') ?? [];
    const value = name === 'item' ? valueAt(item, fields) : undefined;
    if (value !== undefined) {
      text += asText(value);
      hasItem = true;
    } else if (name === 'input' && fields.length === 0) text += state.input;
    else {
      const expanded = declared && expression ? await expandPrompt(typed, engine.env, signal) : typed;
      if (name === 'item' && item !== undefined && expanded === typed)
        engine.warnOnce(
          `An item has nothing for ${oneLine(typed, 80)}, so the agent gets that as typed. Check the name of the field.`,
        );
      text += expanded;
    }
  }
  return { text, hasItem };
}

/** A step's task. If it has no placeholder for the input or the item, those are appended, so that neither is lost. */
export async function taskText(active: ActiveWorkflow, step: WorkflowStep, item?: unknown): Promise<string> {
  const { input } = active.state;
  const { text, hasItem } = await fill(active, step.task, item);
  if (item !== undefined && !hasItem) return `${text}\n\n${wording`Item:`} ${asText(item)}`;
  return input && step.needs.length === 0 && !takesInput(active.workflow)
    ? `${text}\n\n${wording`Input:`} ${input}`
    : text;
}

/** The ids of the results that a step is given. For a need with `for_each`, those are the results of its items. */
export function neededResults(active: ActiveWorkflow, { needs, results = [] }: WorkflowStep): string[] {
  if (needs.length === 0) return [...results, ...(active.state.results ?? [])];
  const ofNeeds = needs.flatMap((name) => {
    const need = stateOf(active, name);
    return (need.items?.length ? need.items : [need]).flatMap(({ result }) => result ?? []);
  });
  return [...results, ...ofNeeds];
}

/** The input of an attempt. A retry is a new task, which gets the last answer and the reasons why it failed. */
export async function attemptInput(active: ActiveWorkflow, { step, item, progress }: WorkItem): Promise<Input> {
  const failures = progress.attempts.filter(({ status }) => status === 'failed').slice(-REPORTED_FAILURES);
  const last = failures.at(-1);
  const answer = taskOf(active, last?.task)?.result;
  const results = [...neededResults(active, step), ...(answer ? [answer] : [])];
  const parts = [
    await taskText(active, step, item),
    ...failures.map(({ number, reason }) => `${wording`Attempt ${data(number)} failed.`} ${reason}`),
    ...(last ? [retryNote(last, answer)] : []),
  ];
  return { text: parts.join('\n\n'), results: results.length ? results : undefined };
}

function retryNote({ number, rolledBack }: AttemptState, answer: string | undefined): string {
  const files = rolledBack
    ? wording`Its changes to files have been undone.`
    : wording`Any changes it made to files are still there.`;
  const attached = answer ? [wording`The answer of attempt ${number} is attached as ${answer}.`] : [];
  return [...attached, files, wording`Try again, and fix what failed.`].join(' ');
}

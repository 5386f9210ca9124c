import { lastWorkflowRun, workflowMessage } from '../../../journal/conversation.ts';
import type { Task } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { wording } from '../../../system/wording.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import { resultNamed } from '../../engine/core/results.ts';
import type { Engine } from '../../engine/engine.ts';

// A workflow as one turn of the user's conversation.

/**
 * Answers the last message with its workflow. With `retry`, the steps that failed in an earlier run are tried again.
 */
export async function answerByWorkflow(
  engine: Engine,
  main: Task,
  signal: AbortSignal,
  retry = false,
): Promise<string> {
  const { workflow: name = '', text: input = '' } = workflowMessage(engine.state) ?? {};
  let state = lastWorkflowRun(engine.state);
  if (retry && state?.status === 'failed')
    engine.record({ type: 'workflow_reopened', ...inTask(main), workflow: state.id });
  if (!state || state.status === 'running') {
    const [{ runWorkflow }, { workflowNamed }] = await Promise.all([
      import('./run-workflow.ts'),
      import('./preflight.ts'),
    ]);
    const workflow = workflowNamed(engine.team, name);
    state = await runWorkflow(engine, { workflow, parent: main, input, declared: true }, signal);
  }
  if (!state.result) throw new TeamError(state.error ?? `The workflow ${name} was cancelled. Run it again.`);
  if (main.inbox.length === 0) return resultNamed(engine.state, state.result).text;
  reportWorkflow(engine, main);
  return engine.runTask(main, signal);
}

/** Before the conversation continues, tells its agent the outcome of the workflow that answered the last message. */
export function reportWorkflow(recorder: Recorder, main: Task): void {
  const message = workflowMessage(recorder.state);
  if (!message) return;
  const { result, error, steps } = lastWorkflowRun(recorder.state) ?? {};
  const done = [...(steps?.values() ?? [])].flatMap((step) => (step.result ? `${step.name} (${step.result})` : []));
  const parts = [
    wording`The message above went to the workflow ${message.workflow}, not to you.`,
    result
      ? wording`The user has seen its answer, which is attached as ${result}.`
      : (error ?? wording`It was stopped before its end.`),
    ...(done.length ? [wording`Steps that were done: ${done.join(', ')}.`] : []),
  ];
  const results = result ? [result] : undefined;
  recorder.record({ type: 'user_message', ...inTask(main), text: parts.join('\n'), results, note: 'workflow' });
}

import type { Task } from '../../../journal/state.ts';
import type { PreparedAgents } from '../agents/prepared-agents.ts';
import type { CallServices } from '../calls/call-context.ts';
import type { ContextServices } from '../context/draft.ts';
import type { Core } from '../core/core.ts';
import { inTask } from '../core/event-log.ts';
import type { Step } from '../core/step.ts';
import { askModel } from './ask-model.ts';
import { nextStep } from './next-step.ts';
import { runCalls } from './run-calls.ts';

/** Everything that the loop uses. */
export interface LoopServices extends ContextServices, CallServices {
  readonly agents: PreparedAgents;
}

/** The agent loop. It continues a task from wherever the journal left it, and returns its answer. */
export async function runAgentLoop(engine: LoopServices, task: Task, signal: AbortSignal): Promise<string> {
  const { features } = engine;
  for (;;) {
    await engine.flush();
    signal.throwIfAborted();
    const prepared = await engine.agents.prepare(task.agent, signal, task);
    let polling: string[] | undefined;
    const polls = (name: string) => {
      polling ??= prepared.tools(task).flatMap((tool) => (tool.polls ? tool.name : []));
      return polling.includes(name);
    };
    const answer = features.first('answerMessage', (feature) => feature.answerMessage(task, signal));
    const step: Step = answer
      ? { kind: 'answer_by_feature', answer }
      : nextStep(task, prepared.agent, { results: engine.state.results, polls });
    if (step.kind !== 'answer') engine.halt.throwIfHalted();
    if (await receiveInput(engine, task, step.kind, signal)) continue;
    for (const feature of features.with('beforeStep')) await feature.beforeStep(task, step, signal);
    switch (step.kind) {
      case 'ask_model':
        await askModel(engine, task, prepared, signal);
        break;
      case 'run_calls':
        await runCalls(engine, task, prepared, step, signal);
        break;
      case 'nudge':
        engine.record({ type: 'user_message', ...inTask(task), text: step.text, note: step.note });
        if (step.notice) engine.record({ type: 'notice', level: 'warning', ...inTask(task), message: step.notice });
        break;
      case 'hand_off':
        engine.record({ type: 'agent_switched', task: task.id, agent: step.to, from: task.agent, reason: step.reason });
        break;
      case 'give_up':
        throw step.error;
      case 'answer':
        if (step.notice) engine.record({ type: 'notice', level: 'warning', ...inTask(task), message: step.notice });
        return step.text;
      case 'answer_by_feature': {
        const text = await step.answer();
        if (await receiveInput(engine, task, 'answer', signal)) break;
        return text;
      }
      default:
        step satisfies never;
    }
  }
}

/**
 * Gives a task what it has to hear before this step: its queued messages and, before it answers, whatever a feature is
 * waiting for. Returns true if the next step has to be decided again.
 */
async function receiveInput(engine: Core, task: Task, step: Step['kind'], signal: AbortSignal): Promise<boolean> {
  const { features, inboxes } = engine;
  const screening = features.first('screenInbox', (feature) => feature.screenInbox(task, step, signal));
  if (screening) {
    await screening;
    return true;
  }
  if (step !== 'ask_model' && step !== 'answer' && step !== 'give_up') return false;
  if (inboxes.deliver(task)) return true;
  if (step !== 'answer') return false;
  for (const feature of features.with('beforeAnswer')) {
    if (await feature.beforeAnswer(task, signal)) return true;
  }
  return task.inbox.length > 0;
}

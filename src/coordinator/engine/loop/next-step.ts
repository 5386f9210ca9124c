import type { Agent } from '../../../config/team.ts';
import type { ReplyEntry, Task } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { wording } from '../../../system/wording.ts';
import { Halt } from '../core/halt.ts';
import type { Step } from '../core/step.ts';
import { readStructured } from '../core/structured-output.ts';
import { type CallFacts, isEmpty } from './recent-replies.ts';
import { unrunCallNotice, whenEmpty, whenRepeating, whenStuck } from './stuck.ts';

/** What a task does next. It depends on recorded state alone, so a resumed run takes the same path as a fresh one. */
export function nextStep(task: Task, agent: Agent, facts: CallFacts): Step {
  const last = task.history.at(-1);
  if (last?.role === 'assistant') {
    const calls = last.calls.filter((call) => !call.outcome);
    if (calls.length) return whenRepeating(task, agent, facts) ?? { kind: 'run_calls', reply: last, calls };
    if (task.handoff) return { kind: 'hand_off', to: task.handoff, reason: 'handoff' };
    if (last.calls.length === 0) return afterAnswer(last, task, agent);
  }
  if (agent.max_iterations && (task.steps.get(agent.name) ?? 0) >= agent.max_iterations) {
    return {
      kind: 'give_up',
      error: new Halt(
        `${agent.name} reached its max_iterations of ${agent.max_iterations} without an answer. Raise it, or continue the session for as many more.`,
      ),
    };
  }
  return (last?.role === 'assistant' && whenStuck(task, agent, facts)) || { kind: 'ask_model' };
}

function afterAnswer(reply: ReplyEntry, task: Task, agent: Agent): Step {
  // The user has switched agents since this answer, so the new agent's settings do not apply to it.
  if (reply.agent !== agent.name) return { kind: 'answer', text: reply.text };
  if (isEmpty(reply)) return whenEmpty(task, agent, reply);
  const checked = agent.structured_output
    ? readStructured(reply.text, agent.structured_output.schema)
    : { json: reply.text };
  if ('problems' in checked) {
    const note = `structured_output:${agent.name}`;
    if (task.notes.includes(note))
      return {
        kind: 'give_up',
        error: new TeamError(
          `The answer of ${agent.name} does not fit its structured_output, even after a second try: ${checked.problems}`,
        ),
      };
    return {
      kind: 'nudge',
      note,
      text: wording`Your answer does not fit the schema. ${checked.problems} Reply with only the corrected JSON.`,
    };
  }
  return agent.force_handoff
    ? { kind: 'hand_off', to: agent.force_handoff, reason: 'force_handoff' }
    : { kind: 'answer', text: checked.json, notice: unrunCallNotice(task, reply) };
}

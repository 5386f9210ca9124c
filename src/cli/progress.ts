import type { EventGroup } from '../journal/event-groups.ts';
import type { EventOf, SessionEvent } from '../journal/events.ts';
import { failureLine } from '../journal/failure-line.ts';
import { recoveryNotice } from '../journal/recovery-notice.ts';
import type { SessionState } from '../journal/state.ts';
import { workflowNotice } from '../journal/workflows/notice.ts';
import { stepLabel } from '../journal/workflows/state.ts';
import { oneLine, plural } from '../system/text.ts';

/** Their calls are shown as the task or handoff that they start. */
const DELEGATION_TOOLS = ['transfer_task', 'run_background_agent', 'handoff'];

function taskStartedLine(event: EventOf<'task_started'>, state: Readonly<SessionState>, indent: string) {
  const parent = state.tasks.get(event.parent ?? '');
  if (!parent) return undefined;
  const from = event.step ? stepLabel(event.step) : parent.agent;
  const background = event.background ? ` (${event.task}, in the background)` : '';
  const attached = event.input?.results?.length ? ` [with ${event.input.results.join(', ')}]` : '';
  return `${indent.slice(2)}${from} → ${event.agent}${background}: ${oneLine(event.input?.text ?? '')}${attached}`;
}

function taskFinishedLine(event: EventOf<'task_finished'>, state: Readonly<SessionState>): string {
  const result = state.results.get(event.result ?? '');
  if (result) return `${event.agent} answered: ${result.id}, ${plural(result.text.length, 'character')}`;
  return `${event.agent} ${event.status}${event.error ? `: ${event.error}` : ''}`;
}

/** The progress line for an event in a headless run, indented by the depth of its task. */
export function progressLine(
  event: SessionEvent,
  state: Readonly<SessionState>,
  showTools: boolean,
): string | undefined {
  const indent = '  '.repeat(('task' in event && state.tasks.get(event.task ?? '')?.depth) || 0);
  switch (event.type) {
    case 'task_started':
      return taskStartedLine(event, state, indent);
    case 'task_finished':
      return indent + taskFinishedLine(event, state);
    case 'agent_switched':
      return `${indent}${event.from} hands over to ${event.agent}`;
    case 'tool_started':
      if (!showTools || DELEGATION_TOOLS.includes(event.tool)) return undefined;
      return `${indent}${event.agent}: ${event.tool} ${oneLine(event.summary)}`;
    case 'tool_finished': {
      if (!showTools || !event.error) return undefined;
      return `${indent}${event.agent}: ${event.tool} failed: ${oneLine(failureLine(event.output), 160)}`;
    }
    case 'model_retry':
    case 'model_fallback':
      return `${indent}${recoveryNotice(event)}`;
    case 'notice':
      return `${indent}${event.message}`;
    default: {
      event.type satisfies EventGroup | 'todos_changed' | 'context_compacted';
      const notice = workflowNotice(event);
      return notice && indent + oneLine(notice.text, 400);
    }
  }
}

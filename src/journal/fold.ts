import { TeamError } from '../system/errors.ts';
import { applyTrim } from './context.ts';
import type { HookRan, JournalEvent, Stamped } from './events.ts';
import {
  addAnswer,
  addInput,
  addQuestion,
  addReply,
  addSummary,
  changeTodos,
  finishCall,
  finishRun,
  finishTask,
  increment,
  markDelivered,
  recordUsage,
  startTask,
  switchAgent,
  taskOf,
} from './fold-tasks.ts';
import { adaptForm, modelKey } from './model-forms.ts';
import { callOf, emptyState, type HookRecords, MAIN_TASK, type SessionState, type Task } from './state.ts';
import { advanceClock } from './work-clock.ts';
import { applyWorkflowEvent } from './workflows/fold.ts';

/** Rebuilds a session's state by applying its stored events in order. */
export function fold(events: readonly Stamped[]): SessionState {
  const state = emptyState();
  for (const event of events) {
    try {
      apply(state, event);
    } catch (cause) {
      throw new TeamError(`Session ${state.header?.session} is damaged at line ${event.seq}, and was left as it is.`, {
        cause,
      });
    }
  }
  return state;
}

/** The only code that changes session state, for a live run and a resumed one alike. */
export function apply(state: SessionState, event: Stamped): void {
  state.seq = event.seq;
  switch (event.type) {
    case 'session_started':
      state.header = event;
      break;
    case 'run_started':
      state.status = 'running';
      state.runs++;
      state.version = event.version;
      state.undeliveredMessage = event.message;
      if (event.message !== undefined) state.later = event.later;
      break;
    case 'file_attached':
      state.files.set(event.file, { name: event.name, media_type: event.media_type, data: event.data });
      break;
    case 'task_started':
      startTask(state, event);
      break;
    case 'user_message':
      addInput(taskOf(state, event), event);
      markDelivered(state, event);
      break;
    case 'message_queued': {
      taskOf(state, event).inbox.push(event);
      const call = callOf(state, event.from ?? '', event.call);
      if (call) call.messageQueued = true;
      break;
    }
    case 'assistant_message':
      addReply(state, event);
      break;
    case 'tool_started': {
      const call = callOf(state, event.task, event.call);
      if (call) call.started = true;
      break;
    }
    case 'tool_finished':
      finishCall(state, event);
      break;
    case 'client_set':
      state.client = { instructions: event.instructions, tools: event.tools };
      break;
    case 'call_handed_over': {
      const call = callOf(state, event.task, event.call);
      if (call) call.handedOver = { tool: event.tool, arguments: event.arguments };
      break;
    }
    case 'approval_requested':
      state.approvals++;
      break;
    case 'approval_resolved':
      state.allowed.push(...(event.rules ?? []));
      break;
    case 'question_asked':
      addQuestion(state, event);
      break;
    case 'question_answered':
      addAnswer(state, event);
      break;
    case 'todos_changed':
      changeTodos(state, event);
      break;
    case 'job_started':
      state.jobs.set(event.job, { ...event });
      break;
    case 'job_ended': {
      const job = state.jobs.get(event.job);
      if (job) job.outcome = event.outcome;
      break;
    }
    case 'agent_switched':
      switchAgent(taskOf(state, event), event);
      break;
    case 'task_finished':
      finishTask(state, event);
      break;
    case 'hook_ran':
      addVerdict(hookRecords(state), taskOf(state, event), event);
      break;
    case 'context_trimmed':
      applyTrim(state, taskOf(state, event), event);
      break;
    case 'summary_drafted':
    case 'context_compacted':
      addSummary(state, event);
      break;
    case 'model_used':
      // Without a tool call, it was a hook that used the model.
      if (!event.call && !event.recovery) increment(hookRecords(state).replies, event.task);
      recordUsage(state, taskOf(state, event), event);
      break;
    case 'window_learned':
      state.windows.set(event.model, event.tokens);
      break;
    case 'model_adapted':
      adaptForm(state.forms, event, taskOf(state, event).history.length);
      break;
    case 'model_gone':
      state.goneModels.add(modelKey(event.model, event.address));
      break;
    case 'files_refused': {
      const { refusedFiles } = taskOf(state, event);
      refusedFiles.set(event.model, [...(refusedFiles.get(event.model) ?? []), ...event.files]);
      break;
    }
    case 'workflow_started':
    case 'step_approved':
    case 'step_expanded':
    case 'attempt_started':
    case 'check_started':
    case 'check_finished':
    case 'attempt_finished':
    case 'attempt_rolled_back':
    case 'step_finished':
    case 'workflow_finished':
    case 'workflow_reopened':
      applyWorkflowEvent(state, event);
      break;
    case 'run_finished':
      finishRun(state, event);
      break;
    case 'checkpoint_taken':
    case 'checkpoint_restored':
    case 'limit_wait':
    case 'model_retry':
    case 'model_fallback':
    case 'notice':
      break;
    default:
      // At run time, this is an event that a later release added without a new format version, so it is safe to skip.
      event satisfies never;
  }
  if (state.hooks) expireHookRecords(state.hooks, event);
  advanceClock(state, event);
}

/** Hook events whose context is shown to the model for one reply only. */
const FOR_ONE_REPLY = ['post_tool_use', 'stop'];

function hookRecords(state: SessionState): HookRecords {
  state.hooks ??= { verdicts: new Map(), notes: [], stops: new Map(), replies: new Map() };
  return state.hooks;
}

function addVerdict(records: HookRecords, task: Task, event: Stamped<HookRan>): void {
  if (event.dropped) task.inbox = task.inbox.filter(({ seq }) => !event.dropped?.includes(seq));
  records.verdicts.set(event.key, event);
  if (event.blocked && event.event === 'post_tool_use') records.stops.set(event.task, event.blocked);
  // A hook that runs again under the same key, as one may on each resume, replaces its earlier context.
  records.notes = records.notes.filter(({ key }) => key !== event.key);
  if (event.context?.length && (!event.blocked || event.event === 'post_tool_use')) records.notes.push(event);
}

/** Drops the hook context and the stop requests that no longer apply after an event. */
function expireHookRecords(records: HookRecords, event: JournalEvent): void {
  if (event.type === 'assistant_message')
    records.notes = records.notes.filter((note) => note.task !== event.task || !FOR_ONE_REPLY.includes(note.event));
  const newMessage = event.type === 'run_started' && event.message !== undefined;
  if (newMessage) records.notes = records.notes.filter((note) => !note.event.startsWith('user_'));
  if (newMessage || (event.type === 'run_finished' && event.status === 'stopped')) records.stops.delete(MAIN_TASK);
}

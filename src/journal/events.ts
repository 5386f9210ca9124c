import type { JsonObject } from '../system/json.ts';
import type {
  AssistantMessage,
  Attachment,
  ClientSetup,
  ContextCompacted,
  ContextTrimmed,
  Input,
  InTask,
  QueuedMessage,
  SummaryDrafted,
  UserMessage,
} from './events/messages.ts';
import type {
  Answer,
  ApprovalRequested,
  Decision,
  JobStarted,
  QuestionAsked,
  Todo,
  ToolFinished,
} from './events/tool-calls.ts';
import type { SessionUsage, Usage } from './usage.ts';
import type { StepRole, WorkflowEvent } from './workflows/events.ts';

export * from './events/messages.ts';
export * from './events/tool-calls.ts';

// Stored sessions and `--json` consumers depend on these shapes: add to them, but never rename or remove.
// docs/journal.md describes the format.

export const JOURNAL_FORMAT = 1;

/** Identifies one version of a team's files. */
export interface TeamVersion {
  digest: string;
  /** Each remote part, as `REPOSITORY#COMMIT`. */
  commits?: string[];
}

export interface RunStarted {
  type: 'run_started';
  version?: TeamVersion;
  /** The start of the message that it answers. Absent in a resume. */
  message?: string;
  /** Messages to send after that one. */
  later?: string[];
}

/** How a run ended. `stopped` means that it can go no further for now, as at a limit; `interrupted` means aborted. */
export type RunStatus = 'done' | 'failed' | 'stopped' | 'interrupted';

/** The first line of every journal. */
export interface SessionStarted {
  type: 'session_started';
  format: number;
  session: string;
  /** The path or reference of the team. */
  team: string;
  cwd: string;
  /** The start of the first message. */
  title: string;
}

/** Why a model is retried or replaced. `kind` is a kind of model error, or `circuit_open`. */
interface ModelFailure {
  kind: string;
  error: string;
}

export interface ModelRetry extends ModelFailure {
  type: 'model_retry';
  model: string;
  /** The attempt that follows the wait, from 1, and how many the model has. */
  attempt: number;
  attempts: number;
  delay_ms: number;
}

export interface ModelFallback extends ModelFailure {
  type: 'model_fallback';
  from: string;
  to: string;
}

/** A model that refused a request has taken it in another form. Each field adds to what was learnt before. */
export interface ModelAdapted extends InTask {
  type: 'model_adapted';
  model: string;
  address?: string;
  /** Parameters to leave out, for as long as the model has these `settings`. */
  omit?: string[];
  settings?: string;
  shape?: 'alternating' | 'plain';
  /** It refused the reasoning of earlier replies. */
  no_reasoning?: true;
  /** The estimated tokens of a request that it took only once that was shortened. */
  refused_tokens?: number;
}

/** The combined output of all the hooks that ran for one hook event. */
export interface HookVerdict {
  /** Which hook blocked the action, and why. */
  blocked?: string;
  /** Which hook wants the user to be asked, and why. */
  asked?: string;
  /** The user is asked even under yolo. */
  preempts?: true;
  allowed?: true;
  updated_input?: JsonObject;
  context?: string[];
  summary?: string;
}

export interface HookRan extends HookVerdict, InTask {
  type: 'hook_ran';
  event: string;
  /** Identifies this hook run, so that a resume does not repeat it. */
  key: string;
  /** The `seq` of each queued message that was blocked. */
  dropped?: number[];
  /** By a digest of each text of context that stays with an entry of the history, the position of that entry. */
  placed?: Record<string, number>;
  /** Texts that no longer apply but keep their `place`. The model is told so after the entry at `until`. */
  outdated?: { digest: string; place: number; until: number }[];
}

export interface RunFinished {
  type: 'run_finished';
  session: string;
  status: RunStatus;
  /** Why a run that is not done ended. */
  error?: string;
  /** The usage of the whole session. */
  usage: SessionUsage;
}

/** Events that are written to the journal. State is a fold over them. */
export type JournalEvent =
  | SessionStarted
  | RunStarted
  | ({ type: 'file_attached'; file: string } & Attachment)
  | ({
      type: 'task_started';
      parent?: string;
      call?: string;
      input?: Input;
      /** The forked skill that it runs. */
      skill?: string;
      /** Its parent does not wait for it. */
      background?: true;
      step?: StepRole;
    } & InTask)
  | ({ type: 'message_queued' } & QueuedMessage & InTask)
  | ({
      type: 'user_message';
      /** The `seq` of the `message_queued` that it delivers. */
      queued?: number;
      /** The background tasks whose outcome it reports. */
      reported?: string[];
    } & UserMessage &
      InTask)
  | AssistantMessage
  | ({ type: 'tool_started'; call: string; tool: string; summary: string } & InTask)
  | ToolFinished
  | ({ type: 'client_set' } & ClientSetup)
  | ({ type: 'call_handed_over'; call: string; tool: string; arguments: string } & InTask)
  | ApprovalRequested
  | ({
      type: 'approval_resolved';
      approval: string;
      decision: Decision['kind'] | 'cancelled';
      rules?: string[];
    } & InTask)
  | QuestionAsked
  | ({ type: 'question_answered'; question: string; call: string } & Answer & InTask)
  | ({
      type: 'todos_changed';
      call: string;
      list: string;
      /** The todos that are new or changed. */
      todos: Todo[];
    } & InTask)
  | JobStarted
  | ({ type: 'job_ended'; job: string; outcome: string } & InTask)
  | ({ type: 'agent_switched'; from: string; reason: 'handoff' | 'force_handoff' | 'user' } & InTask)
  | ({
      type: 'task_finished';
      status: 'done' | 'failed' | 'cancelled';
      result?: string;
      /** The result's text, when that is not the task's last reply. */
      text?: string;
      error?: string;
    } & InTask)
  | ({ type: 'model_used'; call?: string; recovery?: true; model: string; usage: Usage } & InTask)
  | HookRan
  | WorkflowEvent
  | ContextTrimmed
  | SummaryDrafted
  | ContextCompacted
  | { type: 'checkpoint_taken'; checkpoint: string; label: string; files: number }
  | { type: 'checkpoint_restored'; checkpoint: string; undo: string; changed: number }
  | { type: 'window_learned'; model: string; tokens: number }
  | ModelAdapted
  | { type: 'model_gone'; model: string; address?: string }
  | ({
      type: 'limit_wait';
      /** When the usage limit that the task waits for ends. Absent once it has stopped waiting. */
      until?: number;
    } & InTask)
  | ((ModelRetry | ModelFallback) & InTask)
  | ({ type: 'files_refused'; model: string; files: string[] } & InTask)
  | ({ type: 'notice'; level: 'info' | 'warning'; message: string } & Partial<InTask>)
  | RunFinished;

export type EventOf<T extends JournalEvent['type']> = Extract<JournalEvent, { type: T }>;

/** The secrets that were masked in a stored event. */
export interface Sealed {
  /** The placeholders that first appear in this event. */
  placeholders: string[];
  /** Their values, encrypted. Absent when there was no encryption key. */
  data?: string;
}

/** A journal event as it is stored: its line number from 1, and the time in ms since 1970. */
export type Stamped<E = JournalEvent> = E & { seq: number; time: number; sealed?: Sealed };

/** Events that reach listeners but not the disk. */
export type LiveEvent =
  | ({ type: 'model_started'; model: string } & InTask)
  | ({ type: 'text_delta' | 'reasoning_delta'; text: string } & InTask)
  | ({ type: 'reply_discarded' } & InTask)
  | ({ type: 'tool_output'; call: string; text: string } & InTask)
  | { type: 'notice'; level: 'info' | 'warning'; message: string; task?: string; agent?: string };

/** How a run ended. The journal holds the answer once, in the reply that gave it. */
export type RunResult = RunFinished & { answer: string };

/**
 * Everything that a listener of a session receives; `type` says which. Events that are stored also have `seq` and
 * `time`. Later releases may add types and fields, so ignore those that you do not know.
 */
export type SessionEvent = Stamped<Exclude<JournalEvent, RunFinished> | RunResult> | LiveEvent;

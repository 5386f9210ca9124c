import type {
  Attachment,
  ClientSetup,
  HookRan,
  JobStarted,
  RunStatus,
  SessionStarted,
  Stamped,
  TeamVersion,
  Todo,
} from './events.ts';
import type { ModelForm } from './model-forms.ts';
import { type CallState, lastReply, type Task } from './task.ts';
import { addUsage, NO_USAGE, type Saved, type SessionUsage, type Usage } from './usage.ts';
import type { WorkflowRun } from './workflows/state.ts';

export * from './task.ts';

/** What a session's hooks have returned. Absent until a hook has run. */
export interface HookRecords {
  /** By the `key` of the hook run. */
  verdicts: Map<string, Stamped<HookRan>>;
  /** The hook runs whose `context` is still sent to the model. */
  notes: HookRan[];
  /** Why a task has to stop before its next model call, by task. */
  stops: Map<string, string>;
  /** How many model replies hooks have used, by task. */
  replies: Map<string, number>;
}

export interface JobState extends Stamped<JobStarted> {
  /** How it ended, as a phrase such as "exited with code 1". */
  outcome?: string;
}

export interface Result {
  id: string;
  /** The agent or tool that produced it. */
  source: string;
  text: string;
}

/** Who has worked for how long, which `max_time` limits. */
export interface WorkClock {
  /** The time of the latest event. */
  time: number;
  /** The tasks that have been working since then, each with its agent. */
  working: Map<string, string>;
  /** How many of those tasks each agent has. */
  agents: Map<string, number>;
  /** Unanswered approvals, by task. */
  approvals: Map<string, number>;
  /** Unanswered questions, by `TASK/CALL`. */
  questions: Map<string, number>;
  /** The tasks that are waiting for a usage limit to end. */
  limited: Set<string>;
  /** For each set of agents, how long exactly those were working. */
  spans: Map<string, { agents: string[]; ms: number }>;
  /** How long each task was working. */
  tasks: Map<string, number>;
}

export interface SessionState {
  header?: Stamped<SessionStarted>;
  seq: number;
  tasks: Map<string, Task>;
  results: Map<string, Result>;
  files: Map<string, Attachment>;
  usage: Map<string, Usage>;
  clock: WorkClock;
  saved: Saved;
  /** Context window sizes learned from overflow errors, by model. */
  windows: Map<string, number>;
  /** What was learnt from refused requests, and the models that their providers do not have. Both by `modelKey`. */
  forms: Map<string, ModelForm>;
  goneModels: Set<string>;
  /** How many runs have started. */
  runs: number;
  /** Allow rules that the user added by answering "always". */
  allowed: string[];
  approvals: number;
  questions: number;
  /** By list: `shared`, or an agent's name. */
  todos: Map<string, Todo[]>;
  jobs: Map<string, JobState>;
  workflows: Map<string, WorkflowRun>;
  hooks?: HookRecords;
  client?: ClientSetup;
  /** The team of the last run. */
  version?: TeamVersion;
  /** The start of the message that a run accepted, until it is delivered to an agent. */
  undeliveredMessage?: string;
  /** Messages to send once the last one is answered. */
  later?: string[];
  /** How the last run ended; `running` also when its process was killed. */
  status?: RunStatus | 'running';
}

export function emptyState(): SessionState {
  return {
    seq: 0,
    tasks: new Map(),
    results: new Map(),
    files: new Map(),
    usage: new Map(),
    clock: {
      time: 0,
      working: new Map(),
      agents: new Map(),
      approvals: new Map(),
      questions: new Map(),
      limited: new Set(),
      spans: new Map(),
      tasks: new Map(),
    },
    saved: { by_reference: 0, by_trimming: 0 },
    windows: new Map(),
    forms: new Map(),
    goneModels: new Set(),
    runs: 0,
    allowed: [],
    approvals: 0,
    questions: 0,
    todos: new Map(),
    jobs: new Map(),
    workflows: new Map(),
  };
}

/** Finds a call in a task's last reply. A call made by a command's template is in no reply, and is not found. */
export function callOf(state: SessionState, taskId: string, id: string | undefined): CallState | undefined {
  const task = state.tasks.get(taskId);
  return task && lastReply(task)?.calls.find((call) => call.id === id);
}

export function sessionUsage(state: SessionState): SessionUsage {
  return {
    ...[...state.usage.values()].reduce(addUsage, NO_USAGE),
    by_agent: Object.fromEntries(state.usage),
    saved: { ...state.saved },
  };
}

import type {
  Answer,
  AssistantMessage,
  Cut,
  QueuedMessage,
  Span,
  Stamped,
  SummaryDrafted,
  Todo,
  ToolCall,
  ToolFinished,
  UserMessage,
} from './events.ts';
import type { KnownFile } from './seen-files.ts';
import type { Usage } from './usage.ts';
import type { StepRole } from './workflows/events.ts';

/** The task that holds the user's conversation. */
export const MAIN_TASK = 't1';

export interface CallState extends ToolCall {
  started?: true;
  /** Set once the call is permitted and handed to the client, which runs this tool with these arguments. */
  handedOver?: { tool: string; arguments: string };
  /** The task that a delegation started. */
  child?: string;
  /** The message that it sends has been put in another task's inbox. */
  messageQueued?: true;
  /** The results of the background tasks that it reported. */
  results?: string[];
  /** What it has asked the user. A question that was cancelled has no answer. */
  questions?: { id: string; message: string; answer?: Answer }[];
  /** The todos that it has created or changed. */
  todos?: Todo[];
  outcome?: ToolFinished;
}

interface Shortened {
  /** The parts of the entry that are shortened, by `Cut.part`. The object is replaced whenever a cut is added. */
  cuts?: Record<string, Pick<Cut, 'chars' | 'result'>>;
}

export interface UserEntry extends UserMessage, Shortened {
  role: 'user';
  /** The task that runs its forked skill. */
  child?: string;
  /** The id of the run of its workflow. */
  workflowRun?: string;
}

/** A reply holds its calls and their outcomes, so that trimming cannot separate them. */
export interface ReplyEntry extends Omit<AssistantMessage, 'calls'>, Shortened {
  role: 'assistant';
  calls: CallState[];
}

export type Entry = UserEntry | ReplyEntry;

/** How much of a task's history its model is still sent. */
export interface TaskContext extends Span {
  /** Something has been shortened or left out. */
  trimmed?: true;
  /** The length of the history at each trim and compaction. The request that followed could not use a provider's cache. */
  trimmedAt?: Set<number>;
  /** `num_history_items` has hidden the replies before this position. */
  hiddenBefore?: number;
  /** The id of the result that summarises the entries that have left the context. */
  summary?: string;
  draft?: SummaryDrafted;
  /** Requests for a summary that have been answered, by agent. */
  summaries: Map<string, number>;
  /** The results mentioned in the entries that have left the context, and the size of those entries. */
  outOfView: string[];
  droppedChars: number;
  /** The size limit, in characters, that the history was last trimmed to. */
  room?: number;
  /** The server's token count for the last request, and our estimate of it. */
  counted?: { model: string; tokens: number; estimate: number };
  /** The ratio of counted to estimated tokens, by model. */
  scales: Map<string, number>;
}

export function emptyContext(): TaskContext {
  return { before: 0, keep: [], summaries: new Map(), outOfView: [], droppedChars: 0, scales: new Map() };
}

/** One agent working on one request. */
export interface Task {
  id: string;
  parent?: string;
  /** Such as `root/cook#2`: the same in every run, however parallel tasks interleave. */
  path: string;
  depth: number;
  agent: string;
  /** The forked skill that it runs. */
  skill?: string;
  /** Its parent does not wait for it. */
  background?: true;
  /** What it does for a workflow. */
  step?: StepRole;
  /** The tasks of its workflows that have not ended. */
  stepTasks?: Set<string>;
  history: Entry[];
  context: TaskContext;
  /** The usage of its own model calls, without that of its subtasks. */
  usage: Usage;
  /** Messages that it has yet to read, oldest first. */
  inbox: Stamped<QueuedMessage>[];
  /** Its background tasks whose outcome has not been reported to it yet. */
  unreported: Set<string>;
  status: 'running' | 'done' | 'failed' | 'cancelled';
  result?: string;
  error?: string;
  /** Model calls since the last request, by agent, which `max_iterations` limits. */
  steps: Map<string, number>;
  /** The `note` of each message that `team` itself has sent the agent since the last request. */
  notes: string[];
  /** Replies so far, by agent. */
  replies: Map<string, number>;
  /** Tasks it has started, by agent. */
  delegations: Map<string, number>;
  callIds: Set<string>;
  /** Ids of the user's files and of the results that have been mentioned to it. */
  files: string[];
  results: string[];
  /** Files that a model rejected, by model. Another model, as after a handoff, is still sent them. */
  refusedFiles: Map<string, string[]>;
  /** By agent: the deferred tools that it has added, and the model that it has picked. */
  addedTools?: Map<string, Set<string>>;
  pickedModels?: Map<string, string>;
  /** The files that it has read, by real path. Its agents share them, as they share its history. */
  knownFiles?: Map<string, KnownFile>;
  /** A handoff that has been asked for but not made yet. */
  handoff?: string;
}

export function lastReply(task: Task): ReplyEntry | undefined {
  return task.history.findLast((entry) => entry.role === 'assistant');
}

export function openCalls(task: Task): CallState[] {
  return lastReply(task)?.calls.filter((call) => !call.outcome) ?? [];
}

import type { JsonObject } from '../../system/json.ts';
import type { SeenFile } from '../seen-files.ts';
import type { InTask } from './messages.ts';

export interface ToolFinished extends InTask {
  type: 'tool_finished';
  call: string;
  tool: string;
  /** Empty when `result` names a result that already holds the text. */
  output: string;
  error?: true;
  result?: string;
  files?: string[];
  /** The agent that takes over once the reply's other calls have ended. */
  handoff?: string;
  /** The skill whose text `output` is. It is never shortened, and stays in the context. */
  skill?: string;
  /** The background tasks whose outcome it reports. */
  reported?: string[];
  /** The deferred tool that the agent has from now on, in this task. */
  added?: string;
  /** The model that the agent runs on from now on, in this task. Empty for its default model. */
  picked?: string;
  /** The files that it read, and those that it wrote after the task had read them. */
  seen?: SeenFile[];
}

/** What the user is shown when asked for approval. */
export type Preview = { kind: 'command' | 'diff' | 'text'; text: string };

export interface ApprovalRequested extends InTask {
  type: 'approval_requested';
  approval: string;
  /** The tool call that waits for the approval, if there is one. */
  call?: string;
  tool: string;
  /** A one-line description of the call. */
  summary: string;
  preview?: Preview;
  /** The allow rules that "always" would add; none when "always" is not offered. */
  rules: string[];
}

/** The `tool` of an approval that is about a workflow's step, not a call. */
export const STEP_APPROVAL = 'workflow_step';

/**
 * The user's answer to an approval request: allow the call `once`, allow it `always` by adding the request's `rules` to
 * the session, or `refuse` it, with an optional `reason` for the agent.
 */
export type Decision = { kind: 'once' } | { kind: 'always' } | { kind: 'refuse'; reason?: string };

/** What a running call asks the user. Without a JSON Schema, the answer is a string. */
export interface Question {
  message: string;
  title?: string;
  schema?: JsonObject;
}

/**
 * The user's answer to a question: `accept` with the `content`, which is a string unless the question has a schema;
 * `decline` to answer; or `cancel`, when the question was dismissed without a choice.
 */
export type Answer = { action: 'accept'; content: unknown } | { action: 'decline' | 'cancel'; reason?: string };

export type QuestionAsked = { type: 'question_asked'; question: string; call: string } & Question & InTask;

export interface Todo {
  id: string;
  description: string;
  status: 'pending' | 'in-progress' | 'completed';
}

/** The todo list that agents share. Any other is named after its agent. */
export const SHARED_TODOS = 'shared';

export interface JobStarted extends InTask {
  type: 'job_started';
  job: string;
  cmd: string;
  /** The task is notified when the job ends. */
  recall?: true;
}

import { randomUUID } from 'node:crypto';
import { type Part, SendMessageRequest, type StreamResponse, TaskState, type TaskStatus } from '@a2a-js/sdk';
import type { Client } from '@a2a-js/sdk/client';
import { sleep } from '../../system/duration.ts';
import { decode, withDecodingNote } from '../../system/encoding.ts';
import { TeamError } from '../../system/errors.ts';
import { roundingNote, unmarkIntegers } from '../../system/exact-json.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { wording } from '../../system/wording.ts';
import { parameters, text, type ValueOf } from '../parameters.ts';
import type { CallContext, ToolOutput } from '../tool.ts';
import { deadline } from '../web/guarded-fetch.ts';

export const SEND_PARAMETERS = parameters({
  message: text('The whole request: the agent sees nothing else'),
  'task_id?': text('Only to answer a question from the agent'),
});
type SendArgs = ValueOf<typeof SEND_PARAMETERS>;

/** The state of the remote task, accumulated from its events. */
interface Progress {
  task?: string;
  state?: TaskState;
  /** The agent's message, or that of the task's latest status. */
  lastMessage: string;
  /** The status messages sent while the task ran. Some agents stream their answer that way. */
  statusText: string;
  artifacts: Map<string, string>;
}

const POLL_MS = 500;
const CANCEL_MS = 2000;
const FAILURES: Partial<Record<TaskState, string>> = {
  [TaskState.TASK_STATE_FAILED]: 'The remote agent failed.',
  [TaskState.TASK_STATE_CANCELED]: 'The remote task was cancelled.',
  [TaskState.TASK_STATE_REJECTED]: 'The remote agent refused the task.',
  [TaskState.TASK_STATE_AUTH_REQUIRED]: 'The remote agent needs credentials, which go in the "headers" of the toolset.',
};

/** Sends one message and waits until its task ends or asks a question. On a timeout or abort the task is cancelled. */
export async function send(client: Client, request: SendArgs, ms: number, call: CallContext): Promise<ToolOutput> {
  const { signal, release } = deadline(call.signal, ms);
  const progress: Progress = { lastMessage: '', statusText: '', artifacts: new Map() };
  const message = {
    messageId: randomUUID(),
    role: 'ROLE_USER',
    taskId: request.task_id,
    parts: [{ text: request.message }],
  };
  try {
    let received = 0;
    for await (const { payload } of client.sendMessageStream(SendMessageRequest.fromJSON({ message }), { signal })) {
      const newText = applyEvent(progress, payload);
      received += newText.length;
      if (received > LIMITS.toolOutputKeptBytes)
        throw new TeamError(`The answer is larger than the limit of ${formatBytes(LIMITS.toolOutputKeptBytes)}.`);
      if (newText) call.onOutput(newText);
      if (progress.state && !isRunning(progress)) break;
    }
    while (progress.task && isRunning(progress)) {
      await sleep(POLL_MS, signal);
      applyEvent(progress, {
        $case: 'task',
        value: await client.getTask({ tenant: '', id: progress.task }, { signal }),
      });
    }
    return outputOf(progress);
  } catch (error) {
    if (progress.task && isRunning(progress)) await cancel(client, progress.task);
    throw signal.aborted ? signal.reason : error;
  } finally {
    release();
  }
}

async function cancel(client: Client, id: string): Promise<void> {
  const signal = AbortSignal.timeout(CANCEL_MS);
  // The failure that led here is the one to report.
  await client.cancelTask({ tenant: '', id, metadata: undefined }, { signal }).catch(() => {});
}

function isRunning({ state }: Progress): boolean {
  return state === TaskState.TASK_STATE_SUBMITTED || state === TaskState.TASK_STATE_WORKING;
}

/** Applies an event to `progress`, and returns its new text. */
function applyEvent(progress: Progress, event: StreamResponse['payload']): string {
  switch (event?.$case) {
    case 'message':
      progress.state = TaskState.TASK_STATE_COMPLETED;
      progress.lastMessage = textOf(event.value.parts);
      return progress.lastMessage;
    case 'task':
      for (const [index, { artifactId, parts }] of (event.value.artifacts ?? []).entries())
        progress.artifacts.set(artifactId || `${index || ''}`, textOf(parts));
      applyStatus(progress, event.value.id, event.value.status);
      return [...progress.artifacts.values()].join('');
    case 'statusUpdate':
      applyStatus(progress, event.value.taskId, event.value.status);
      if (isRunning(progress)) progress.statusText += progress.lastMessage;
      return progress.lastMessage;
    case 'artifactUpdate': {
      const { artifactId = '', parts } = event.value.artifact ?? {};
      const earlier = event.value.append ? (progress.artifacts.get(artifactId) ?? '') : '';
      progress.artifacts.set(artifactId, earlier + textOf(parts));
      return textOf(parts);
    }
    case undefined:
      return '';
    default:
      return event satisfies never;
  }
}

function applyStatus(progress: Progress, task: string, status: TaskStatus | undefined): void {
  Object.assign(progress, { task, state: status?.state, lastMessage: textOf(status?.message?.parts) });
}

function textOf(parts: Part[] = []): string {
  const partText = ({ content, filename, mediaType }: Part) => {
    if (content?.$case === 'text') return content.value;
    if (content?.$case === 'data') return `\n${dataText(content.value)}\n`;
    const isText = content?.$case === 'raw' && /^text\/|json|xml|yaml/.test(mediaType);
    const decoded = isText ? decode(Buffer.from(content.value)) : undefined;
    if (decoded) return `\n${withDecodingNote(decoded.text, decoded.format)}\n`;
    const location = content?.$case === 'url' ? content.value : 'binary data, not shown';
    return `\n[File ${filename || mediaType}: ${location}]\n`;
  };
  return parts.map(partText).join('');
}

function dataText(value: unknown): string {
  const json = unmarkIntegers(JSON.stringify(value));
  // An event that is spread over several lines is not marked.
  const note = roundingNote(value);
  return note ? `${json}\n${note}` : json;
}

function outputOf({ task, state, lastMessage, statusText, artifacts }: Progress): ToolOutput {
  const answer = [...new Set([...artifacts.values(), lastMessage])].filter(Boolean).join('\n\n') || statusText;
  const failure = state && FAILURES[state];
  if (failure) return { text: `${failure}\n${answer}`.trim(), error: true };
  if (state === TaskState.TASK_STATE_INPUT_REQUIRED)
    return { text: `${answer}\n\nThe agent waits for an answer. Call again with task_id "${task}".` };
  if (state !== TaskState.TASK_STATE_COMPLETED)
    return {
      text: `${answer}\n\n${wording`[The remote agent did not say that it had finished, so this may be incomplete.]`}`.trim(),
    };
  return { text: answer || 'The remote agent finished without an answer.' };
}

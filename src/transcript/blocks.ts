import { stepLabel } from '../journal/workflows/state.ts';
import { parseExact, stringifyExact } from '../system/exact-json.ts';
import { isObject } from '../system/json.ts';
import { oneLine } from '../system/text.ts';
import type { CallEntry, Transcript, TranscriptEntry, TranscriptFile, TranscriptTask } from './transcript.ts';

/** A piece of the conversation, worded once for every format. Its strings are raw: each format makes them safe. */
export interface Block {
  kind: 'message' | 'reply' | 'reasoning' | 'call' | 'notice' | 'task' | 'result';
  /** The task that it is in. For a `task` block, the task that it shows. */
  task: string;
  agent: string;
  label: string;
  /** A few words after the label, such as a model or a status. */
  subtitle?: string;
  /** It failed or did not finish, and is highlighted. */
  failed?: boolean;
  texts: string[];
  files?: TranscriptFile[];
  /** A sub-agent's conversation. */
  children?: Block[];
}

type Content = Omit<Block, 'task' | 'agent'>;

interface Index {
  tasks: Map<string, TranscriptTask>;
  /** The files not shown yet. Every sub-agent gets the user's files, and a page should hold each of them once. */
  files: Map<string, TranscriptFile>;
  results: Map<string, string>;
}

/** The conversation, with each sub-agent's conversation nested where it was started. */
export function blocksOf({ tasks, files, results }: Transcript): Block[] {
  const index: Index = {
    tasks: new Map(tasks.map((task) => [task.id, task])),
    files: new Map(files.map((file) => [file.id, file])),
    results: new Map(results.map(({ id, text }) => [id, text])),
  };
  return tasks.filter((task) => !task.parent).flatMap((task) => conversation(task, index));
}

/** How a task ended, as in "done, result r1". */
export function taskOutcome({ skill, step, background, status, result, error }: TranscriptTask): string {
  const role = step && `${step.check === undefined ? 'step' : 'judging'} ${stepLabel(step)}, attempt ${step.attempt}`;
  const parts = [
    role,
    background && 'in the background',
    skill && `skill ${skill}`,
    status,
    result && `result ${result}`,
  ];
  return `${parts.filter(Boolean).join(', ')}${error ? `: ${error}` : ''}`;
}

function conversation(task: TranscriptTask, index: Index): Block[] {
  return task.entries.flatMap((entry) => [
    ...contentOf(entry, index).map((content) => ({ ...content, task: task.id, agent: entry.agent })),
    ...startedBy(entry).flatMap((id) => taskBlock(id, index)),
  ]);
}

function startedBy(entry: TranscriptEntry): string[] {
  if (entry.kind === 'task') return [entry.task];
  return entry.kind === 'call' ? (entry.tasks ?? []) : [];
}

function taskBlock(id: string, index: Index): Block[] {
  const task = index.tasks.get(id);
  if (!task) return [];
  const common = { task: id, agent: task.agent, texts: [] };
  const children = conversation(task, index);
  const result = index.results.get(task.result ?? '');
  if (result && result !== task.entries.findLast((entry) => entry.kind === 'reply')?.text)
    children.push({ ...common, kind: 'result', label: `Result ${task.result}`, texts: [result] });
  const failed = task.status !== 'done';
  return [{ ...common, kind: 'task', label: `${task.agent} (${id})`, subtitle: taskOutcome(task), failed, children }];
}

function contentOf(entry: TranscriptEntry, index: Index): Content[] {
  switch (entry.kind) {
    case 'message': {
      const ids = [...(entry.results ?? []), ...(entry.files ?? [])];
      const attached = ids.length ? `with ${ids.join(', ')}` : undefined;
      const subtitle = entry.unread ? 'not read' : attached;
      const label = `${entry.from} → ${entry.agent}`;
      return [{ kind: 'message', label, subtitle, texts: nonBlank(entry.text), files: takeUnshownFiles(entry, index) }];
    }
    case 'reply':
      return replyContent(entry);
    case 'call':
      // The sub-agent's own conversation already shows what a plain delegation asked and got.
      return entry.tool === 'transfer_task' && entry.tasks ? [] : [callContent(entry, index)];
    case 'notice':
      return [{ kind: 'notice', label: entry.text, failed: entry.level === 'warning', texts: nonBlank(entry.detail) }];
    case 'task':
      return [];
  }
}

function replyContent({ agent, model, text, reasoning, stop }: TranscriptEntry & { kind: 'reply' }): Content[] {
  const failed = stop !== 'end';
  const reason = stop === 'length' ? 'cut by the token limit' : stop;
  const subtitle = failed ? `${model}, ${reason}` : model;
  const contents: Content[] = [
    { kind: 'reasoning', label: `${agent} thinks`, texts: nonBlank(reasoning) },
    { kind: 'reply', label: agent, subtitle, failed, texts: nonBlank(text) },
  ];
  return contents.filter((content) => content.texts.length || content.failed);
}

function callContent(call: CallEntry & { agent: string }, index: Index): Content {
  const notes = [
    oneLine(call.summary ?? ''),
    call.status !== 'done' && call.status,
    call.result && `result ${call.result}`,
  ];
  return {
    kind: 'call',
    label: `${call.agent} calls ${call.tool}`,
    subtitle: notes.filter(Boolean).join(', '),
    failed: call.status !== 'done',
    texts: nonBlank(call.arguments === undefined ? call.summary : readableArguments(call.arguments), call.output),
    files: takeUnshownFiles(call, index),
  };
}

/** A line for each argument, with strings shown without JSON's quotes and escapes. */
function readableArguments(written: string): string {
  const parsed = parseExact(written);
  if (!isObject(parsed)) return written;
  const shown = (value: unknown) => (typeof value === 'string' ? value : stringifyExact(value));
  return Object.entries(parsed)
    .map(([name, value]) => `${name}: ${shown(value)}`)
    .join('\n');
}

function takeUnshownFiles({ files = [] }: { files?: string[] }, index: Index): TranscriptFile[] {
  const unshown = files.flatMap((id) => index.files.get(id) ?? []);
  for (const id of files) index.files.delete(id);
  return unshown;
}

function nonBlank(...texts: (string | undefined)[]): string[] {
  return texts.flatMap((text) => (text?.trim() ? [text.trimEnd()] : []));
}

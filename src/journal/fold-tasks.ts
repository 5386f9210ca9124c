import { wording } from '../system/wording.ts';
import { applyCompaction, countReferences, measureReply, resultsWrittenBy } from './context.ts';
import type { AssistantMessage, EventOf, ToolFinished, UserMessage } from './events.ts';
import { NO_FILE, withSeen } from './seen-files.ts';
import { callOf, emptyContext, lastReply, MAIN_TASK, type SessionState, type Task } from './state.ts';
import { addUsage, NO_USAGE } from './usage.ts';
import { joinAttempt } from './workflows/fold.ts';
import { stepLabel } from './workflows/state.ts';

// How the events of a task, its messages and its tool calls change the state. Only fold.ts calls these.

export function taskOf(state: SessionState, event: { task: string }): Task {
  const task = state.tasks.get(event.task);
  if (!task) throw new Error(`Task ${event.task} was never started.`);
  return task;
}

export function increment(counts: Map<string, number>, key: string): number {
  const next = (counts.get(key) ?? 0) + 1;
  counts.set(key, next);
  return next;
}

export function startTask(state: SessionState, event: EventOf<'task_started'>): void {
  const parent = event.parent ? taskOf(state, { task: event.parent }) : undefined;
  // Steps start in any order, so each numbers its tasks separately to keep their paths stable.
  const name = event.step ? `${stepLabel(event.step)}/${event.agent}` : event.agent;
  const task: Task = {
    id: event.task,
    parent: event.parent,
    path: parent ? `${parent.path}/${name}#${increment(parent.delegations, name)}` : event.agent,
    depth: parent ? parent.depth + 1 : 0,
    agent: event.agent,
    skill: event.skill,
    background: event.background,
    step: event.step,
    history: [],
    context: emptyContext(),
    usage: NO_USAGE,
    inbox: [],
    unreported: new Set(),
    status: 'running',
    steps: new Map(),
    notes: [],
    replies: new Map(),
    delegations: new Map(),
    callIds: new Set(),
    files: [],
    results: [],
    refusedFiles: new Map(),
  };
  state.tasks.set(task.id, task);
  if (event.step) joinAttempt(state, task, event.step);
  if (event.background) parent?.unreported.add(task.id);
  const call = parent && callOf(state, parent.id, event.call);
  if (call) call.child = task.id;
  const message = parent?.history.at(-1);
  if (event.skill && message?.role === 'user') message.child = task.id;
  if (event.input) addInput(task, event.input);
  countReferences(state, event.input?.results);
}

export function addInput(task: Task, { text, files, results, note, skill, fork, workflow }: UserMessage): void {
  task.history.push({ role: 'user', text, files, results, note, skill, fork, workflow });
  task.files.push(...(files ?? []));
  task.results.push(...(results ?? []));
  if (note) task.notes.push(note);
  else Object.assign(task, { steps: new Map(), notes: [], handoff: undefined });
}

export function markDelivered(state: SessionState, event: EventOf<'user_message'>): void {
  const task = taskOf(state, event);
  if (event.queued) task.inbox = task.inbox.filter(({ seq }) => seq !== event.queued);
  else if (!event.note) state.undeliveredMessage = undefined;
  for (const id of event.reported ?? []) task.unreported.delete(id);
}

export function addReply(state: SessionState, event: AssistantMessage): void {
  const task = taskOf(state, event);
  task.history.push({ ...event, role: 'assistant', calls: event.calls.map((call) => ({ ...call })) });
  if (!event.seeded) increment(task.steps, event.agent);
  increment(task.replies, event.agent);
  for (const call of event.calls) task.callIds.add(call.id);
  measureReply(state, task, event);
  recordUsage(state, task, event);
}

export function recordUsage(state: SessionState, task: Task, event: Pick<AssistantMessage, 'agent' | 'usage'>): void {
  state.usage.set(event.agent, addUsage(state.usage.get(event.agent) ?? NO_USAGE, event.usage));
  task.usage = addUsage(task.usage, event.usage);
}

export function addSummary(state: SessionState, event: EventOf<'summary_drafted' | 'context_compacted'>): void {
  const task = taskOf(state, event);
  increment(task.context.summaries, event.agent);
  recordUsage(state, task, event);
  if (event.type === 'summary_drafted') task.context.draft = event;
  else applyCompaction(state, task, event);
}

export function switchAgent(task: Task, event: EventOf<'agent_switched'>): void {
  Object.assign(task, { agent: event.agent, handoff: undefined });
  if (event.reason !== 'force_handoff') return;
  // A request must end with a user message.
  const text = wording`${event.from} has finished its part. You are ${event.agent}: continue from here, following your own instructions.`;
  addInput(task, { text, note: 'force_handoff' });
}

export function finishTask(state: SessionState, event: EventOf<'task_finished'>): void {
  const task = taskOf(state, event);
  Object.assign(task, { status: event.status, result: event.result, error: event.error });
  state.tasks.get(task.parent ?? '')?.stepTasks?.delete(task.id);
  if (!event.result) return;
  state.results.set(event.result, {
    id: event.result,
    source: event.agent,
    text: event.text ?? lastReply(task)?.text ?? '',
  });
  // No call waits for a skill that the user invoked, so its result is attached to the user's message.
  const parent = state.tasks.get(task.parent ?? '');
  const message = parent?.history.at(-1);
  if (message?.role !== 'user' || message.child !== task.id) return;
  message.results = [event.result];
  parent?.results.push(event.result);
}

export function finishRun(state: SessionState, { status }: EventOf<'run_finished'>): void {
  state.status = status;
  if (status === 'done') state.undeliveredMessage = undefined;
  const main = state.tasks.get(MAIN_TASK);
  // Continuing after a limit was reported resets the counts; resuming after a kill or an interrupt does not.
  if (main && (status === 'stopped' || status === 'failed')) Object.assign(main, { steps: new Map(), notes: [] });
}

export function finishCall(state: SessionState, event: ToolFinished): void {
  const { result } = event;
  if (result && !state.results.has(result))
    state.results.set(result, { id: result, source: event.tool, text: event.output });
  const call = callOf(state, event.task, event.call);
  // The calls that code makes are in no reply, but what they read counts too.
  if (event.seen) addSeenFiles(taskOf(state, event), event, call !== undefined);
  if (!call) return;
  const task = taskOf(state, event);
  call.outcome = event;
  if (!event.error) countReferences(state, resultsWrittenBy(call));
  if (result) task.results.push(result);
  if (event.handoff) task.handoff = event.handoff;
  recordAgentChoices(task, event);
  for (const id of event.reported ?? []) {
    const answer = taskOf(state, { task: id }).result;
    if (!task.unreported.delete(id) || !answer) continue;
    task.results.push(answer);
    call.results = [...(call.results ?? []), answer];
  }
}

function addSeenFiles(task: Task, { seen = [], error }: ToolFinished, inReply: boolean): void {
  task.knownFiles ??= new Map();
  for (const file of seen) {
    // A hook has withheld the content.
    if (error && !file.written && file.digest !== NO_FILE) continue;
    const reply = inReply ? task.history.length : undefined;
    task.knownFiles.set(file.path, withSeen(task.knownFiles.get(file.path), file, reply));
  }
}

function recordAgentChoices(task: Task, { agent, added, picked }: ToolFinished): void {
  if (added) {
    const tools = new Set(task.addedTools?.get(agent)).add(added);
    task.addedTools = new Map(task.addedTools).set(agent, tools);
  }
  if (picked !== undefined) task.pickedModels = new Map(task.pickedModels).set(agent, picked);
}

export function addQuestion(state: SessionState, event: EventOf<'question_asked'>): void {
  state.questions++;
  const call = callOf(state, event.task, event.call);
  if (call) call.questions = [...(call.questions ?? []), { id: event.question, message: event.message }];
}

export function addAnswer(state: SessionState, event: EventOf<'question_answered'>): void {
  const asked = callOf(state, event.task, event.call)?.questions?.find(({ id }) => id === event.question);
  if (!asked || event.action === 'cancel') return;
  const { action } = event;
  asked.answer = action === 'accept' ? { action, content: event.content } : { action, reason: event.reason };
}

export function changeTodos(state: SessionState, event: EventOf<'todos_changed'>): void {
  const byId = new Map(state.todos.get(event.list)?.map((todo) => [todo.id, todo]));
  for (const todo of event.todos) byId.set(todo.id, todo);
  state.todos.set(event.list, [...byId.values()]);
  const call = callOf(state, event.task, event.call);
  if (call) call.todos = event.todos;
}

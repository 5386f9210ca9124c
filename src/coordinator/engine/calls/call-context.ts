import type { Agent } from '../../../config/team.ts';
import type { InTask } from '../../../journal/events.ts';
import { digestAt } from '../../../journal/seen-files.ts';
import { callOf, type Task } from '../../../journal/state.ts';
import { homeFolder } from '../../../system/paths.ts';
import type { CallContext } from '../../../tools/tool.ts';
import { inTask, type Recorder } from '../core/event-log.ts';
import { resultNamed, shownChars } from '../core/results.ts';
import type { ModelServices } from '../models/call-model.ts';
import type { GateServices } from '../permissions/gate.ts';
import { evaluateRules } from '../permissions/rules.ts';
import { secretsForCall } from '../secrets/tool-calls.ts';
import type { Questions } from './questions.ts';
import { modelsForCall } from './tool-models.ts';

/** What running a tool call needs. */
export interface CallServices extends ModelServices, GateServices {
  readonly questions: Questions;
}

/** Identifies a tool call. */
export interface CallSite {
  task: Task;
  agent: Agent;
  call: string;
  tool: string;
  /** The agent that its events name, if that is not the task's. */
  reportedAgent?: string;
}

/** The fields that say which call an event is about. */
export function callFields({ task, call, reportedAgent }: CallSite): InTask & { call: string } {
  return { task: task.id, agent: reportedAgent ?? task.agent, call };
}

/** What a running tool may use of the session. */
export function callContext(engine: CallServices, at: CallSite, signal: AbortSignal): CallContext {
  const here = { ...inTask(at.task), call: at.call };
  const ask = engine.questions.askerFor(here, signal);
  return {
    ...here,
    signal,
    shownChars: shownChars(at.agent),
    result: (id) => resultNamed(engine.state, id).text,
    secrets: secretsForCall(engine),
    knownDigest(path) {
      // The state has the path as it was stored.
      const known = at.task.knownFiles?.get(engine.secrets.mask(path));
      const inReply = callOf(engine.state, at.task.id, at.call) !== undefined;
      return known && digestAt(known, inReply ? at.task.history.length : undefined);
    },
    mayQuote(path) {
      const place = { cwd: engine.cwd, home: homeFolder(engine.env) };
      const subject = { tool: 'read_file', args: { path }, paths: { path: [path] }, ...place };
      return !['deny', 'ask'].includes(evaluateRules(at.agent.permissions, subject).kind);
    },
    async ask(question) {
      for (const feature of engine.features.with('beforeAskingUser')) await feature.beforeAskingUser(at.task, signal);
      return ask(question);
    },
    todos: todosForCall(engine, here),
    models: modelsForCall(engine, at, signal),
    onOutput: (text) => engine.emit({ type: 'tool_output', ...callFields(at), text }),
  };
}

function todosForCall(recorder: Recorder, at: InTask & { call: string }): CallContext['todos'] {
  const read = (list: string) => recorder.state.todos.get(list) ?? [];
  return {
    read,
    change(list, changes) {
      const alreadyMade = callOf(recorder.state, at.task, at.call)?.todos;
      if (alreadyMade) return alreadyMade;
      const todos = changes(read(list));
      recorder.record({ type: 'todos_changed', ...at, list, todos });
      return todos;
    },
  };
}

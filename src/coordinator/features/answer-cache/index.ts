import { join, relative, resolve } from 'node:path';
import { expandSetting } from '../../../config/expand.ts';
import type { Agent, AnswerCache } from '../../../config/team.ts';
import { lastReply, MAIN_TASK, type Task } from '../../../journal/state.ts';
import { NO_USAGE } from '../../../journal/usage.ts';
import { pathFrom } from '../../../sources/source.ts';
import type { Env } from '../../../system/env.ts';
import { reasonOf } from '../../../system/errors.ts';
import { sha256 } from '../../../system/hash.ts';
import { stateFolder } from '../../../system/paths.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import type { Feature } from '../../engine/core/feature.ts';
import { readStructured } from '../../engine/core/structured-output.ts';
import type { Engine } from '../../engine/engine.ts';
import { placeholdersIn } from '../../engine/secrets/secrets.ts';
import { readAnswers, storeAnswer } from './file.ts';

export function create(engine: Engine) {
  return {
    aroundReply({ task, agent, signal }, ask) {
      // An answer that depends on one client's prompt or tools must not be given to another.
      const forClient = engine.state.client && task.id === MAIN_TASK;
      if (!agent.cache || forClient) return ask();
      return withCachedAnswers(engine, { task, agent, cache: agent.cache, signal }, ask);
    },
  } satisfies Feature;
}

/** Replies with the cached answer to the task's question. If there is none, it calls `ask` and caches the answer. */
async function withCachedAnswers(
  engine: Engine,
  { task, agent, cache, signal }: { task: Task; agent: Agent; cache: AnswerCache; signal: AbortSignal },
  ask: () => Promise<void>,
): Promise<void> {
  const question = questionOf(task, agent, cache);
  if (!question) return ask();
  const { memory } = cache;
  const path = fileOf(cache, engine.env);
  const stored = () => {
    try {
      return path ? readAnswers(path).get(question.key) : undefined;
    } catch {
      // Storing the new answer will hit the same error, and report it.
      return undefined;
    }
  };
  const known = question.fresh && (stored() ?? memory.get(question.key));
  if (known && fits(known, agent)) return replay(engine, task, known);

  await ask();
  const reply = lastReply(task);
  if (reply?.stop !== 'end' || reply.calls.length || !fits(reply.text, agent)) return;
  // Answers with secrets are not cached: a placeholder means nothing in another session, and the secret must not be
  // stored.
  if (placeholdersIn(engine.secrets.mask(`${question.text}\n${reply.text}`)).length) return;
  if (!path) return void memory.set(question.key, reply.text);
  await storeAnswer(path, question.key, reply.text, signal).catch((error) => {
    signal.throwIfAborted();
    const message = `The cache ${path} is left as it is, and answers are kept in memory: ${reasonOf(error)}.`;
    if (memory.size === 0) engine.record({ type: 'notice', level: 'warning', ...inTask(task), message });
    memory.set(question.key, reply.text);
  });
}

/**
 * The task's question and its cache key. Undefined if the text is not all of it: it has files, or interrupts other
 * work.
 */
function questionOf({ history }: Task, agent: Agent, cache: AnswerCache) {
  const conversation = history.filter((entry) => entry.role === 'assistant' || !entry.note);
  const at = conversation.findLastIndex(({ role }) => role === 'user');
  const [before, message] = [conversation[at - 1], conversation[at]];
  if (message?.role !== 'user' || message.files?.length || message.results?.length) return undefined;
  if (before && (before.role === 'user' || before.calls.length)) return undefined;
  const text = cache.trim_spaces ? message.text.trim() : message.text;
  const fresh = !conversation.slice(at).some((entry) => entry.role === 'assistant' && entry.agent === agent.name);
  return { text, key: cache.case_sensitive ? text : text.toLowerCase(), fresh };
}

function fits(answer: string, { structured_output }: Agent): boolean {
  return answer.trim() !== '' && !(structured_output && 'problems' in readStructured(answer, structured_output.schema));
}

function replay(engine: Recorder, task: Task, text: string): void {
  const here = inTask(task);
  engine.emit({ type: 'text_delta', ...here, text });
  engine.record({ type: 'assistant_message', ...here, model: 'cache', text, calls: [], stop: 'end', usage: NO_USAGE });
}

/** The cache's file. A remote team's path is only used as a name, and the file is kept with the user's data. */
function fileOf(cache: AnswerCache, env: Env): string | undefined {
  const { path, folder, origin } = cache;
  if (!path) return undefined;
  if (origin.kind === 'local') return pathFrom(cache, expandSetting(path, env));
  const name = `${origin.repository}\n${relative(origin.root, resolve(folder, path))}`;
  return join(stateFolder('data', env), 'answers', `${sha256(name).slice(0, 32)}.json`);
}

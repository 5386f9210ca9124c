import type { Task } from '../../../journal/state.ts';
import type { Model, ModelRequest, Turn } from '../../../models/model.ts';
import { cacheRatesOf } from '../../../models/prompt-cache.ts';
import { contextText } from '../../../models/request-parts.ts';
import { fixedTokens, turnTokens } from '../../../models/token-estimates.ts';
import { incrementalReduce } from '../../../system/incremental.ts';
import { inTask } from '../core/event-log.ts';
import type { ContextText } from '../core/feature.ts';
import { type PreparedAgent, trimsOldCalls } from '../core/prepared-agent.ts';
import type { ModelServices } from '../models/call-model.ts';
import { dateLine, resultIndex, sections } from './prompt.ts';
import { type View, type ViewCache, viewOf } from './view.ts';
import { windowOf } from './window.ts';

/** Keeps the index of results to about a twentieth of the context. */
const TOKENS_PER_INDEX_LINE = 500;

/** What building and fitting a request needs. */
export interface ContextServices extends ModelServices {
  readonly views: ViewCache;
}

/** A request that is about to go to one model. */
export interface PendingRequest {
  engine: ContextServices;
  task: Task;
  prepared: PreparedAgent;
  model: Model;
  signal: AbortSignal;
}

/**
 * The request as it would be sent now. Sizes are estimated tokens: `fixed` for the prompt, tools and context, `estimate` for all
 * of it.
 */
export interface Draft {
  request: ModelRequest;
  view: View;
  fixed: number;
  estimate: number;
}

const historyTokens = incrementalReduce(
  () => 0,
  (sum, turn: Turn) => sum + turnTokens(turn),
);

export function draftRequest({ engine, task, prepared, model }: PendingRequest): Draft {
  const { agent } = prepared;
  const view = viewOf(task, agent, model, engine);
  const space = Math.min(windowOf(engine.state, model), agent.max_input_tokens ?? Number.POSITIVE_INFINITY);
  const { features } = engine;
  const instructions = features.with('instructions').flatMap((feature) => feature.instructions(task) || []);
  const prompt = [[prepared.prompt, ...instructions].join('\n\n'), agent.add_date && dateLine(new Date(engine.now()))];
  const isCached = cacheRatesOf(model) !== undefined;
  const context = features
    .with('context')
    .flatMap((feature) => feature.context(task))
    .filter(({ onlyIfCached }) => isCached || !onlyIfCached);
  // Only a cache is worth a message between replies, which small models and strict templates handle badly.
  for (const item of isCached ? [] : context)
    if (typeof item.place === 'number' && task.history[item.place]?.role === 'assistant') item.place = 'end';
  // The index changes only when messages leave. With the first message, it then spares the cache of the prompt and tools.
  const index = resultIndex(view.outOfView, Math.ceil(space / TOKENS_PER_INDEX_LINE), engine.state);
  if (index) context.unshift({ text: index, place: isCached ? 0 : 'system' });
  const textsAt = (wanted: ContextText['place']) =>
    context.flatMap(({ text, place }) => (place === wanted ? text : []));
  const { turns, addedChars } = withContext(view, context, isCached);
  const request: ModelRequest = {
    system: sections([...prompt, ...textsAt('system')]),
    turns,
    tools: prepared.tools(task, trimsOldCalls(prepared) || isCached),
    output: agent.structured_output,
    caller: { agent: agent.name, path: task.path, step: task.replies.get(agent.name) ?? 0 },
  };
  if (context.some(({ place }) => place !== 'system')) {
    request.context = sections(textsAt('end')) || undefined;
    request.fullSystem = sections([...prompt, ...context.map(({ text, expired }) => !expired && text)]);
  }
  // Expired context counts as history, since it leaves with it.
  const expiredChars = context.reduce((sum, { text, expired }) => sum + (expired ? text.length : 0), 0);
  const fixed = fixedTokens(request) + Math.ceil((addedChars - expiredChars) / 4);
  return { request, view, fixed, estimate: fixed + historyTokens(view.turns) + Math.ceil(expiredChars / 4) };
}

/** Adds context after the entries that it is placed with, or to the first message if that entry has left. */
function withContext(view: View, context: ContextText[], isCached: boolean): { turns: Turn[]; addedChars: number } {
  const byTurn = new Map<number, string[]>();
  const placed = context
    .flatMap(({ place, order = Number.MIN_SAFE_INTEGER, ...rest }) =>
      typeof place === 'number' ? { ...rest, place, order } : [],
    )
    .sort((a, b) => a.place - b.place || a.order - b.order);
  for (const { text, place, id } of placed) {
    const own = view.positions.find(({ position }) => position === place)?.turn ?? 0;
    const index = view.turns[own]?.role === 'assistant' && view.turns[own + 1]?.role === 'user' ? own + 1 : own;
    const marked = id && isCached ? `<note id="${id}">\n${text}\n</note>` : text;
    byTurn.set(index, [...(byTurn.get(index) ?? []), marked]);
  }
  let { turns } = view;
  let addedChars = 0;
  // Last first, so that a new turn does not move those still to be changed.
  for (const [index, texts] of [...byTurn].sort(([a], [b]) => b - a)) {
    const turn = turns[index];
    const added = contextText(sections(texts));
    if (turn?.role === 'user')
      turns = turns.with(index, { ...turn, text: `${turn.text}\n\n${added}`, ownText: turn.text });
    else turns = turns.toSpliced(index + 1, 0, { role: 'user', text: added, media: [], ownText: '' });
    addedChars += added.length;
  }
  return { turns, addedChars };
}

export function notify({ engine, task }: PendingRequest, level: 'info' | 'warning', message: string): void {
  engine.record({ type: 'notice', level, ...inTask(task), message });
}

/** Stops sending these images and PDF files to this model, and returns their names. */
export function withholdFiles({ engine, task, model }: PendingRequest, files: string[]): string {
  engine.record({ type: 'files_refused', ...inTask(task), model: model.id, files });
  return files.map((id) => engine.state.files.get(id)?.name).join(', ');
}

import { traitsOf } from '../../../config/model-apis.ts';
import type { ToolCall } from '../../../journal/events.ts';
import type { Task } from '../../../journal/state.ts';
import { ModelError } from '../../../models/errors.ts';
import type { OverflowedModel } from '../../../models/failover.ts';
import type { Model, Reply } from '../../../models/model.ts';
import { randomId } from '../../../system/ids.ts';
import { type ContextServices, type Draft, notify, type PendingRequest, withholdFiles } from '../context/draft.ts';
import { fitRequest } from '../context/fit.ts';
import { inTask, type Recorder } from '../core/event-log.ts';
import type { PreparedAgent } from '../core/prepared-agent.ts';
import { type Completion, callModel } from '../models/call-model.ts';
import { stepModel } from '../models/step-model.ts';
import { emptyRefusal } from './empty-refusal.ts';

const USUAL_MAX_TOOLS = 128;

/** Asks the agent's model for its next reply, and records it. Nothing of a reply that fails midway is kept. */
export function askModel(
  engine: ContextServices,
  task: Task,
  prepared: PreparedAgent,
  signal: AbortSignal,
): Promise<void> {
  return engine.features.around(
    'aroundReply',
    (feature, next) => feature.aroundReply({ task, agent: prepared.agent, signal }, next),
    () => requestReply(engine, task, prepared, signal),
  );
}

async function requestReply(
  engine: ContextServices,
  task: Task,
  prepared: PreparedAgent,
  signal: AbortSignal,
): Promise<void> {
  const overflowed: OverflowedModel[] = [];
  for (let attempt = 0; ; ) {
    let sent: { pending: PendingRequest; draft: Draft } | undefined;
    const request = async (model: Model) => {
      const pending = { engine, task, prepared, model, signal };
      const draft = await fitRequest(pending);
      const { withheld } = draft.view;
      if (withheld.length)
        notify(
          pending,
          'warning',
          `${withholdFiles(pending, withheld)} was not sent: the capabilities of ${model.id} exclude it.`,
        );
      warnOfTooManyTools(pending, draft.request.tools.length);
      sent = { pending, draft };
      // A summary that was paid for is stored before the next request goes out.
      await engine.flush();
      return draft.request;
    };
    const contentChanges = async (error: ModelError) => {
      const last = sent;
      if (!last) return [];
      return (await import('../context/refused-content.ts')).contentChanges(
        last.pending,
        last.draft,
        error,
        (draft) => {
          last.draft = draft;
        },
      );
    };
    try {
      const completion = await callModel(engine, {
        task,
        agent: prepared.agent,
        choice: stepModel(engine.features, prepared, task),
        request,
        contentChanges,
        refusalIn: (reply, model) => emptyRefusal(task, reply, model),
        overflowed,
        mayWait: true,
        signal,
      });
      return recordReply(engine, task, completion, sent?.draft);
    } catch (error) {
      if (!(error instanceof ModelError) || !sent) throw error;
      const overflow = await fixRefusedRequest(sent.pending, sent.draft, error, attempt);
      if (overflow) overflowed.push({ model: sent.pending.model, error: overflow });
      attempt = overflow ? 0 : attempt + 1;
    }
  }
}

/** The request is sent anyway, since the limit is not known for every server. */
function warnOfTooManyTools({ engine, prepared, model }: PendingRequest, count: number): void {
  if (count <= USUAL_MAX_TOOLS) return;
  const limit = traitsOf(model.spec).maxTools ?? USUAL_MAX_TOOLS;
  if (count <= limit) return;
  const agent = prepared.agent.name;
  const message = `${agent} has ${count} tools, and ${model.id} may refuse more than ${limit}. On its largest toolsets, set "defer: true", or list the ones that it needs under "tools".`;
  engine.warnOnce(message, `tools ${agent} ${model.id}`);
}

/** Fixes a refused request. An overflow that it cannot fix is returned, since a fallback may have a larger window. */
async function fixRefusedRequest(
  pending: PendingRequest,
  draft: Draft,
  error: ModelError,
  attempt: number,
): Promise<ModelError | undefined> {
  try {
    await (await import('../context/refused-request.ts')).shrinkRefusedRequest(pending, draft, error, attempt);
    return undefined;
  } catch (failure) {
    if (failure instanceof ModelError && failure.kind === 'token_overflow') return failure;
    throw failure;
  }
}

function recordReply(engine: Recorder, task: Task, { model, reply, usage }: Completion, draft?: Draft): void {
  const trimmed = Math.round((draft?.view.trimmedChars ?? 0) / 4);
  const { text, stop, replay } = reply;
  const calls = withUsableIds(reply.calls, task.callIds);
  engine.record({
    type: 'assistant_message',
    ...inTask(task),
    model: model.id,
    text,
    reasoning: reply.reasoning || undefined,
    calls,
    stop,
    usage,
    replay,
    request: draft && { estimate: draft.estimate, trimmed: trimmed > 0 ? trimmed : undefined },
  });
  const problem = problemWith(reply);
  if (problem)
    engine.record({
      type: 'notice',
      level: 'warning',
      ...inTask(task),
      message: `The reply of ${task.agent} ${problem}.`,
    });
}

function problemWith({ stop, text, calls }: Reply): string | undefined {
  if (stop === 'length') return 'was cut short by the token limit. Raise "max_tokens" for its model';
  if (stop === 'refusal') return 'was refused or filtered by the provider';
  return text.trim() || calls.length ? undefined : 'is empty';
}

/** Gives calls unique ids. Some servers leave ids out or reuse them, and every API requires them to be unique. */
function withUsableIds(calls: ToolCall[], taken: ReadonlySet<string>): ToolCall[] {
  return calls.map((call, index) => {
    const usable = call.id.trim() && !taken.has(call.id) && calls.findIndex((other) => other.id === call.id) === index;
    return {
      id: usable ? call.id : randomId(9),
      name: call.name,
      arguments: call.arguments.trim() ? call.arguments : '{}',
    };
  });
}

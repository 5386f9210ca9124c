import type { Attachment } from '../../../journal/events.ts';
import { messageOf } from '../../../system/errors.ts';
import { formatBytes, LIMITS } from '../../../system/limits.ts';
import { head } from '../../../system/text.ts';
import { wording } from '../../../system/wording.ts';
import type { Tool, ToolOutput } from '../../../tools/tool.ts';
import type { Recorder } from '../core/event-log.ts';
import type { ApprovedCall } from '../core/feature.ts';
import { isFatal } from '../core/halt.ts';
import { nextResultId, shownChars } from '../core/results.ts';
import { authorize } from '../permissions/gate.ts';
import { type CallServices, type CallSite, callContext, callFields } from './call-context.ts';

/** How long a cancelled call may take to stop and report what it got done. */
const GRACE_MS = 3000;

/**
 * Checks the permissions of one call, runs it and records its outcome. Every tool call goes through here, whoever
 * makes it. It throws only when the whole task must stop: the call then stays open, to be continued by a resume or
 * closed by a new message.
 */
export async function invoke(
  engine: CallServices,
  at: CallSite,
  tool: Tool,
  given: unknown,
  signal: AbortSignal,
): Promise<ToolOutput> {
  const { features } = engine;
  const context = callContext(engine, at, signal);
  const asOutput = (error: unknown): ToolOutput => {
    if (isFatal(error, engine.halt, signal)) throw error;
    return { text: messageOf(error), error: true };
  };
  const finish = async (output: ToolOutput) => {
    recordOutput(engine, at, output);
    await engine.flush();
    return output;
  };

  let call: ApprovedCall;
  try {
    const { args, summary } = await authorize(engine, tool, given, context);
    signal.throwIfAborted();
    engine.record({ type: 'tool_started', ...callFields(at), tool: tool.name, summary });
    if (tool.effect === 'change') await engine.flush(true);
    call = { tool, args, context };
  } catch (error) {
    return finish(asOutput(error));
  }
  const output = await features.around(
    'aroundCall',
    (feature, next) => feature.aroundCall(call, next),
    () => runTool(call).catch(asOutput),
  );
  await finish(output);
  for (const feature of features.with('afterCall')) await feature.afterCall(call, output);
  return output;
}

async function runTool({ tool, args, context }: ApprovedCall): Promise<ToolOutput> {
  const running = tool.run(args, context);
  const returned = await (tool.effect === 'delegate' ? running : withinGrace(running, context.signal));
  return typeof returned === 'string' ? { text: returned } : returned;
}

/** Records the outcome of a call. Output that is too large to show becomes a result, so that none of it is lost. */
export function recordOutput(recorder: Recorder, at: CallSite, output: ToolOutput): void {
  const text = output.whole ? output.text : withinLimit(output.text);
  const files = attachAll(recorder, output.media ?? []);
  const tooLarge = !output.whole && text.length > shownChars(at.agent);
  recorder.record({
    type: 'tool_finished',
    ...callFields(at),
    tool: at.tool,
    output: output.result ? '' : text,
    error: output.error || undefined,
    result: output.result ?? (tooLarge ? nextResultId(recorder.state) : undefined),
    files,
    ...output.effects,
  });
}

function withinLimit(text: string): string {
  const limit = LIMITS.toolOutputKeptBytes;
  // A tool that cuts its own output at the limit adds a note, which is kept.
  if (text.length <= limit + 1000) return text;
  return `${head(text, limit)}\n${wording`[Cut at the limit of ${formatBytes(limit)}.]`}`;
}

/** Stores a file in the journal, and returns its id. */
function attach(recorder: Recorder, attachment: Attachment): string {
  const file = `f${recorder.state.files.size + 1}`;
  recorder.record({ type: 'file_attached', file, ...attachment });
  return file;
}

/** Stores files, and returns their ids as an event's `files` field. */
export function attachAll(recorder: Recorder, attachments: readonly Attachment[]): string[] | undefined {
  return attachments.length ? attachments.map((file) => attach(recorder, file)) : undefined;
}

/** Gives up on a tool that ignores its signal, so that it cannot hold up a cancelled run. */
function withinGrace<T>(running: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const abort = () => {
      timer = setTimeout(reject, GRACE_MS, signal.reason);
    };
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    running.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    });
  });
}

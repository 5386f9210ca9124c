import { BLOCKING_EVENTS, CONTEXT_EVENTS, type HookEvent } from '../../../config/hooks.ts';
import type { HookVerdict } from '../../../journal/events.ts';
import { JournalError } from '../../../journal/file-journal.ts';
import { withChildSignal } from '../../../system/concurrency.ts';
import { formatDuration, MAX_TIMER_MS, parseDuration } from '../../../system/duration.ts';
import { messageOf } from '../../../system/errors.ts';
import { mapBigInts } from '../../../system/exact-json.ts';
import { schemaProblems } from '../../../system/json-schema.ts';
import { LIMITS } from '../../../system/limits.ts';
import { head } from '../../../system/text.ts';
import { inTask } from '../../engine/core/event-log.ts';
import type { HookInput, HookOutput } from './contract.ts';
import { type Handler, type HookContext, HookExit } from './handler.ts';

const DEFAULT_SECONDS = 60;
const APPROVING: readonly HookEvent[] = ['pre_tool_use', 'permission_request'];

const text = { type: ['string', 'null'] };
const OUTPUT = {
  type: 'object',
  properties: {
    continue: { type: ['boolean', 'null'] },
    stop_reason: text,
    system_message: text,
    decision: text,
    reason: text,
    hook_specific_output: {
      type: ['object', 'null'],
      properties: {
        permission_decision: { enum: ['allow', 'ask', 'deny', '', null] },
        permission_decision_reason: text,
        updated_input: { type: ['object', 'null'] },
        updated_tool_response: text,
        additional_context: text,
        summary: text,
      },
    },
  },
};

/** The hooks' verdict, plus the rewritten tool output, which is too large to store with it. */
export type Outcome = HookVerdict & { response?: string };

/** Runs hooks in order, until one blocks. Each sees the changes of those before it. */
export async function dispatch(handlers: readonly Handler[], given: HookInput, context: HookContext): Promise<Outcome> {
  const outcome: Outcome = {};
  const event = given.hook_event_name;
  for (const handler of handlers) {
    const tool_response = outcome.response ?? given.tool_response;
    const input = { ...given, tool_input: outcome.updated_input ?? given.tool_input, tool_response };
    let output: HookOutput;
    try {
      output = await outputOf(handler, input, context);
    } catch (error) {
      context.signal.throwIfAborted();
      if (error instanceof JournalError || (error === context.engine.halt.reason && BLOCKING_EVENTS.includes(event)))
        throw error;
      const message = `The ${event} hook "${handler.name}" failed: ${messageOf(error).replace(/\.$/, '')}.`;
      if (failsClosed(handler, event, error)) outcome.blocked = message;
      // A blocked call is reported only to the model, so the user gets a warning too. Other blocks end the run with it.
      const warns = outcome.blocked ? APPROVING.includes(event) : handler.on_error !== 'ignore';
      if (warns) warn(context, message);
      output = {};
    }
    if (output.system_message) warn(context, output.system_message);
    merge(outcome, output, handler, event);
    if (outcome.blocked) break;
  }
  return outcome;
}

/** Whether a hook's failure blocks. By default it does if the hook gave no answer at all, as after a timeout. */
function failsClosed({ on_error }: Handler, event: HookEvent, error: unknown): boolean {
  if (event === 'pre_tool_use') return true;
  return BLOCKING_EVENTS.includes(event) && (on_error ? on_error === 'block' : !(error instanceof HookExit));
}

function outputOf(handler: Handler, input: HookInput, context: HookContext): Promise<HookOutput> {
  const ms = parseDuration(handler.timeout || DEFAULT_SECONDS);
  return withChildSignal(context.signal, async (controller) => {
    const { signal } = controller;
    signal.throwIfAborted();
    const expire = () => controller.abort(new Error(`it timed out after ${formatDuration(ms)}`));
    const timer = setTimeout(expire, Math.min(ms, MAX_TIMER_MS));
    try {
      const answer = (await handler.run(input, { ...context, signal })) ?? {};
      signal.throwIfAborted();
      return typeof answer === 'string' ? { hook_specific_output: { additional_context: answer } } : checked(answer);
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      clearTimeout(timer);
    }
  });
}

function checked(answer: HookOutput): HookOutput {
  // The journal takes no bigint. In `updated_input`, the digits become an integer again by the tool's schema.
  const output = JSON.parse(JSON.stringify(mapBigInts(answer, String)));
  // Other tools write the contract in camel case, and a "deny" in that form must not be ignored.
  if (output.hookSpecificOutput) output.hook_specific_output ??= snakeCased(output.hookSpecificOutput);
  const problems = schemaProblems(OUTPUT, output);
  if (problems.length) throw new Error(`its output is wrong: ${problems.join(' ')}`);
  return output;
}

function snakeCased(fields: object): object {
  const snake = (key: string) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [snake(key), value]));
}

function merge(outcome: Outcome, output: HookOutput, handler: Handler, event: HookEvent): void {
  const specific = output.hook_specific_output ?? {};
  const decision = APPROVING.includes(event) ? specific.permission_decision : undefined;
  const blocks = output.continue === false || output.decision === 'block' || output.decision === 'deny';
  const reason = shortened(output.reason || specific.permission_decision_reason || output.stop_reason);
  const describe = (verb: string) => `${verb} by the ${event} hook "${handler.name}"${reason ? `: ${reason}` : '.'}`;
  if (BLOCKING_EVENTS.includes(event) && (blocks || decision === 'deny')) outcome.blocked = describe('Blocked');
  if (decision === 'ask') {
    outcome.asked = describe('Held');
    if (handler.preempt_yolo) outcome.preempts = true;
  }
  if (decision === 'allow' && !handler.preempt_yolo) outcome.allowed = true;
  if (APPROVING.includes(event) && specific.updated_input) outcome.updated_input = specific.updated_input;
  if (event === 'tool_response_transform') outcome.response = specific.updated_tool_response ?? outcome.response;
  if (event === 'before_compaction') outcome.summary ||= specific.summary?.trim();
  const context = CONTEXT_EVENTS.includes(event) && shortened(specific.additional_context, handler.builtin);
  if (context) outcome.context = [...(outcome.context ?? []), context];
}

function shortened(given: string | undefined, whole = false): string {
  const maxChars = LIMITS.toolOutputShownChars;
  const trimmed = given?.trim() ?? '';
  return whole || trimmed.length <= maxChars ? trimmed : `${head(trimmed, maxChars)}\n[Cut.]`;
}

function warn({ engine, task }: HookContext, message: string): void {
  engine.record({ type: 'notice', level: 'warning', ...inTask(task), message: shortened(message) });
}

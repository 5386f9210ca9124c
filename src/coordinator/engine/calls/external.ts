import type { CallState } from '../../../journal/state.ts';
import { messageOf } from '../../../system/errors.ts';
import { stringifyExact } from '../../../system/exact-json.ts';
import type { Tool } from '../../../tools/tool.ts';
import { inTask } from '../core/event-log.ts';
import { Halt, isFatal, type RunHalt } from '../core/halt.ts';
import { authorize } from '../permissions/gate.ts';
import { type CallServices, type CallSite, callContext } from './call-context.ts';
import { recordOutput } from './invoke.ts';

// An external tool is run by the caller of the session. Its calls stay open until that caller sends their results.

/** The run has halted with calls that only the caller of the session can answer. */
export class AwaitingExternalResults extends Halt {}

/** Checks the permissions of a call to an external tool, and leaves the call open. */
export async function handOver(
  engine: CallServices,
  at: CallSite,
  tool: Tool,
  given: unknown,
  signal: AbortSignal,
): Promise<void> {
  try {
    const { args } = await authorize(engine, tool, given, callContext(engine, at, signal));
    const call = { call: at.call, tool: tool.external ?? tool.name, arguments: stringifyExact(args) };
    engine.record({ type: 'call_handed_over', ...inTask(at.task), ...call });
  } catch (error) {
    if (isFatal(error, engine.halt, signal)) throw error;
    recordOutput(engine, at, { text: messageOf(error), error: true });
  }
}

/** Halts the run if any of these calls was handed over and has no result yet. */
export function haltForExternalCalls(halt: RunHalt, calls: CallState[]): void {
  const names = calls.flatMap(({ handedOver, outcome }) => (handedOver && !outcome ? [handedOver.tool] : []));
  if (names.length === 0) return;
  throw halt.request(new AwaitingExternalResults(`The run waits for the client's results of ${names.join(', ')}.`));
}

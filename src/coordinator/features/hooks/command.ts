import { resolve } from 'node:path';
import { expandEach, expandSetting, expandText } from '../../../config/expand.ts';
import type { HookSpec } from '../../../config/hooks.ts';
import { MAX_TIMER_MS } from '../../../system/duration.ts';
import { parseExact, stringifyExact } from '../../../system/exact-json.ts';
import { isObject } from '../../../system/json.ts';
import { LIMITS } from '../../../system/limits.ts';
import { runProcess, shellArgv } from '../../../system/process.ts';
import { oneLine } from '../../../system/text.ts';
import type { HookAnswer, HookInput, HookOutput } from './contract.ts';
import { type HookContext, HookExit } from './handler.ts';

const BLOCKS = 2;

export function folderOf({ working_dir = '' }: HookSpec, { engine }: HookContext): string {
  return resolve(engine.cwd, expandSetting(working_dir, engine.env, 'the "working_dir" of a hook'));
}

export function envOf({ env }: HookSpec, { engine }: HookContext) {
  return { ...engine.env, ...expandEach(env, (value) => expandText(value, engine.env)) };
}

/**
 * Runs a command hook. Its input is JSON on standard input, so none of it is ever shell text. The context's signal has
 * the timeout.
 */
export async function runCommand(spec: HookSpec, input: HookInput, context: HookContext): Promise<HookAnswer> {
  const env = envOf(spec, context);
  const { stdout, stderr, exitCode, failure } = await runProcess(shellArgv(spec.command ?? '', env), {
    cwd: folderOf(spec, context),
    env,
    chosenEnv: spec.env,
    signal: context.signal,
    timeoutMs: MAX_TIMER_MS,
    maxBytes: LIMITS.toolOutputKeptBytes,
    input: `${stringifyExact(input)}\n`,
  });
  const text = stdout.trim();
  const parsed = parseExact(text);
  const output: HookOutput | undefined = isObject(parsed) ? parsed : undefined;
  if (exitCode === BLOCKS) {
    const given = output ? output.reason || output.hook_specific_output?.permission_decision_reason : undefined;
    return { ...output, decision: 'block', reason: given || stderr.trim() || (output ? output.stop_reason : text) };
  }
  if (failure) {
    const message = stderr.trim()
      ? `it ${failure}: ${oneLine(context.engine.secrets.mask(stderr), 300)}`
      : `it ${failure}`;
    throw exitCode ? new HookExit(message) : new Error(message);
  }
  // A verdict with a quoting mistake must not be taken for harmless text.
  if (parsed === undefined && /^\{\s*"(decision|continue|hook_?specific)/im.test(text))
    throw new Error('its output is not one valid JSON object');
  return output ?? text;
}

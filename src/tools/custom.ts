import { TOOL_NAME, TOOL_NAME_RULE } from '../config/programs.ts';
import { abortable } from '../system/concurrency.ts';
import { formatDuration } from '../system/duration.ts';
import { UsageError } from '../system/errors.ts';
import { isObject, type JsonObject } from '../system/json.ts';
import { suggest } from '../system/text.ts';
import { data, wording } from '../system/wording.ts';
import { withTimeout } from './time-limit.ts';
import type { Tool } from './tool.ts';

// The two interfaces below are public: add to them, but never rename or remove a member.

/**
 * A tool written in JavaScript, for the `tools` option of a session or the default export of a `module` toolset. `Args`
 * is the type of the arguments that `parameters` describes.
 */
export interface CustomTool<Args = JsonObject> {
  /** The name by which the model calls it: 1 to 64 letters, digits, `_` or `-`. */
  name: string;
  /** Tells the model what the tool does and when to use it. */
  description: string;
  /** The JSON Schema of the arguments object. Arguments are validated before `run` is called. Default: no arguments. */
  parameters?: JsonObject;
  /**
   * Set this if the tool changes nothing. It then needs no approval, runs in parallel with other calls, and may be run
   * again when a session resumes. Default: false.
   */
  readOnly?: boolean;
  /**
   * Runs one call. Returns text, or a value that the model gets as JSON, or a promise of either. If it throws, the
   * model gets the message as an error result. An integer that a number would round arrives as a bigint.
   */
  run(args: Args, context: CustomToolContext): unknown;
}

/** The second argument of a custom tool's `run`. */
export interface CustomToolContext {
  /** Aborts when the call is cancelled or runs out of time. */
  signal: AbortSignal;
  /** The session's working folder. */
  cwd: string;
}

const KEYS = ['name', 'description', 'parameters', 'readOnly', 'run'];

/** Validates a user's tool and converts it to a `Tool`. `source` names its origin in error messages. */
export function customTool(given: unknown, options: { source: string; cwd: string; timeoutMs: number }): Tool {
  const { source, cwd, timeoutMs } = options;
  const problem = problemWith(given);
  if (problem) throw new UsageError(`${source}: ${problem}`);
  const tool = given as CustomTool;
  const timeoutMessage = wording`${data(tool.name)} timed out after ${data(formatDuration(timeoutMs))}.`;
  return {
    name: tool.name,
    description: tool.description,
    parameters: { type: 'object', properties: {}, ...tool.parameters },
    effect: tool.readOnly ? 'read' : 'change',
    run: (args, context) =>
      withTimeout(context.signal, timeoutMs, timeoutMessage, async (signal) =>
        returnedText(await abortable(Promise.resolve(tool.run(args, { signal, cwd })), signal)),
      ),
  };
}

function problemWith(tool: unknown): string | undefined {
  if (!isObject(tool)) return 'a tool must be an object such as { name, description, parameters, run }.';
  const { name, description, parameters = {}, readOnly = false, run } = tool;
  if (typeof name !== 'string' || !TOOL_NAME.test(name)) return `a tool has no valid "name". ${TOOL_NAME_RULE}`;
  const unknownKey = Object.keys(tool).find((key) => !KEYS.includes(key));
  if (unknownKey) return `the tool ${name} has the unknown key "${unknownKey}". ${suggest(unknownKey, KEYS)}`;
  if (typeof description !== 'string') return `the tool ${name} needs a "description", as text.`;
  if (!isObject(parameters) || (parameters.type ?? 'object') !== 'object')
    return `"parameters" of ${name} must be a JSON Schema with "type": "object".`;
  if (typeof readOnly !== 'boolean') return `"readOnly" of ${name} must be true or false.`;
  return typeof run === 'function' ? undefined : `the tool ${name} needs a function "run".`;
}

/**
 * Converts a tool's return value to text. A module's process runs a copy of this source, so it may use only globals.
 */
export function returnedText(value: unknown): string {
  if (value === undefined || typeof value === 'string') return value ?? '';
  if (value instanceof Error) throw value;
  try {
    return JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
      if (typeof item === 'bigint') return String(item);
      const kind = Object.prototype.toString.call(this[key]).slice(8, -1);
      const plain = /^(Object|Array|String|Number|Boolean|Null|Undefined)$/.test(kind) || item !== this[key];
      if (ArrayBuffer.isView(this[key])) throw new Error('it holds binary data');
      if (!plain) throw new Error(`it holds a value of type ${kind}`);
      return item;
    });
  } catch (error) {
    throw new Error(`The tool returned neither text nor JSON: ${(error as Error).message.split('\n')[0]}.`);
  }
}

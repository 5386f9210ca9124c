import type { ToolsetOptions } from '../config/team.ts';
import { messageOf } from '../system/errors.ts';
import { LIMITS } from '../system/limits.ts';
import type { SandboxOptions } from '../system/sandbox.ts';
import { head } from '../system/text.ts';
import { data, wording } from '../system/wording.ts';
import { parameters, text } from './parameters.ts';
import { timeoutOf } from './time-limit.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from './tool.ts';

const PRELUDE = `
const __show = (value) => {
  if (typeof value === 'string') return value;
  if (value instanceof Error) return String(value);
  const plain = (_, item) =>
    item instanceof Map || item instanceof Set ? [...item] : typeof item === 'bigint' ? String(item) : item;
  try {
    return (typeof value === 'object' && JSON.stringify(value, plain)) || String(value);
  } catch {
    return String(value);
  }
};
globalThis.console = Object.fromEntries(
  ['log', 'info', 'warn', 'error', 'debug'].map((name) => [name, (...values) => __print(values.map(__show).join(' '))]),
);`;

export function javascriptTool(spec: ToolsetOptions<'javascript'>): Tool {
  return defineTool({
    name: 'run_javascript',
    description:
      'Run JavaScript in a sandbox with no files, network or modules. You get its console output and the value it returns. readResult("r1") gives the whole text of a result.',
    parameters: parameters({ code: text() }),
    effect: 'read',
    inspect: ({ code }) => ({ summary: code, preview: () => ({ kind: 'text', text: code }) }),
    run: ({ code }, context) => runCode(code, spec, context),
  });
}

/** Runs a model's code. However it ends, what it had printed is kept. */
export async function runCode(
  code: string,
  spec: ToolsetOptions<'javascript'>,
  { signal, result, onOutput }: CallContext,
  { prelude = '', functions }: Pick<SandboxOptions, 'prelude' | 'functions'> = {},
): Promise<ToolOutput> {
  const { evaluate } = await import('../system/sandbox.ts');
  let printed = '';
  const write = (lines: string) => {
    if (printed.length < LIMITS.toolOutputShownChars) onOutput(head(lines, LIMITS.toolOutputShownChars));
    printed += lines;
  };
  try {
    const value = await evaluate(code, {
      prelude: PRELUDE + prelude,
      finish: '(value) => value === undefined ? "" : __show(value)',
      instant: { readResult: (id) => result(String(id)) },
      print: { maxChars: LIMITS.toolOutputKeptBytes, write },
      functions,
      timeoutMs: timeoutOf(spec, LIMITS.javascriptMs),
      memoryBytes: LIMITS.javascriptBytes,
      signal,
    });
    return { text: `${printed}${value}` || wording`The code printed and returned nothing.` };
  } catch (error) {
    return { text: printed + wording`[The code failed: ${data(messageOf(error).replace(/\.$/, ''))}.]`, error: true };
  }
}

import { expandText, isLookup } from '../../config/expand.ts';
import { envFor, splitTemplate } from '../../config/template.ts';
import { scanMarkdown } from '../../skills/scan.ts';
import type { Env } from '../../system/env.ts';
import { TeamError, UsageError } from '../../system/errors.ts';
import { parseExact } from '../../system/exact-json.ts';
import type { JsonObject } from '../../system/json.ts';
import { shellWord } from '../../system/terminal-text.ts';
import { splitWords } from '../../system/text.ts';

export interface TemplateContext {
  env: Env;
  signal: AbortSignal;
  /** The tools that the template may call. */
  tools: string[];
  /** Calls one, with the usual permission checks, and returns its output. */
  call(tool: string, args: unknown): Promise<string>;
}

const ARGUMENT = /\$ARGUMENTS\b|\$([1-9])(?![\d.,]?\d)/g;
const TOOL_CALL = /(?<=^|\s)!(\w+)\((?:"[^"]*"|'[^']*'|[^()"'])*\)/g;

/**
 * Fills in a command's prompt, in one pass: neither the user's words nor a tool's output is read as template. Words
 * that the template does not use are added at the end.
 */
export async function fillCommand(template: string, typed: string, context: TemplateContext): Promise<string> {
  const args = splitWords(typed);
  let usedArgs = false;
  const withArguments = (text: string) =>
    text.replace(ARGUMENT, (_, position) => {
      usedArgs = true;
      return position ? (args[Number(position) - 1] ?? '') : typed;
    });
  const fillText = async (source: string) => {
    let filled = '';
    for (const { text, expression } of splitTemplate(source)) {
      usedArgs ||= /\bargs\b/.test(withoutStrings(expression ?? ''));
      filled += expression === undefined ? withArguments(text) : await expressionValue(text, expression, args, context);
    }
    return filled;
  };

  let prompt = '';
  let done = 0;
  for (const { start, end, cmd, tool = 'shell', pairs = '' } of callsIn(template, context.tools)) {
    prompt += await fillText(template.slice(done, start));
    done = end;
    // The shell itself expands $1, so whatever the user typed stays one word of data.
    const positional = cmd && /\$\{?[1-9@*]/.test(cmd.replace(/"[^"]*"|'[^']*'/g, keepDoubleQuoted));
    usedArgs ||= Boolean(positional);
    const line = positional ? `set -- ${args.map(shellWord).join(' ')}; ${cmd}` : cmd;
    prompt += await context.call(tool, line ? { cmd: line } : await keyValues(pairs, fillText));
  }
  prompt += await fillText(template.slice(done));
  return usedArgs || !typed ? prompt : `${prompt.trimEnd()} ${typed}`.trimStart();
}

/** The !`command` and `!tool(…)` calls that are outside code and outside `${…}`. */
function callsIn(template: string, tools: string[]) {
  const masked = splitTemplate(template)
    .map(({ text, expression }) => (expression === undefined ? text : '.'.repeat(text.length)))
    .join('');
  const toolCalls = [...masked.matchAll(TOOL_CALL)]
    .filter(([, tool = '']) => tools.includes(tool))
    .map(({ 0: whole, 1: tool, index: start }) => ({ kind: 'tool', tool, start, end: start + whole.length }));
  const marks: { kind: string; tool?: string; start: number; end: number }[] = [...scanMarkdown(masked), ...toolCalls];
  let done = 0;
  return marks
    .sort((a, b) => a.start - b.start)
    .flatMap(({ kind, tool, start, end }) => {
      if (start < done) return [];
      done = end;
      const inner = template.slice(start + 2 + (tool?.length ?? 0), end - 1);
      return kind === 'code' ? [] : [{ start, end, tool, cmd: tool ? undefined : inner, pairs: inner }];
    });
}

function withoutStrings(expression: string): string {
  return expression.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(`[^`]*`)/g, '$1');
}

function keepDoubleQuoted(quoted: string): string {
  return quoted.startsWith('"') ? quoted : '';
}

async function expressionValue(
  text: string,
  expression: string,
  args: string[],
  context: TemplateContext,
): Promise<string> {
  if (isLookup(text)) return expandText(text, context.env);
  if (expression.trim() === 'args') return args.join(' ');
  const position = /^\s*args\[(\d+)\]\s*$/.exec(expression)?.[1];
  if (position) return args[Number(position)] ?? '';
  const tools = context.tools.filter((name) => /^[a-z_]\w*$/i.test(name) && expression.includes(`${name}(`));
  if (tools.length === 0 && !/\b(env\.|args\b)/.test(expression)) return text;

  // Templates call tools as synchronous functions. So the expression is run until it needs an output that is missing,
  // and then again from the start with that output.
  const { evaluate } = await import('../../system/sandbox.ts');
  const outputs: string[] = [];
  const stubs = tools.map((name) => `const ${name} = (input) => __call(${JSON.stringify(name)}, input);`).join('');
  const code = `let __next = 0, __needs;
    const __call = (tool, input) => { if (__next < __outputs.length) return __outputs[__next++]; __needs ??= { tool, input }; throw null; };
    ${stubs}
    (() => { try { const value = (${expression}); return __needs ?? (typeof value === 'object' && value && !Array.isArray(value) ? JSON.stringify(value) : String(value ?? '')); } catch (error) { if (__needs) return __needs; throw error; } })()`;
  while (outputs.length <= 100) {
    const values = { args, env: envFor(expression, context.env), __outputs: outputs };
    const value = await evaluate(code, { values, signal: context.signal }).catch((error) => {
      throw error instanceof TeamError ? new UsageError(`Cannot work out ${text}: ${error.message}.`) : error;
    });
    if (typeof value === 'string') return value;
    const { tool, input = {} } = value as { tool: string; input?: unknown };
    outputs.push(await context.call(tool, input));
  }
  throw new UsageError(`${text} makes more than 100 tool calls.`);
}

/** The older form of a call's arguments: `!tool(path="a b" limit=5)`. */
async function keyValues(pairs: string, fill: (text: string) => Promise<string>): Promise<JsonObject> {
  const entries: [string, unknown][] = [];
  for (const [, key = '', double, single, bare] of pairs.matchAll(/(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s,]+))/g))
    entries.push([key, parseExact(bare ?? '') ?? (await fill(double ?? single ?? bare ?? ''))]);
  return Object.fromEntries(entries);
}

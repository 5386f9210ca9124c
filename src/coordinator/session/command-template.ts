import { expandText, isLookup } from '../../config/expand.ts';
import { envFor } from '../../config/template.ts';
import { couldRunAsCode, TAKEN_FOR_CODE } from '../../skills/command-line.ts';
import { commandNote } from '../../skills/expand.ts';
import { findPlaceholders, replaceParts } from '../../skills/placeholders.ts';
import {
  type Expression,
  expressionsIn,
  MAX_POSITION,
  type Part,
  partsOf,
  usesArgs,
  withoutExpressions,
  withoutSingleQuoted,
  wordsUsedBy,
} from '../../skills/template-parts.ts';
import { TypedWords } from '../../skills/typed-words.ts';
import type { Env } from '../../system/env.ts';
import { TeamError, UsageError } from '../../system/errors.ts';
import { parseExact } from '../../system/exact-json.ts';
import type { JsonObject } from '../../system/json.ts';
import { shellWord } from '../../system/terminal-text.ts';

export interface TemplateContext {
  env: Env;
  signal: AbortSignal;
  /** The tools that the template may call. */
  tools: string[];
  /** Calls one, with the usual permission checks, and returns its output. */
  call(tool: string, args: unknown): Promise<string>;
  /** Told of the placeholders that were left empty for want of a word. */
  onMissing(placeholders: string[]): void;
  /** Words were typed, and the only thing that could have taken them was judged to be text. */
  onLeftAsText(): void;
}

/**
 * Fills in a command's prompt, in one pass: neither the user's words nor a tool's output is read as template. Unless
 * all the words are in the prompt, they are added at the end.
 */
export async function fillCommand(template: string, typed: string, context: TemplateContext): Promise<string> {
  const words = new TypedWords(typed);
  const missing = new Set<string>();

  async function partText(part: Part, written: string, given: TypedWords): Promise<string> {
    switch (part.kind) {
      case 'all':
        return given.showAll();
      case 'word':
        if (part.guessed && part.index >= given.words.length) return written;
        if (part.index >= given.words.length) missing.add(written);
        return given.show(part.index) ?? '';
      case 'escaped':
        // In code that has a `$1` of its own, the backslash is the code's too.
        return part.reason === 'code' ? written : written.slice(1);
      case 'text':
        return written;
      case 'expression':
        return expressionText(written, part, given, context);
      case 'call': {
        const output = part.tool
          ? await context.call(part.tool, await keyValues(part.inner, fillArgument))
          : await shellOutput(part.inner, given, context);
        given.passed(wordsUsedBy(part), output);
        return output;
      }
      default:
        return part satisfies never;
    }
  }
  const fill = (source: string, parts: Part[], given: TypedWords) =>
    replaceParts(source, parts, (part, written) => partText(part, written, given));
  // What goes into a tool's arguments is not in the prompt, so its words are counted separately.
  function fillArgument(source: string): Promise<string> {
    const placeholders = findPlaceholders(withoutExpressions(source), { first: 1, declared: MAX_POSITION });
    return fill(source, [...expressionsIn(source), ...placeholders], new TypedWords(typed));
  }

  const { others, placeholders, usedElsewhere } = partsOf(template, (tool) => context.tools.includes(tool));
  const prompt = await fill(template, [...others, ...placeholders], words);
  if (missing.size) context.onMissing([...missing]);
  const usesSome = usedElsewhere.length > 0 || placeholders.some(({ kind }) => kind === 'word');
  const hasFirstAsText = placeholders.some(
    ({ kind, start, end }) => kind === 'text' && template.slice(start, end) === '$1',
  );
  if (typed && hasFirstAsText && !usesSome && !placeholders.some(({ kind }) => kind === 'all')) context.onLeftAsText();
  // After a closing fence, words on the same line would keep the block open.
  const ownLine = usesSome || /(?:```|~~~)\s*$/.test(prompt);
  return words.complete(prompt, (line) => `${prompt.trimEnd()}${ownLine ? '\n\nARGUMENTS: ' : ' '}${line}`.trimStart());
}

/** The shell itself expands `$1` and `$ARGUMENTS`, so it never parses what the user typed. */
async function shellOutput(cmd: string, { typed, words }: TypedWords, context: TemplateContext): Promise<string> {
  const expanded = withoutSingleQuoted(cmd);
  const quoted = words.map(shellWord).join(' ');
  const settings = [
    /\$\{?[1-9@*]/.test(expanded) && `set -- ${quoted}; `,
    /\$\{?ARGUMENTS\b/.test(expanded) && `ARGUMENTS=${shellWord(typed)}; `,
    /\$\{args\[/.test(expanded) && `args=(${quoted}); `,
  ].filter(Boolean);
  if (settings.length === 0) return context.call('shell', { cmd });
  // PowerShell quotes differently, and would run a part of the words.
  if (process.platform === 'win32')
    return commandNote(cmd, 'was not run, since only a POSIX shell can be given the words');
  if (couldRunAsCode(cmd, typed)) return commandNote(cmd, TAKEN_FOR_CODE);
  return context.call('shell', { cmd: settings.join('') + cmd });
}

async function expressionText(
  text: string,
  part: Expression,
  words: TypedWords,
  context: TemplateContext,
): Promise<string> {
  const { expression } = part;
  if (isLookup(text)) return expandText(text, context.env);
  if (expression.trim() === 'ARGUMENTS') return words.showAll();
  if (expression.trim() === 'args') return words.words.map((_, index) => words.show(index)).join(' ');
  const position = /^\s*args\[(\d+)\]\s*$/.exec(expression)?.[1];
  if (position) return words.show(Number(position)) ?? '';
  const tools = context.tools.filter(
    (name) => /^[a-z_]\w*$/i.test(name) && new RegExp(`(?<![\\w$])(?<![^.]\\.)${name}\\(`).test(expression),
  );
  const isOurs = tools.length > 0 || usesArgs(expression) || /(?<![\w.$])env\./.test(expression);
  // `${{ env.NAME }}` is the syntax of GitHub Actions.
  if (!isOurs || /^\{[^:]*\}$/.test(expression)) return text;
  const value = await evaluateWithTools(text, expression, { args: words.words, tools }, context);
  words.passed(wordsUsedBy(part), value);
  return value;
}

async function evaluateWithTools(
  text: string,
  expression: string,
  { args, tools }: { args: string[]; tools: string[] },
  context: TemplateContext,
): Promise<string> {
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

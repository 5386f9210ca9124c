import { expandText, isLookup } from '../../config/expand.ts';
import { envFor, splitTemplate } from '../../config/template.ts';
import { couldRunAsCode, TAKEN_FOR_CODE } from '../../skills/command-line.ts';
import { commandNote } from '../../skills/expand.ts';
import { findPlaceholders, type Placeholder } from '../../skills/placeholders.ts';
import { scanMarkdown } from '../../skills/scan.ts';
import { TypedWords, type WordChoice } from '../../skills/typed-words.ts';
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

/** `$9` is the last such placeholder. */
const MAX_POSITION = 9;
const ARGS = /(?<![\w$#-])(?<![^.]\.)args\b(?:\[(?<index>\d+)\])?/g;
const WORD_IN_CALL = /\$\{?(?:(?<position>[1-9])|[@*]|ARGUMENTS\b)|\$\{args\b(?:\[(?<index>\d+)\])?/g;
const QUOTED = /"[^"]*"|'[^']*'/g;
const TOOL_CALL = /(?<=^|\s)!(\w+)\((?:"[^"]*"|'[^']*'|[^()"'])*\)/g;

/** A piece of a template that is replaced. */
type Part = Placeholder | Expression | Call;
type Expression = { kind: 'expression'; start: number; end: number; expression: string };
type Call = { kind: 'call'; start: number; end: number; tool?: string; inner: string };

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
        if (part.index >= given.words.length) missing.add(written);
        return given.show(part.index) ?? '';
      case 'escaped':
        // In code that has a `$1` of its own, the backslash is the code's too.
        return part.reason === 'code' ? written : written.slice(1);
      case 'text':
        return written;
      case 'expression':
        return expressionText(written, part.expression, given, context);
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
  async function fill(source: string, parts: Part[], given: TypedWords): Promise<string> {
    let filled = '';
    let done = 0;
    for (const part of parts.sort((a, b) => a.start - b.start)) {
      if (part.start < done) continue;
      filled += source.slice(done, part.start) + (await partText(part, source.slice(part.start, part.end), given));
      done = part.end;
    }
    return filled + source.slice(done);
  }
  // What goes into a tool's arguments is not in the prompt, so its words are counted separately.
  function fillArgument(source: string): Promise<string> {
    const placeholders = findPlaceholders(withoutExpressions(source), { first: 1, declared: MAX_POSITION });
    return fill(source, [...expressionsIn(source), ...placeholders], new TypedWords(typed));
  }

  const others = [...callsIn(template, context.tools), ...expressionsIn(template)];
  const usedElsewhere = others.map(wordsUsedBy).flatMap((choice) => (choice === 'all' ? [] : choice));
  const placeholders = findPlaceholders(withoutExpressions(template), { first: 1, usedElsewhere }).filter(
    (one) => one.kind !== 'word' || !one.bare || one.index < MAX_POSITION,
  );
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

/** Which of the user's words a call or an expression gets. */
function wordsUsedBy(part: Call | Expression): WordChoice {
  const references = (source: string, pattern: RegExp) =>
    [...source.matchAll(pattern)].map(({ groups }) => {
      if (groups?.position) return Number(groups.position) - 1;
      return groups?.index ? Number(groups.index) : undefined;
    });
  let found: (number | undefined)[];
  if (part.kind === 'expression')
    found = usesArgs(part.expression) ? references(withoutStrings(part.expression), ARGS) : [];
  else if (part.tool) found = references(part.inner, WORD_IN_CALL);
  else found = references(part.inner.replace(QUOTED, keepDoubleQuoted), WORD_IN_CALL);
  return found.every((index) => index !== undefined) ? found : 'all';
}

/** The shell itself expands `$1` and `$ARGUMENTS`, so it never parses what the user typed. */
async function shellOutput(cmd: string, { typed, words }: TypedWords, context: TemplateContext): Promise<string> {
  const expanded = cmd.replace(QUOTED, keepDoubleQuoted);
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

function expressionsIn(template: string): Expression[] {
  let end = 0;
  return splitTemplate(template).flatMap(({ text, expression }) => {
    const start = end;
    end += text.length;
    return expression === undefined ? [] : [{ kind: 'expression' as const, start, end, expression }];
  });
}

/** The template with dots in place of each `${…}`. */
function withoutExpressions(template: string): string {
  return splitTemplate(template)
    .map(({ text, expression }) => (expression === undefined ? text : '.'.repeat(text.length)))
    .join('');
}

/** The !`command` and `!tool(…)` calls that are outside code and outside `${…}`. */
function callsIn(template: string, tools: string[]): Call[] {
  const masked = withoutExpressions(template);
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
      return kind === 'code' ? [] : [{ kind: 'call' as const, start, end, tool, inner }];
    });
}

function withoutStrings(expression: string): string {
  return expression.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(`[^`]*`)/g, '$1');
}

function keepDoubleQuoted(quoted: string): string {
  return quoted.startsWith('"') ? quoted : '';
}

/** Whether an expression is about our list of words, unlike a sample's `${args.name}`, `${this.args}` or `${args[@]}`. */
function usesArgs(expression: string): boolean {
  const code = withoutStrings(expression);
  return [...code.matchAll(ARGS)].some(({ 0: whole, index }) => {
    if (whole !== 'args') return true;
    const rest = code.slice(index + whole.length);
    const property = /^\??\.(\w+)\b(?!\()/.exec(rest)?.[1];
    return property ? property in Array.prototype : !/^(?:\[[@*$]|:[-=?+])/.test(rest);
  });
}

async function expressionText(
  text: string,
  expression: string,
  words: TypedWords,
  context: TemplateContext,
): Promise<string> {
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
  words.passed(wordsUsedBy({ kind: 'expression', start: 0, end: text.length, expression }), value);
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

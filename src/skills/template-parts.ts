import { splitTemplate } from '../config/template.ts';
import { findPlaceholders, type Placeholder } from './placeholders.ts';
import { scanMarkdown } from './scan.ts';
import type { WordChoice } from './typed-words.ts';

// Finds what is replaced in the prompt of a team's command.

/** `$9` is the last such placeholder. */
export const MAX_POSITION = 9;
const ARGS = /(?<![\w$#-])(?<![^.]\.)args\b(?:\[(?<index>\d+)\])?/g;
const WORD_IN_CALL = /\$\{?(?:(?<position>[1-9])|[@*]|ARGUMENTS\b)|\$\{args\b(?:\[(?<index>\d+)\])?/g;
const QUOTED = /"[^"]*"|'[^']*'/g;
const TOOL_CALL = /(?<=^|\s)!(\w+)\((?:"[^"]*"|'[^']*'|[^()"'])*\)/g;

/** A piece of a template that is replaced. */
export type Part = Placeholder | Expression | Call;
export type Expression = { kind: 'expression'; start: number; end: number; expression: string };
type Call = { kind: 'call'; start: number; end: number; tool?: string; inner: string };

/** A template's calls and expressions, its placeholders, and the words that the former use. */
export function partsOf(template: string, isTool: (name: string) => boolean) {
  const others = [...callsIn(template, isTool), ...expressionsIn(template)];
  const choices = others.map(wordsUsedBy);
  const usedElsewhere = choices.flatMap((choice) => (choice === 'all' ? [] : choice));
  const syntax = { first: 1, usedElsewhere, allUsedElsewhere: choices.includes('all') } as const;
  const placeholders = findPlaceholders(withoutExpressions(template), syntax).filter(
    (one) => one.kind !== 'word' || !one.bare || one.index < MAX_POSITION,
  );
  return { others, placeholders, usedElsewhere };
}

/** Which of the user's words a call or an expression gets. */
export function wordsUsedBy(part: Call | Expression): WordChoice {
  const references = (source: string, pattern: RegExp) =>
    [...source.matchAll(pattern)].map(({ groups }) => {
      if (groups?.position) return Number(groups.position) - 1;
      return groups?.index ? Number(groups.index) : undefined;
    });
  let found: (number | undefined)[];
  if (part.kind === 'expression')
    found = usesArgs(part.expression) ? references(withoutStrings(part.expression), ARGS) : [];
  else if (part.tool) found = references(part.inner, WORD_IN_CALL);
  else found = references(withoutSingleQuoted(part.inner), WORD_IN_CALL);
  return found.every((index) => index !== undefined) ? found : 'all';
}

export function expressionsIn(template: string): Expression[] {
  let end = 0;
  return splitTemplate(template).flatMap(({ text, expression }) => {
    const start = end;
    end += text.length;
    return expression === undefined ? [] : [{ kind: 'expression' as const, start, end, expression }];
  });
}

/** The template with dots in place of each `${…}`. */
export function withoutExpressions(template: string): string {
  return splitTemplate(template)
    .map(({ text, expression }) => (expression === undefined ? text : '.'.repeat(text.length)))
    .join('');
}

/** The !`command` and `!tool(…)` calls that are outside code and outside `${…}`. */
function callsIn(template: string, isTool: (name: string) => boolean): Call[] {
  const masked = withoutExpressions(template);
  const toolCalls = [...masked.matchAll(TOOL_CALL)]
    .filter(([, tool = '']) => isTool(tool))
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

/** Shell code without its single-quoted parts, in which the shell expands nothing. */
export function withoutSingleQuoted(code: string): string {
  return code.replace(QUOTED, keepDoubleQuoted);
}

function keepDoubleQuoted(quoted: string): string {
  return quoted.startsWith('"') ? quoted : '';
}

/** Whether an expression is about our list of words, unlike a sample's `${args.name}`, `${this.args}` or `${args[@]}`. */
export function usesArgs(expression: string): boolean {
  const code = withoutStrings(expression);
  return [...code.matchAll(ARGS)].some(({ 0: whole, index }) => {
    if (whole !== 'args') return true;
    const rest = code.slice(index + whole.length);
    const property = /^\??\.(\w+)\b(?!\()/.exec(rest)?.[1];
    return property ? property in Array.prototype : !/^(?:\[[@*$]|:[-=?+])/.test(rest);
  });
}

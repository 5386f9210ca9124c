import { sep } from 'node:path';
import type { Team } from '../../../config/team.ts';
import { stringifyExact } from '../../../system/exact-json.ts';
import { type JsonObject, own } from '../../../system/json.ts';
import { isInside } from '../../../system/paths.ts';
import { pathMatches, pathMatchesAnySpelling } from './path-patterns.ts';
import type { ShellLine } from './shell-line.ts';
import { literalPattern, wildcardMatch } from './wildcard.ts';

/** A call as the rules see it. */
export interface RuleSubject {
  tool: string;
  /** Its names before it was renamed, which deny and ask rules also match. */
  aliases?: string[];
  /** Further names that every rule matches. */
  qualified?: string[];
  args: JsonObject;
  /** Real paths, by argument. */
  paths: Record<string, string[]>;
  shell?: ShellLine & { argument: string };
  cwd: string;
  home: string;
}

interface Rule {
  text: string;
  tool: string;
  conditions: Map<string, string>;
}

export type Verdict = { kind: 'deny' | 'ask'; rule: string } | { kind: 'allow' | 'no_rule' };

/** `TOOL`, or `TOOL:ARGUMENT=PATTERN` with any number of conditions. Other colons are part of the name or pattern. */
function parseRule(text: string): Rule {
  const [tool = '', ...conditions] = text.trim().split(/(?<!\\):(?=\w+=)/);
  return {
    text,
    tool,
    conditions: new Map(
      conditions.map((part) => [part.slice(0, part.indexOf('=')), part.slice(part.indexOf('=') + 1)]),
    ),
  };
}

/** Deny rules come first. Between ask and allow the more specific rule wins, and ask wins a tie. */
export function evaluateRules(permissions: Team['permissions'], subject: RuleSubject): Verdict {
  const proper = [subject.tool, ...(subject.qualified ?? [])];
  const about = (rules: string[], names = [...proper, ...(subject.aliases ?? [])]) =>
    rules.map(parseRule).filter((rule) => names.some((name) => wildcardMatch(rule.tool, name)));
  const denied = about(permissions.deny).find((rule) => matchesAnyPart(rule, subject));
  if (denied) return { kind: 'deny', rule: denied.text };
  const [asked] = about(permissions.ask)
    .filter((rule) => matchesAnyPart(rule, subject))
    .sort((a, b) => specificity(b) - specificity(a));
  const allowing = about(permissions.allow, proper).filter((rule) => !asked || specificity(rule) > specificity(asked));
  if (coversEveryPart(allowing, subject)) return { kind: 'allow' };
  return asked ? { kind: 'ask', rule: asked.text } : { kind: 'no_rule' };
}

function specificity({ tool, conditions }: Rule): number {
  return (conditions.size ? 2 : 0) + (/[*?[]/.test(tool) ? 0 : 1);
}

/** For deny and ask: the rule matches some part of the call, under some spelling. */
function matchesAnyPart(rule: Rule, subject: RuleSubject): boolean {
  return [...rule.conditions].every(([argument, pattern]) => {
    const typed = valuesOf(subject, argument);
    const real = own(subject.paths, argument);
    if (real && pathMatchesAnySpelling(pattern, { typed, real }, subject)) return true;
    const commands = subject.shell?.argument === argument ? subject.shell.spellings : [];
    return [...typed, ...commands].some((value) => wildcardMatch(pattern, value));
  });
}

/** For allow: between them the rules match every part of the call. */
function coversEveryPart(rules: Rule[], subject: RuleSubject): boolean {
  const { shell } = subject;
  const fitting = rules.filter((rule) => matchesAllValues(rule, subject));
  if (!shell) return fitting.length > 0;
  const patterns = fitting.map((rule) => rule.conditions.get(shell.argument) ?? '*');
  const line = String(subject.args[shell.argument]).trim();
  if (patterns.some((pattern) => pattern === '*' || pattern === line || pattern === literalPattern(line))) return true;
  const allowed = ({ text, writes }: { text: string; writes?: true }) =>
    patterns.some((pattern) => (!writes || pattern.startsWith('>')) && wildcardMatch(pattern, text));
  return shell.parts?.every(allowed) ?? false;
}

/** Whether a rule matches every value of the arguments that it names, except the command line. */
function matchesAllValues({ conditions }: Rule, subject: RuleSubject): boolean {
  // A rule about some arguments does not allow another argument to point outside the working folder.
  const escapes = Object.entries(subject.paths).some(
    ([argument, paths]) => !conditions.has(argument) && paths.some((path) => !isInside(subject.cwd, path)),
  );
  if (conditions.size && escapes) return false;
  return [...conditions].every(([argument, pattern]) => {
    if (argument === subject.shell?.argument) return true;
    const paths = own(subject.paths, argument);
    const values = paths ?? valuesOf(subject, argument);
    const matches = (value: string) => (paths ? pathMatches(pattern, value, subject) : wildcardMatch(pattern, value));
    return values.length > 0 && values.every(matches);
  });
}

function valuesOf({ args }: RuleSubject, argument: string): string[] {
  return [own(args, argument) ?? []].flat().map((value) => (typeof value === 'string' ? value : stringifyExact(value)));
}

// "Always" allows only the exact command for these programs, since with other arguments they can run or destroy
// anything.
const EXACT_ONLY =
  /^(\w+=.*|(.*\/)?((ba|z|da|k)?sh|python[\d.]*|node|deno|bun|ruby|perl|php|eval|exec|env|sudo|doas|xargs|find|awk|sed|npx|ssh|curl|wget|rm|mv|cp|dd|tee|chmod|chown|kill|time|timeout|nohup|nice|command|builtin|stdbuf|setsid|watch|busybox|fish|pwsh|bunx|uvx|trap|export|declare|alias|source|\.))$/;

/** The allow rules that "always" adds: the same subcommand, or the same tool within the working folder. */
export function alwaysRules(subject: RuleSubject): string[] {
  const { tool, shell, cwd } = subject;
  const places = Object.entries(subject.paths).flatMap(([argument, paths]) => {
    if (paths.every((path) => isInside(cwd, path))) return shell ? [] : [`:${argument}=./*`];
    return [`:${argument}=${literalPattern((paths[0] ?? '').replaceAll(sep, '/'))}`];
  });
  const base = literalPattern(tool) + places.join('');
  if (!shell) return coversEveryPart([parseRule(base)], subject) ? [base] : [];
  const whole = [literalPattern(String(subject.args[shell.argument]).trim())];
  const patterns =
    shell.parts && !shell.parts.some((part) => part.writes)
      ? shell.parts.flatMap(({ text }) => commandPatterns(text))
      : whole;
  return [...new Set(patterns)].map((pattern) => `${base}:${shell.argument}=${pattern}`);
}

function commandPatterns(command: string): string[] {
  const [program = '', second = ''] = command.split(' ');
  const hasSubcommand = /^[a-z][\w-]*$/.test(second);
  const launcher = /^(.*\/)?(git|npm|pnpm|yarn|docker|cargo|go|make|kubectl|gh|pip3?|uv)$/.test(program);
  if (
    EXACT_ONLY.test(program) ||
    /[$`'"\\]/.test(program) ||
    (launcher && (!hasSubcommand || /^(run|exec|x|dlx|config)$/.test(second)))
  )
    return [literalPattern(command)];
  const prefix = literalPattern(hasSubcommand ? `${program} ${second}` : program);
  return [prefix, `${prefix} *`];
}

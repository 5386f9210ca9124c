import type { Env } from '../system/env.ts';
import { LIMITS } from '../system/limits.ts';
import { type ProcessResult, runProcess, shellArgv } from '../system/process.ts';
import { shellWord } from '../system/terminal-text.ts';
import type { WordChoice } from './typed-words.ts';

/** The values of a skill's placeholders. */
export interface PlaceholderValues {
  /** The arguments as the user typed them and, in `words`, split as a shell would. */
  typed: string;
  words: string[];
  /** The names that the skill gives to the words. */
  names?: readonly string[];
  directory: string;
  pluginRoot?: string;
}

/** One command of a skill, ready to run. The user's words are in `variables`, and never in `script`. */
export interface SkillCommand {
  written: string;
  /** The command with its values quoted and filled in, for permission rules, the journal and display. Never run. */
  shown: string;
  script: string;
  variables: Record<string, string>;
  usesArguments: boolean;
}

const TOKEN =
  /\\.|'(?<whole>\$(?:ARGUMENTS\[\d+\]|\w+)|\$\{CLAUDE_SKILL_DIR\}[\w./-]*)'|\$\(|[()"']|\$(?:ARGUMENTS\[(?<indexed>\d+)\]|\{?(?<name>[A-Za-z_]\w*|(?<=\$)\d+|(?<=\{)\d+(?=\}))(?:(?<=\{\w+)\}|(?<!\{\w+)\b))/gs;

/** Turns each placeholder into a reference to a variable, so that the shell never parses a value. */
export function prepareCommand(written: string, values: PlaceholderValues, platform = process.platform): SkillCommand {
  const variables: Record<string, string> = { ARGUMENTS: values.typed, CLAUDE_SKILL_DIR: values.directory };
  if (values.pluginRoot) variables.CLAUDE_PLUGIN_ROOT = values.pluginRoot;
  for (const [index, word] of values.words.entries()) variables[`ARGUMENT_${index}`] = word;
  const reference = (name: string) => `\${${platform === 'win32' ? 'env:' : ''}${name}}`;
  let usesPositionals = false;
  const script = replacePlaceholders(written, values.names, (name, quoted) => {
    if (quoted) return reference(name);
    if (name !== 'ARGUMENTS' || platform === 'win32') return `"${reference(name)}"`;
    usesPositionals = true;
    return '"$@"';
  });
  const shown = replacePlaceholders(written, values.names, (name, quoted) => {
    const value = variables[name] ?? '';
    if (quoted) return value.replace(/["$`\\]/g, '\\$&');
    return name === 'ARGUMENTS' ? values.words.map(shellWord).join(' ') : shellWord(value);
  });
  const words = values.words.map((_, index) => `"$ARGUMENT_${index}"`).join(' ');
  const usesArguments = /\$\{?(env:)?ARGUMENT|"\$@"/.test(script);
  return { written, shown, script: usesPositionals ? `set -- ${words}; ${script}` : script, variables, usesArguments };
}

/** Which of the user's words a command gets. */
export function wordsUsedBy(written: string, names?: readonly string[]): WordChoice {
  const variables: string[] = [];
  replacePlaceholders(written, names, (variable) => {
    variables.push(variable);
    return '';
  });
  if (variables.includes('ARGUMENTS') || /\$\{ARGUMENTS\W/.test(written)) return 'all';
  return variables.flatMap((variable) => /^ARGUMENT_(\d+)$/.exec(variable)?.slice(1).map(Number) ?? []);
}

/** The variable that holds the value of `$name`, if that is a placeholder. */
function variableOf(name: string, names: readonly string[] = []): string | undefined {
  if (name === 'ARGUMENTS' || name === 'CLAUDE_SKILL_DIR') return name;
  const index = /^\d+$/.test(name) ? Number(name) : names.indexOf(name);
  return index < 0 ? undefined : `ARGUMENT_${index}`;
}

/**
 * Replaces placeholders according to shell quoting. Text in single quotes, as in `awk '{print $1}'`, is left alone,
 * unless the quotes hold nothing but a placeholder.
 */
function replacePlaceholders(
  line: string,
  names: readonly string[] | undefined,
  replace: (variable: string, quoted: boolean) => string,
): string {
  const open: string[] = [];
  return line.replace(TOKEN, (token, ...rest) => {
    const { whole, indexed, name = indexed }: Partial<Record<string, string>> = rest.at(-1);
    const enclosing = open.at(-1);
    if (whole) {
      if (/^\$\w+$/.test(whole) && !variableOf(whole.slice(1), names)) return token;
      // Between two quoted parts, as in 'a'$0'b', the quotes are those of its neighbours.
      const inner = replacePlaceholders(`"${whole}"`, names, replace);
      if (enclosing === '"') return `'${inner.slice(1, -1)}'`;
      return enclosing === "'" ? `'${inner}'` : inner;
    }
    if (enclosing === "'") {
      if (token.endsWith("'")) open.pop();
    } else if (name) {
      const variable = variableOf(name, names);
      if (variable) return replace(variable, enclosing === '"');
    } else if (token === (enclosing === '"' ? '"' : ')')) open.pop();
    else if (token === '$(' || (enclosing !== '"' && /^["'(]$/.test(token))) open.push(token);
    return token;
  });
}

export const TAKEN_FOR_CODE = 'was not run, since the shell could take its arguments for code';

/** In arithmetic, bash evaluates a variable's value, and would run a command substitution in an array subscript. */
export function couldRunAsCode(command: string, typed: string): boolean {
  return /\(\(|\[\[|\$\[|\blet\s/.test(command) && /\[[^[]*[$`]/.test(typed);
}

/** Runs a skill's command. A timeout, too much output or an abort kills its whole process group. */
export async function runSkillCommand(
  { written, script, variables, usesArguments }: SkillCommand,
  { cwd, env, signal }: { cwd: string; env: Env; signal: AbortSignal },
): Promise<Pick<ProcessResult, 'stdout' | 'stderr' | 'failure'>> {
  if (usesArguments && couldRunAsCode(written, variables.ARGUMENTS ?? ''))
    return { stdout: '', stderr: '', failure: TAKEN_FOR_CODE };
  return runProcess(shellArgv(script, env), {
    cwd,
    env: { CLAUDE_PROJECT_DIR: cwd, ...env, ...variables },
    signal,
    timeoutMs: LIMITS.skillCommandMs,
    maxBytes: LIMITS.skillCommandBytes,
  });
}

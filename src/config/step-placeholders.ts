import { oneLine } from '../system/text.ts';
import type { Path, Reporter } from './diagnostics.ts';
import type { StepConfig } from './generated/team-schema.js';
import type { TeamDocument } from './team-document.ts';
import { splitTemplate, variablesIn } from './template.ts';

// Warns of placeholders in a workflow's steps that would reach a model or a shell as typed.

interface Placeholder {
  text: string;
  /** What is between the braces. */
  inside: string;
  /** The name that it starts with. */
  name: string;
  /** Written as `{{…}}` or `${{…}}`. */
  doubled: boolean;
}

interface Step {
  config: StepConfig;
  /** The names of all steps of its workflow. */
  names: string[];
}

const CODE = /(```[\s\S]*?```|`[^`\n]*`)/;
const DOUBLED = /\$?\{\{-?\s*([.$]?[\p{L}_][^{}\n]{0,200})\}\}/gu;
const ITEM = /^item(\.[^.[\]()|?+]+)*$/;
/** A well-known variable, a positional one, or an expansion that only a shell has, such as `${name:-x}`. */
const SHELL_SYNTAX = /^(HOME|PATH|PWD|USER|SHELL|TMPDIR|\d+|[@*])$|^[#!]\w|^\w+(:[-=?+\d]|[#%/^,]|\[[@*]\])/;
/** The names by which workflow languages refer to a workflow's data. */
const DATA_NAMES = /^(inputs?|item|steps?|needs|outputs?|results?|previous|env)$/;

export function checkStepPlaceholders({ data, report }: TeamDocument): void {
  for (const [workflow, { steps = {} }] of Object.entries(data.workflows ?? {})) {
    const names = Object.keys(steps);
    for (const [name, config] of Object.entries(steps)) {
      const path = ['workflows', workflow, 'steps', name];
      const step = { config, names };
      checkPrompt(config.task ?? '', [...path, 'task'], step, report);
      config.check?.forEach(({ criteria = '', run = '' }, index) => {
        checkPrompt(criteria, [...path, 'check', index, 'criteria'], step, report);
        checkCommand(run, [...path, 'check', index, 'run'], step, report);
      });
    }
  }
}

function checkPrompt(text: string, path: Path, step: Step, report: Reporter): void {
  const prose = text.split(CODE).filter((_, index) => index % 2 === 0);
  for (const placeholder of placeholdersIn(text)) {
    if (isFilled(placeholder, step)) continue;
    // Code has placeholders of its own, so there only one that names the workflow's data is a mistake.
    const isCode = SHELL_SYNTAX.test(placeholder.inside) || !prose.some((part) => part.includes(placeholder.text));
    if (isCode && !namesData(placeholder, step)) continue;
    report.warn(path, 'no-effect', () => promptMessage(placeholder, step));
  }
}

function checkCommand(command: string, path: Path, step: Step, report: Reporter): void {
  for (const placeholder of placeholdersIn(command)) {
    const { text, inside, name, doubled } = placeholder;
    // `${name}` is a shell variable, and `{{.Name}}` is a format that programs such as docker take.
    const isForeign = doubled ? inside.startsWith('.') : !/^[\w-]+\.\w/.test(inside);
    const isInput = name === 'input' || name === 'item';
    if (isInput && !isSetIn(command, name) && !inside.startsWith('.'))
      report.warn(path, 'no-effect', `The ${name} is never put into a command. Use "$TEAM_${name.toUpperCase()}".`);
    else if (!isForeign && namesData(placeholder, step)) {
      const [variable] = variablesIn(inside);
      const fix = variable
        ? `Use "$${variable}".`
        : 'It has the input in "$TEAM_INPUT", the answer in "$TEAM_RESULT", and the results of "needs" as files in "$TEAM_NEEDS_DIR".';
      report.warn(path, 'no-effect', `Nothing fills ${oneLine(text, 80)} in a command. ${fix}`);
    }
  }
}

/** Whether a command sets a shell variable of this name itself. */
function isSetIn(command: string, name: string): boolean {
  return new RegExp(String.raw`(^|[\s;(])(${name}=|for\s+${name}\s|read\s+(-\w+\s+)*${name}\b)`).test(command);
}

function placeholdersIn(text: string): Placeholder[] {
  const placeholder = (typed: string, inside: string, doubled: boolean): Placeholder => ({
    text: typed,
    inside: inside.trim(),
    name: /[\p{L}\p{N}_-]+/u.exec(inside)?.[0] ?? '',
    doubled,
  });
  return splitTemplate(text).flatMap(({ text: typed, expression }) => {
    if (expression !== undefined && !expression.startsWith('{')) return placeholder(typed, expression, false);
    return [...typed.matchAll(DOUBLED)].map(([whole, inside = '']) => placeholder(whole, inside, true));
  });
}

function isFilled({ inside, doubled }: Placeholder, { config }: Step): boolean {
  if (doubled) return false;
  if (inside === 'input' || (config.for_each !== undefined && ITEM.test(inside))) return true;
  // An expression about `env` is evaluated, but sees neither the input nor the item.
  const withoutStrings = inside.replace(/'[^']*'|"[^"]*"/g, '');
  return variablesIn(inside).length > 0 && !/(?<![\w.$])(input|item)\b/.test(withoutStrings);
}

function namesData({ name, inside, doubled }: Placeholder, { names }: Step): boolean {
  const couldBeVariable = !doubled && !inside.includes('.') && name !== 'input' && name !== 'item';
  return !couldBeVariable && (DATA_NAMES.test(name) || names.includes(name));
}

function promptMessage(placeholder: Placeholder, step: Step): string {
  const item = step.config.for_each === undefined ? '' : ', ${item}, ${item.field}';
  return [
    `Nothing fills ${oneLine(placeholder.text, 80)}, so the agent gets it as typed.`,
    hintFor(placeholder, step),
    `This step can use \${input} (the workflow's whole input)${item} and \${env.NAME}.`,
    'The results of the steps under "needs" are attached without a placeholder.',
  ]
    .filter(Boolean)
    .join(' ');
}

function hintFor(placeholder: Placeholder, step: Step): string | undefined {
  const { inside, name } = placeholder;
  const { needs = [], for_each } = step.config;
  if (name === 'item' && for_each === undefined) return 'This step has no "for_each", so it has no item. Add one.';
  if (isFilled({ ...placeholder, doubled: false }, step)) return `Write \${${inside}}.`;
  const other = inside.split(/[^\p{L}\p{N}_-]+/u).find((word) => step.names.includes(word));
  if (other) return [needs].flat().includes(other) ? 'Remove it.' : `Remove it, and add "${other}" to "needs".`;
  if (/^[A-Z][A-Z\d_]+$/.test(inside) && !/^(INPUT|ITEM)$/.test(inside))
    return `For the variable, write \${env.${inside}}.`;
  return undefined;
}

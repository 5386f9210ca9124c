import { parseSyntax } from '../config/yaml-syntax.ts';
import { isObject } from '../system/json.ts';
import { formatCount, nearest, oneLine } from '../system/text.ts';
import { type Field, fieldText, fieldValue, fieldWord } from './front-matter.ts';
import { nameProblem } from './lint-name.ts';
import type { Report } from './lint-report.ts';
import { argumentNames, MAX_DESCRIPTION_LENGTH } from './parse.ts';

const MAX_COMPATIBILITY_LENGTH = 500;

/** How the description of a new skill starts, until its author has written one. */
export const PLACEHOLDER_DESCRIPTION = 'Replace this with';

type Finding = [severity: keyof Report, code: string, message: string];
type Rule = (field: Field, skill: { folderName?: string; forks: boolean }) => Finding | undefined;

const anyText: Rule = () => undefined;

const flag: Rule = (field) => {
  if (/^(true|false|yes|no|on|off|1|0)$/i.test(fieldWord(field))) return undefined;
  return ['error', 'invalid-value', 'This must be true or false.'];
};

const forkOnly: Rule = (_, { forks }) =>
  forks ? undefined : ['warn', 'unsupported', 'This has an effect only with "context: fork". Add that, or remove it.'];

/** The fields of the specification, then those that `team` adds. */
const RULES: Record<string, Rule> = {
  name(field, { folderName }) {
    const name = fieldWord(field).normalize();
    const problem = nameProblem(name);
    if (problem) return ['error', 'invalid-name', problem];
    if (folderName === undefined || name === folderName.normalize()) return undefined;
    return ['error', 'name-mismatch', `The name must be that of its folder, "${folderName}". Rename one of them.`];
  },
  description(field) {
    if (!fieldText(field).startsWith(PLACEHOLDER_DESCRIPTION))
      return checkLength('description', field, MAX_DESCRIPTION_LENGTH);
    return [
      'warn',
      'placeholder',
      'The description is still a placeholder. Say what the skill does and when to use it.',
    ];
  },
  license: anyText,
  compatibility: (field) => checkLength('compatibility', field, MAX_COMPATIBILITY_LENGTH),
  metadata(field) {
    const value = fieldValue(field);
    if (!isObject(value)) return ['error', 'invalid-value', 'The metadata must be a map of names to text.'];
    const nested = Object.keys(value).find((key) => typeof value[key] !== 'string');
    if (!nested) return undefined;
    return ['warn', 'invalid-value', `The metadata "${oneLine(nested, 40)}" should be plain text.`];
  },
  'allowed-tools'(field) {
    if (!Array.isArray(fieldValue(field))) return undefined;
    return ['warn', 'invalid-value', 'The specification wants one line of tools, separated by spaces, and not a list.'];
  },
  'argument-hint': anyText,
  arguments(field) {
    const invalid = argumentNames(field)?.find((name) => !/^[A-Za-z_]\w*$/.test(name));
    if (invalid === undefined) return undefined;
    return [
      'warn',
      'invalid-value',
      `"$${oneLine(invalid, 40)}" is never filled in. Use letters, digits and _ in a name.`,
    ];
  },
  hooks: () => ['warn', 'unsupported', 'A skill\'s hooks are not run. Put them under the agent\'s "hooks".'],
  'disable-model-invocation': flag,
  'user-invocable': flag,
  context: (_, { forks }) =>
    forks ? undefined : ['warn', 'invalid-value', 'The only context is "fork", so this is ignored. Remove it.'],
  model: forkOnly,
  toolsets: forkOnly,
};

function checkLength(key: string, field: Field, maxLength: number): Finding | undefined {
  const { length } = [...fieldText(field)];
  if (length === 0) return ['error', 'invalid-value', `The ${key} is empty. Fill it in.`];
  if (length <= maxLength) return undefined;
  return [
    'error',
    'too-long',
    `The ${key} has ${formatCount(length)} characters. Shorten it to ${formatCount(maxLength)}.`,
  ];
}

/** `header` is the text of the file down to its body. */
export function lintFields(
  header: string,
  fields: Map<string, Field>,
  folderName: string | undefined,
  report: Report,
): void {
  const lineStarts = [0, ...[...header.matchAll(/\n/g)].map(({ index }) => index + 1)];
  const forks = fieldWord(fields.get('context')) === 'fork';
  for (const key of ['name', 'description'])
    if (!fields.has(key)) report.error(0, 'missing-key', `It has no ${key}. Add "${key}: …" to its front matter.`);
  for (const [key, field] of fields) {
    const keyAt = header.indexOf(key, lineStarts[field.line - 1]);
    const rule = Object.hasOwn(RULES, key) ? RULES[key] : undefined;
    if (!rule) report.warn(keyAt, 'unknown-key', unknownField(key));
    const [severity, code, message] = rule?.(field, { folderName, forks }) ?? [];
    const valueAt = header.indexOf(':', keyAt) + 1 + (/^[ \t]*/.exec(field.written)?.[0].length ?? 0);
    if (severity && code && message) report[severity](valueAt, code, message);
  }
  lintSyntax(header, report);
}

function unknownField(key: string): string {
  const meant = nearest(key, Object.keys(RULES));
  return `"${key}" is not a field of a skill. ${meant ? `Did you mean "${meant}"?` : 'Move it under "metadata".'}`;
}

/** `team` reads front matter that is not quite YAML, but other products refuse it. */
function lintSyntax(header: string, report: Report): void {
  const opening = header.indexOf('---');
  if (opening > 0) report.warn(opening, 'front-matter', 'Other products need this on the first line. Move it up.');
  const start = opening + 3;
  const { document, problems } = parseSyntax(header.slice(start, header.trimEnd().lastIndexOf('\n')));
  for (const { offset, code, message } of problems)
    report.warn(start + offset, code, `This is not valid YAML, so other products may refuse it. ${message}`);
  if (!document) return;
  const seen = new Set<string>();
  for (const { 0: key, index } of header.matchAll(/^[\w.-]+(?=:)/gm)) {
    if (seen.has(key)) report.error(index, 'duplicate-key', `"${key}" is given twice. Remove one.`);
    seen.add(key);
  }
}

import { UsageError } from '../system/errors.ts';
import { isObject } from '../system/json.ts';
import { formatCount, oneLine } from '../system/text.ts';
import { type Field, fieldList, fieldText, fieldValue, fieldWord, splitSkillFile } from './front-matter.ts';
import type { SkillContent } from './skill.ts';

/** The Agent Skills specification's bounds. */
export const MAX_NAME_LENGTH = 64;
export const MAX_DESCRIPTION_LENGTH = 1024;

export function isSkillName(name: string): boolean {
  if (name.length > MAX_NAME_LENGTH) return false;
  // The Unicode classes take some ms to compile.
  return /^[a-z0-9]+(-[a-z0-9]+)*$/.test(name) || /^[\p{Ll}\p{Lo}\p{N}]+(-[\p{Ll}\p{Lo}\p{N}]+)*$/u.test(name);
}

/**
 * Parses a SKILL.md leniently: what breaks the specification but can be used is a warning. Throws a `UsageError` with
 * the reason when it cannot be used. `folder` is the name of the skill's folder, unless that is a repository's root.
 */
export function parseSkill(text: string, folder?: string): { content: SkillContent; warnings: string[] } {
  const { fields, body } = splitSkillFile(text);
  const field = (key: string) => fields.get(key) ?? fields.get(key.replaceAll('-', '_'));
  const description = fieldText(field('description'));
  if (!description) throw new UsageError('It has no description. Add one that says what it does and when to use it.');
  const written = fieldWord(field('name')).replace(/\s+/g, ' ');
  const name = written || folder;
  if (!name) throw new UsageError('It has no name. Add one to its front matter.');

  const warnings = nameWarnings(written, folder);
  if (description.length > MAX_DESCRIPTION_LENGTH) {
    warnings.push(
      `Its description has ${formatCount(description.length)} characters. Shorten it to ${formatCount(MAX_DESCRIPTION_LENGTH)}.`,
    );
  }
  const flag = (key: string, defaultValue: boolean) => flagOf(key, field(key), warnings) ?? defaultValue;
  let fork: SkillContent['fork'];
  if (fieldWord(field('context')) === 'fork') {
    const model = fieldWord(field('model'));
    fork = {
      model: model && model !== 'inherit' ? model : undefined,
      allowedTools: fieldList(field('allowed-tools')),
      toolsets: fieldList(field('toolsets')) ?? [],
    };
  }
  const content: SkillContent = {
    name,
    description,
    body,
    argumentHint: fieldText(field('argument-hint')) || undefined,
    argumentNames: argumentNames(field('arguments')),
    hasHooks: fields.has('hooks') || undefined,
    modelInvocable: !flag('disable-model-invocation', false),
    userInvocable: flag('user-invocable', true),
    fork,
  };
  return { content, warnings };
}

/** The names in `arguments`: a list of names or of maps with a `name`, or names separated by spaces. */
export function argumentNames(field: Field | undefined): string[] | undefined {
  const value = field && fieldValue(field);
  if (!Array.isArray(value)) return isObject(value) ? Object.keys(value) : fieldList(field);
  return value.map((entry) => String(isObject(entry) ? entry.name : entry));
}

function nameWarnings(name: string, folder: string | undefined): string[] {
  if (!name) return ["It has no name, so its folder's is used. Add one to its front matter."];
  const warnings: string[] = [];
  if (!isSkillName(name))
    warnings.push(`Its name should be at most ${MAX_NAME_LENGTH} lower-case letters, digits and single hyphens.`);
  if (folder !== undefined && name !== folder && name.normalize() !== folder.normalize())
    warnings.push(`Its name differs from that of its folder, "${folder}". Rename one of them.`);
  return warnings;
}

function flagOf(key: string, field: Field | undefined, warnings: string[]): boolean | undefined {
  const word = fieldWord(field);
  if (/^(true|yes|on|1)$/i.test(word)) return true;
  if (/^(false|no|off|0)$/i.test(word)) return false;
  if (word) warnings.push(`"${key}" must be true or false, so "${oneLine(word, 40)}" is ignored.`);
  return undefined;
}

import type { ProcessResult } from '../system/process.ts';
import { withoutEscapes } from '../system/terminal-text.ts';
import { data, wording } from '../system/wording.ts';
import { type PlaceholderValues, prepareCommand, type SkillCommand, wordsUsedBy } from './command-line.ts';
import { folderNote, folderReferences, pluginRoot } from './location.ts';
import { findPlaceholders, type Placeholder, replaceParts } from './placeholders.ts';
import { commandsIn } from './scan.ts';
import type { Skill, SkillContent } from './skill.ts';
import { TypedWords } from './typed-words.ts';

/** Runs a command and returns the text that replaces it. Never called for a skill whose commands must not run. */
type CommandRunner = (command: SkillCommand) => Promise<string>;

/**
 * Expands a skill into the text that the model gets. This is one pass: neither the arguments nor a command's output is
 * expanded. A placeholder for a word that is missing is left as is. Unless all the words are in the text, they are
 * appended. `typed` is undefined when the model loads the skill, which it does without arguments.
 */
export async function expandSkill(skill: Skill, typed: string | undefined, run: CommandRunner): Promise<string> {
  const { body } = skill;
  const words = new TypedWords(typed ?? '');
  const withWords = (text: string) => words.complete(text, (line) => `${text}\n\nARGUMENTS: ${line}`);
  if (skill.found === 'knowledge') return withWords(body);

  const { placeholders, usedByCommands } = placeholdersOf(skill);
  const parts = [...skillCommands(skill), ...placeholders, ...folderReferences(skill, body)];
  const text = await replaceParts(body, parts, (part, written) => {
    if ('command' in part) return commandText(skill, part.command, words, run);
    return 'folder' in part ? part.folder : placeholderText(part, written, words);
  });

  const takesWords = usedByCommands.length > 0 || placeholders.some(({ kind }) => kind === 'all' || kind === 'word');
  const noArguments = wording`[This skill was loaded without arguments. Where it expects them, go by the request.]`;
  const notes = [folderNote(skill), typed === undefined && takesWords && noArguments].filter(Boolean);
  return withWords([text.trim() ? text : skill.description, ...notes].join('\n\n'));
}

/** The placeholders in a skill's text, and the positions of the words that its commands use. */
export function placeholdersOf({
  body,
  argumentHint = '',
  argumentNames: names = [],
}: Pick<SkillContent, 'body' | 'argumentHint' | 'argumentNames'>) {
  const usedByCommands = commandsIn(body).flatMap(({ command }) => {
    const choice = wordsUsedBy(command, names);
    return choice === 'all' ? [0] : choice;
  });
  const hinted = argumentHint.match(/\[[^[\]]*\]|<[^<>]*>/g)?.length ?? 0;
  // Beside `$ARGUMENTS`, a hint of one part describes the whole line.
  const declared = Math.max(names.length, hinted === 1 && /\$\{?ARGUMENTS\b(?!\[)/.test(body) ? 0 : hinted);
  const placeholders = findPlaceholders(body, { first: 0, names, declared, usedElsewhere: usedByCommands });
  return { placeholders, usedByCommands };
}

function placeholderText(placeholder: Placeholder, written: string, words: TypedWords): string {
  switch (placeholder.kind) {
    case 'all':
      return words.showAll();
    case 'word':
      // After a wrong guess the word would be lost in the text, so it does not count as shown.
      return (placeholder.guessed ? words.words[placeholder.index] : words.show(placeholder.index)) ?? written;
    case 'escaped':
      return written.slice(1);
    case 'text':
      return written;
    default:
      return placeholder satisfies never;
  }
}

async function commandText(skill: Skill, written: string, words: TypedWords, run: CommandRunner): Promise<string> {
  if (skill.commands === 'never')
    return commandNote(written, 'was skipped: a skill from a remote source never runs commands');
  const values: PlaceholderValues = {
    typed: words.typed,
    words: words.words,
    names: skill.argumentNames,
    directory: skill.directory,
    pluginRoot: written.includes('CLAUDE_PLUGIN_ROOT') ? pluginRoot(skill) : undefined,
  };
  const output = await run(prepareCommand(written, values));
  words.passed(wordsUsedBy(written, skill.argumentNames), output);
  return output;
}

/** The commands in a skill. Knowledge is a plain document, not a template, so it has none. */
export function skillCommands(skill: Skill): ReturnType<typeof commandsIn> {
  return skill.found === 'knowledge' ? [] : commandsIn(skill.body);
}

/** The text that replaces a command without usable output. `what` is a phrase such as "was skipped". */
export function commandNote(written: string, what: string): string {
  return wording`[The command \`${data(written)}\` ${what.replace(/\.$/, '')}.]`;
}

/** The text that replaces a command that has run. Its error output is included only when it failed. */
export function commandOutput(
  { written }: SkillCommand,
  { stdout, stderr, failure }: Pick<ProcessResult, 'stdout' | 'stderr' | 'failure'>,
): string {
  const parts = failure ? [stdout, stderr, commandNote(written, failure)] : [stdout];
  return parts.flatMap((part) => withoutEscapes(part).trimEnd() || []).join('\n');
}

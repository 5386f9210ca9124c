import { placeholdersOf } from './expand.ts';
import type { Report } from './lint-report.ts';
import { WHY_TEXT } from './placeholders.ts';
import type { SkillContent } from './skill.ts';

/** Points out each `$N` that may not do what its author means. `start` is the offset of the body in its file. */
export function lintPlaceholders(
  skill: Pick<SkillContent, 'body' | 'argumentHint' | 'argumentNames'>,
  start: number,
  report: Report,
): void {
  const { placeholders, usedByCommands } = placeholdersOf(skill);
  const usesFirst = usedByCommands.includes(0) || placeholders.some((one) => one.kind === 'word' && one.index === 0);
  for (const one of placeholders) {
    const written = skill.body.slice(one.start, one.end);
    const warn = (message: string) => report.warn(start + one.start, 'unclear-placeholder', `"${written}" ${message}`);
    if (one.kind === 'text') {
      warn(
        `${WHY_TEXT[one.reason]}, so it stays as typed here, but other products put an argument in its place. Write \\${written} for the text, or $ARGUMENTS[${written.slice(1)}] for an argument.`,
      );
    } else if (one.kind === 'word' && one.nearMoney) {
      warn(
        `is replaced by an argument, but may be an amount. Write \\${written} for the amount, or $ARGUMENTS[${one.index}] for the argument.`,
      );
    } else if (one.kind === 'word' && one.bare && !usesFirst) {
      warn(
        `is replaced by word ${one.index + 1} of the arguments, and nothing uses the first, which is $0. Count from $0, or write \\${written} for the text, or $ARGUMENTS[${one.index}] if this is meant.`,
      );
    } else if (one.kind === 'word' && one.guessed) {
      warn(
        `is replaced by word ${one.index + 1} of the arguments, which the skill does not declare. Write $ARGUMENTS[${one.index}] or list the words under "arguments" if this is meant, or write \\${written} for the text.`,
      );
    }
  }
}

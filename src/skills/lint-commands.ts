import { readFile } from 'node:fs/promises';
import { type Diagnostic, sortDiagnostics } from '../config/diagnostics.ts';
import type { Team } from '../config/team.ts';
import { WHY_TEXT } from './placeholders.ts';
import { partsOf } from './template-parts.ts';

/** Warnings for each `$N` in a command that may not do what its author means. */
export async function unclearCommands(team: Team): Promise<Diagnostic[]> {
  const commands = [...team.agents.values()]
    .flatMap((agent) => Object.entries(agent.commands))
    .flatMap(([name, { instruction }]) => (instruction && /\$[1-9]/.test(instruction) ? { name, instruction } : []));
  if (commands.length === 0) return [];
  // The file only serves to find positions. A remote one has none here, and its warnings name the command all the same.
  const source = await readFile(team.ref, 'utf8').catch(() => '');
  const warnings = commands.flatMap(({ name, instruction }) =>
    unclearPlaceholders(instruction).map(
      ({ start, message }): Diagnostic => ({
        severity: 'warning',
        code: 'unclear-placeholder',
        file: team.name,
        ...positionIn(source, instruction, start),
        message: `In the command /${name}, ${message}`,
      }),
    ),
  );
  return sortDiagnostics(warnings);
}

/** Where an offset of a text is in the file that holds it, or the file's start if its line is not there as it is. */
function positionIn(source: string, text: string, offset: number): { line: number; column: number } {
  const lineStart = text.lastIndexOf('\n', offset) + 1;
  const [line = ''] = text.slice(lineStart).split('\n', 1);
  const found = source.indexOf(line);
  const above = source.slice(0, found < 0 ? 0 : found + offset - lineStart);
  return { line: above.split('\n').length, column: above.length - above.lastIndexOf('\n') };
}

/** Each `$1` to `$9` of a template that may not do what its author means, with its offset and what to do about it. */
function unclearPlaceholders(template: string): { start: number; message: string }[] {
  const { others, placeholders } = partsOf(template, () => true);
  return placeholders.flatMap((one) => {
    if (one.kind !== 'text') return [];
    const { start, end } = one;
    const position = /^\$([1-9])(?![.,]?\d)/.exec(template.slice(start, end + 2))?.[1];
    if (!position || others.some((other) => other.start <= start && start < other.end)) return [];
    const written = `$${position}`;
    const forWord = `Write $ARGUMENTS[${Number(position) - 1}] for word ${position}`;
    // In code, a backslash may be kept as the code's own.
    const fix = one.reason === 'code' ? `${forWord}, if that is meant.` : `${forWord}, or \\${written} for the text.`;
    return { start, message: `"${written}" ${WHY_TEXT[one.reason]}, so it stays as typed. ${fix}` };
  });
}

import { basename } from 'node:path';
import { type Diagnostic, sortDiagnostics } from '../config/diagnostics.ts';
import { UsageError } from '../system/errors.ts';
import { readIncluded } from '../system/files.ts';
import { estimateTokens, formatCount } from '../system/text.ts';
import { fieldText, type SkillFile, splitSkillFile } from './front-matter.ts';
import { lintFields } from './lint-fields.ts';
import { lintLinks } from './lint-links.ts';
import { lintPlaceholders } from './lint-placeholders.ts';
import { type Report, reportOn } from './lint-report.ts';
import { argumentNames } from './parse.ts';
import { commandBlocksIn } from './scan.ts';

/** The largest size that the Agent Skills specification recommends. */
const MAX_TOKENS = 5000;
const MAX_LINES = 500;

interface LintTarget {
  file: string;
  /** The real folder of the skill's files. */
  folder: string;
  /** The name of its folder, which the skill's name must match. Absent for the root of a repository. */
  folderName?: string;
}

/** Checks a SKILL.md strictly: what breaks the specification is an error, even where the skill would load. */
export function lintSkill({ file, folder, folderName }: LintTarget): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  let text = '';
  let parts: SkillFile;
  try {
    text = readIncluded(file);
    parts = splitSkillFile(text);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const code = text ? 'front-matter' : 'unreadable-file';
    reportOn(file, text, diagnostics).error(0, code, error.message.replace(` ${file}`, ' it'));
    return diagnostics;
  }

  const report = reportOn(file, text, diagnostics);
  if (basename(file) !== 'SKILL.md')
    report.warn(0, 'file-name', 'Other products look for a file named exactly SKILL.md. Rename it.');
  const bodyStart = text.trimEnd().length - parts.body.length;
  lintFields(text.slice(0, bodyStart), parts.fields, folderName, report);
  lintSize(parts, bodyStart, report);
  const { body, fields } = parts;
  const argumentHint = fieldText(fields.get('argument-hint'));
  lintPlaceholders({ body, argumentHint, argumentNames: argumentNames(fields.get('arguments')) }, bodyStart, report);
  for (const at of commandBlocksIn(body))
    report.warn(
      bodyStart + at,
      'unsupported',
      'A block that opens with ```! is not run. Write each command as !`command`.',
    );
  lintLinks({ file, text, start: bodyStart }, folder, diagnostics);
  return sortDiagnostics(diagnostics);
}

function lintSize({ body, bodyLine }: SkillFile, at: number, report: Report): void {
  const tokens = estimateTokens(body);
  const lines = bodyLine - 1 + body.split('\n').length;
  const fix = 'Move details to files in references/, and link to them.';
  if (!body) report.warn(at, 'empty-body', 'It has no instructions. Write them below the front matter.');
  if (tokens >= MAX_TOKENS) {
    const size = `Its instructions take about ${formatCount(tokens)} tokens; fewer than ${formatCount(MAX_TOKENS)} are recommended.`;
    report.warn(at, 'size', `${size} ${fix}`);
  } else if (lines >= MAX_LINES)
    report.warn(at, 'size', `It has ${formatCount(lines)} lines; fewer than ${MAX_LINES} are recommended. ${fix}`);
}

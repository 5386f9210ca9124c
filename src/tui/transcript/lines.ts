import type { Session } from '../../coordinator/index.ts';
import type { InTask } from '../../journal/events.ts';
import { failureLine } from '../../journal/failure-line.ts';
import { printable } from '../../system/terminal-text.ts';
import { head, oneLine, plural } from '../../system/text.ts';
import { fit, widthOf, wrap } from '../cells.ts';
import { renderMarkdown } from '../markdown/index.ts';
import { agentColour, bold, dim, green, type Paint, red, yellow } from '../style.ts';

// How each thing in a conversation looks. Every function takes raw text, and gives lines that are safe and fit.

export type Level = 'info' | 'warning' | 'error';

export interface Call {
  tool: string;
  summary: string;
  state: 'running' | 'done' | 'failed' | 'stopped';
  output: string;
}

const INDENT = '  ';
/** A message of more rows, such as a paste, is not bold, so that it does not distract from the reply. */
const BOLD_ROWS = 5;
const NOTICES: Record<Level, [mark: string, paint: Paint]> = {
  info: ['·', dim],
  warning: ['!', yellow],
  error: ['✗', red],
};
const CALL_MARKS = { running: yellow('▸'), done: green('✓'), failed: red('✗'), stopped: dim('–') };

export function safe(text: string): string {
  return printable(text).replaceAll('\t', '    ');
}

export function indented(lines: string[], by = INDENT): string[] {
  return lines.map((line) => line && by + line);
}

export function agentName({ team }: Session, agent: string): string {
  return bold(agentColour(team.agents, agent)(safe(agent)));
}

/** The heading above an agent's output. A sub-agent's also names its task, since one agent can run several. */
export function speakerLine(session: Session, { task, agent }: InTask, columns: number): string {
  const { tasks } = session.state;
  const parent = tasks.get(tasks.get(task)?.parent ?? '');
  return fit(agentName(session, agent) + (parent ? dim(safe(` ${task} · for ${parent.agent}`)) : ''), columns);
}

export function userLines(text: string, files: string[], columns: number, maxRows = Infinity): string[] {
  const rows = clipped(text.trim(), columns - 2, maxRows);
  const lines = [
    ...(rows.length > BOLD_ROWS ? rows : rows.map(bold)),
    ...files.map((name) => dim(fit(safe(`+ ${oneLine(name, 200)}`), columns - 2))),
  ];
  return lines.map((line, row) => (row ? INDENT : bold('> ')) + line);
}

export function replyLines(text: string, columns: number): string[] {
  return text.trim() ? indented(renderMarkdown(text, columns - INDENT.length)) : [];
}

export function reasoningLines(text: string, columns: number, maxRows = Infinity): string[] {
  return text.trim() ? indented(clipped(text.trim(), columns - 4, maxRows).map((line) => dim(`┊ ${line}`))) : [];
}

export function noticeLines(text: string, level: Level, columns: number): string[] {
  const [mark, paint] = NOTICES[level];
  return wrap(safe(text).trimEnd(), columns - 2).map((line, row) => paint(`${row ? ' ' : mark} ${line}`));
}

export function callLine({ tool, summary, state }: Omit<Call, 'output'>, columns: number, note = ''): string {
  const end = note && dim(` · ${note}`);
  const start =
    `${INDENT}${CALL_MARKS[state]} ${bold(safe(oneLine(tool)))} ${safe(oneLine(summary, columns))}`.trimEnd();
  return fit(fit(start, columns - widthOf(end)) + end, columns);
}

/** A call that has ended: one line, and a second for why it failed. */
export function endedCallLines(call: Call, columns: number): string[] {
  const output = call.output.trim();
  if (call.state === 'stopped') return [callLine(call, columns, 'stopped')];
  if (call.state !== 'failed')
    return [callLine(call, columns, output.includes('\n') ? plural(lineCount(output), 'line') : '')];
  const reason = safe(oneLine(failureLine(output), 400));
  const note = output.startsWith('The user refused this call') ? 'refused' : 'failed';
  return [callLine(call, columns, note), ...indented(clipped(reason, columns - 4, 3).map(red), '    ')];
}

export function outputLines(output: string, columns: number, maxRows = Infinity): string[] {
  return output.trim() ? gutter(clipped(output.trimEnd(), columns - 6, maxRows)) : [];
}

/** The end of output that is still coming, with long lines cut. */
export function outputTail(output: string, columns: number, rows: number): string[] {
  if (!output.trim() || rows < 1) return [];
  const lines = safe(output).trimEnd().split('\n').slice(-rows);
  return gutter(lines.map((line) => fit(line, columns - 6)));
}

function gutter(lines: string[]): string[] {
  return lines.map((line) => `    ${dim('│')} ${line}`);
}

/** Wraps text into at most `maxRows` lines, the last of which says when there is more. */
function clipped(text: string, columns: number, maxRows: number): string[] {
  const start = maxRows === Infinity ? text : head(text, (maxRows + 1) * Math.max(columns, 1));
  const lines = wrap(safe(start), columns);
  if (lines.length <= maxRows && start.length === text.length) return lines;
  return [...lines.slice(0, maxRows - 1), fit(`… ${plural(text.length, 'character')} in all`, columns)];
}

function lineCount(text: string): number {
  let count = 1;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** A span of Markdown that is either a !`command`, or code, inside which commands are not recognised. */
export interface Span {
  kind: 'command' | 'code';
  start: number;
  end: number;
}

const FENCE = /^(?:[ \t>]|[-*+] |\d{1,9}[.)] ){0,80}(`{3,}(?!`)(?=[^`]*$)|~{3,})(.*)$/s;
const NEW_BLOCK = /^[ \t]*(?:$|[-*+] |\d+[.)] |#|\|)/;

/** The commands, code spans and fenced blocks of a text, in order. Takes linear time. */
export function scanMarkdown(text: string): Span[] {
  const spans: Span[] = [];
  let fence: string | undefined;
  let block = 0;
  let at = 0;
  const endBlock = (end: number) => {
    if (fence) spans.push({ kind: 'code', start: block, end });
    else scanParagraph(text.slice(block, end), block, spans);
    block = end;
  };
  for (const line of text.split('\n')) {
    const [, run, info = ''] = FENCE.exec(line) ?? [];
    if (!fence && (run || NEW_BLOCK.test(line))) {
      endBlock(at);
      fence = run;
    } else if (fence && run?.startsWith(fence) && !info.trim()) {
      endBlock(at + line.length);
      fence = undefined;
    }
    at += line.length + 1;
  }
  endBlock(text.length);
  return spans;
}

/** The commands of a text: `!` at a line start or after white space, then a command in backticks, outside code. */
export function commandsIn(text: string): { start: number; end: number; command: string }[] {
  if (!text.includes('!`')) return [];
  return scanMarkdown(text)
    .filter(({ kind }) => kind === 'command')
    .map(({ start, end }) => ({ start, end, command: text.slice(start + 2, end - 1) }));
}

/** Where the fenced blocks that open with ```! start. Other products run them. */
export function commandBlocksIn(text: string): number[] {
  if (!text.includes('```!')) return [];
  return scanMarkdown(text).flatMap(({ start, end }) => (/^ *```! *\n/.test(text.slice(start, end)) ? start : []));
}

/** A run of backticks. `partner` is the next run of the same length, and `following` counts all such later runs. */
interface BacktickRun {
  start: number;
  end: number;
  line: number;
  partner?: BacktickRun;
  following: number;
}

function scanParagraph(text: string, offset: number, spans: Span[]): void {
  if (!text.includes('`')) return;
  const runs = backtickRunsIn(text);
  let done = 0;
  for (const [index, { start, end, line, partner, following }] of runs.entries()) {
    if (start < done || !partner || text[start - 1] === '\\') continue;
    // A span may go on to the next line, but a stray backtick must not swallow the command there.
    if (partner.line !== line && following % 2 === 0) continue;
    const isCommand =
      partner === runs[index + 1] &&
      partner.line === line &&
      /^\s?!`$/.test(text.slice(Math.max(start - 2, 0), end)) &&
      text.slice(end, partner.start).trim() !== '';
    done = partner.end;
    spans.push({ kind: isCommand ? 'command' : 'code', start: offset + start - Number(isCommand), end: offset + done });
  }
}

function backtickRunsIn(text: string): BacktickRun[] {
  const runs: BacktickRun[] = [];
  let line = 0;
  for (const { 0: found, index: start } of text.matchAll(/`+|\n/g)) {
    if (found === '\n') line++;
    else runs.push({ start, end: start + found.length, line, following: 0 });
  }
  const next = new Map<number, BacktickRun>();
  for (const run of runs.toReversed()) {
    run.partner = next.get(run.end - run.start);
    if (run.partner) run.following = run.partner.following + 1;
    next.set(run.end - run.start, run);
  }
  return runs;
}

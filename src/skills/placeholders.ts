import { type Span, scanMarkdown } from './scan.ts';

// Finds the placeholders for the user's words in a skill or a team's command. `$ARGUMENTS` is always one. A bare `$1`
// is also how prices, cell references, awk and shell scripts are written, so it is judged by its surroundings.

/** Why a `$N` is text. */
export type TextReason = 'cell' | 'amount' | 'code' | 'unexpected';

export type Placeholder = { start: number; end: number } & (
  | { kind: 'all' }
  /** `index` counts from 0. `bare` marks the form `$N`, and `nearMoney` one that could be a price after all. */
  | { kind: 'word'; index: number; bare?: true; nearMoney?: boolean }
  | { kind: 'escaped'; reason?: TextReason }
  | { kind: 'text'; reason: TextReason }
);

export interface PlaceholderSyntax {
  /** The `$N` of the first word: 0 in a skill, 1 in a command. */
  first: 0 | 1;
  /** Names for the words, in order. */
  names?: readonly string[];
  /** How many words the author has said that the text takes. */
  declared?: number;
  /** The words that its commands and expressions use. */
  usedElsewhere?: readonly number[];
}

const TOKEN = /(\\?)\$(?:ARGUMENTS\[(\d+)\]|(ARGUMENTS\b|\{ARGUMENTS\})|(\d+)|([A-Za-z_]\w*))/g;
/** How far from a `$N` its surroundings are read. The bound keeps the search linear. */
const NEARBY_CHARS = 200;
const SENTENCE_CHARS = 40;

const COLUMN_BEFORE = /(?:\b[A-Z]{1,3}|\$\d?[a-z]{1,3})$/;
const CURRENCY_BEFORE = /\b(?:US|CA|AU|NZ|HK|NT)$/;
const AMOUNT_BEFORE = /\b(?:costs|costing|charges?|worth|priced at|fee (?:is|of)) (?:only |about |just )?[*"]*$/i;
const UNIT = '(?:mo|month|yr|year|hr|hour|day|week|user|seat|head|GB)';
const AMOUNT_AFTER = new RegExp(
  String.raw`^(?:[.,]\d|\w|(?:\/| an? )${UNIT}\b| (?:per|[mb]illion|dollars?|USD|paid|spent|owed)\b| each(?! \w)| ?(?:[-–]|to) ?\$\d\d)`,
);
const UNIT_AFTER = /^(?:\/[a-z]| (?:per|USD|dollars?|each)\b)/;
const ABOUT_MONEY = /\b(?:price|cost|fee|pa(?:y|id)|spend|budget|tip|dollar|discount|refund|cheap)|\$\d[.,]?\d/i;
/** Words before a price in a list of them: "Free plan: $0", or "tea is $1" and "| $1" near a plain amount. */
const FREE_BEFORE = /\bfree\b[^.$]{0,20}[:|(=] ?\**$/i;
const LISTED_BEFORE = /(?:\b(?:is|are|always|only|still) |\| ?)\**$/;
const PLAIN_AMOUNT = /\$\d[.,]?\d/;

/** A program that is given to awk, perl or a shell in single quotes, with the options before it. */
const QUOTED_PROGRAM = /\b(?:[gmn]?awk|perl|(?:ba|z)?sh -c)(?: [^'\n|;`]{0,80}'[^']{0,2000}'){1,6}/g;
const AWK_BEFORE = /\{[^{}]*\bprintf?\b[^{}]*$|\bawk\b[^|;`]*\bprintf? $/;
/** A regular expression's replacement, or a parameter of an SQL statement. Both count from 1. */
const NUMBERED_BEFORE =
  /\.replace(?:All|First)?\(|\bsed .*\bs\/|\bRewriteRule |\brewrite \^|\b(?:WHERE|VALUES|SET|LIMIT)\b/;
/** Signs of a script, whose `$0` is its own name. */
const SCRIPT = /^[ \t>]*#!\/|\$\(dirname "?\$0|\b[Uu]sage: (?:\$\(basename "?)?\$0|^\W*awk$/m;
/** Signs of shell code whose `$1` is its own argument. */
const TAKES_ARGUMENTS = /\w\(\) ?\{|^[ \t]*(?:function \w|shift\b)|\$[#@](?![,#])|\bgetopts\b|\bcase "?\$1/m;
const SHELL_FENCE = /^[^\n]*[`~]{3} ?(?:(?:ba|z)?sh|shell|console)?[ \t]*\n/;
const PROGRAM_FENCE =
  /^[^\n]*[`~]{3} ?(?:[jt]sx?|(?:java|type)script|py|python|php|perl|ruby|go|java|rust|sql|nginx)\b/;

/** A `$N` that is not plainly something else. */
interface Candidate {
  start: number;
  end: number;
  index: number;
  /** Whether it is in prose about money. */
  nearMoney: boolean;
  /** Whether it may as well be a price, or belong to its block of code. */
  doubtful: boolean;
  code?: Code;
}

interface Code extends Span {
  isScript: boolean;
  takesArguments: boolean;
  fence?: 'shell' | 'program';
}

/** The placeholders of a text and what looks like one, in order. Those in a !`command` are left to the shell's rules. */
export function findPlaceholders(text: string, syntax: PlaceholderSyntax): Placeholder[] {
  if (!text.includes('$')) return [];
  const { first, names = [] } = syntax;
  const codeAt = finder(scanMarkdown(text).map((span) => describeCode(text, span)));
  const programAt = finder(quotedPrograms(text));
  const found: Placeholder[] = [];
  const candidates: Candidate[] = [];
  const beforeUnits: { start: number; end: number; index: number }[] = [];
  for (const { 0: whole, 1: escaped, 2: indexed, 3: all, 4: digits, 5: name, index: start } of text.matchAll(TOKEN)) {
    const place = { start, end: start + whole.length };
    const code = codeAt(start);
    if (code?.kind === 'command' || (name && !names.includes(name))) continue;
    if (digits === undefined) {
      if (escaped) found.push({ ...place, kind: 'escaped' });
      else if (all) found.push({ ...place, kind: 'all' });
      else found.push({ ...place, kind: 'word', index: name ? names.indexOf(name) : Number(indexed) });
      continue;
    }
    const number = Number(digits);
    const around = surroundings(text, place);
    const reason = programAt(start) ? 'code' : plainReason(number, around, code);
    if (escaped) found.push({ ...place, kind: 'escaped', reason });
    else if (
      reason === 'amount' &&
      !code &&
      number >= first &&
      UNIT_AFTER.test(around.after) &&
      !AMOUNT_BEFORE.test(around.before)
    )
      beforeUnits.push({ ...place, index: number - first });
    else if (reason || number < first) found.push({ ...place, kind: 'text', reason: reason ?? 'code' });
    else {
      const nearMoney = !code && ABOUT_MONEY.test(`${around.before} ${around.after}`);
      const doubtful = code ? number > 0 && mayBelongTo(code, around.before) : mayBePrice(around);
      candidates.push({ ...place, index: number - first, nearMoney, doubtful, code });
    }
  }
  const certain = found.flatMap((one) => (one.kind === 'word' ? one.index : []));
  // "Convert $1 USD to $2": a `$N` before a unit is a word if the word before or after it is used nearby.
  const plain = candidates.filter((one) => !one.doubtful && !one.nearMoney && !one.code);
  const isInSequence = ({ start, index }: { start: number; index: number }) =>
    plain.some((one) => Math.abs(one.index - index) === 1 && Math.abs(one.start - start) < SENTENCE_CHARS);
  for (const one of beforeUnits) {
    if (isInSequence(one)) candidates.push({ ...one, nearMoney: false, doubtful: false });
    else found.push({ start: one.start, end: one.end, kind: 'text', reason: 'amount' });
  }
  const takesAll = found.some(({ kind }) => kind === 'all');
  return [...found, ...decide(candidates, certain, takesAll, syntax)].sort((a, b) => a.start - b.start);
}

/** Words are used in order, so a `$4` is a placeholder only in a text that takes the words before it. */
function decide(
  candidates: Candidate[],
  certain: number[],
  takesAll: boolean,
  syntax: PlaceholderSyntax,
): Placeholder[] {
  const { declared = 0, usedElsewhere = [] } = syntax;
  const used = new Set([...certain, ...usedElsewhere]);
  const isTaken = (index: number) => index < declared || used.has(index);
  /** Blocks of code with a `$0` that is a placeholder, which makes their `$1` one too. */
  const templates = new Set<Code | undefined>();
  const inOrder = candidates.toSorted((a, b) => a.index - b.index || Number(a.doubtful) - Number(b.doubtful));
  return inOrder.map(({ start, end, index, nearMoney, doubtful, code }) => {
    const needsProof = doubtful && !(code && templates.has(code));
    const follows = isTaken(index - 1) || (!code && !nearMoney && !takesAll && isTaken(index - 2));
    if (!isTaken(index) && (needsProof || !follows))
      return { start, end, kind: 'text', reason: code ? 'code' : 'unexpected' };
    used.add(index);
    if (index + syntax.first === 0) templates.add(code);
    return { start, end, kind: 'word', index, bare: true, nearMoney: nearMoney && index >= declared };
  });
}

/** The text on each side of a `$N`: to the ends of its paragraph, and to the ends of its line. */
type Surroundings = Record<'above' | 'below' | 'before' | 'after', string>;

function surroundings(text: string, { start, end }: { start: number; end: number }): Surroundings {
  const above =
    text
      .slice(Math.max(start - NEARBY_CHARS, 0), start)
      .split('\n\n')
      .at(-1) ?? '';
  const [below = ''] = text.slice(end, end + NEARBY_CHARS).split('\n\n', 1);
  const [after = ''] = below.split('\n', 1);
  return { above, below, before: above.slice(above.lastIndexOf('\n') + 1), after };
}

function mayBePrice({ above, below, before }: Surroundings): boolean {
  return FREE_BEFORE.test(before) || (LISTED_BEFORE.test(before) && PLAIN_AMOUNT.test(`${above} ${below}`));
}

/** What a `$N` is, if its surroundings alone say so. */
function plainReason(
  number: number,
  { above, before, after }: Surroundings,
  code: Code | undefined,
): TextReason | undefined {
  if (CURRENCY_BEFORE.test(before) || AMOUNT_BEFORE.test(before) || AMOUNT_AFTER.test(after)) return 'amount';
  if (
    number > 0 &&
    (COLUMN_BEFORE.test(before) || /\(\$\d+:$/.test(before) || (before.endsWith('(') && /^:\$\d+\)/.test(after)))
  )
    return 'cell';
  // `$$1` in a Makefile, and `$1$` in a formula.
  if (before.endsWith('$') || /^\$(?![\w{])/.test(after) || AWK_BEFORE.test(before)) return 'code';
  if (code ? code.isScript : SCRIPT.test(`${above}$${number}`)) return 'code';
  const takesArguments = code ? code.takesArguments : TAKES_ARGUMENTS.test(above);
  return number > 0 && (takesArguments || (code && NUMBERED_BEFORE.test(before))) ? 'code' : undefined;
}

/** Whether a `$N` is written as a block's own would be: in a program, or quoted or assigned in shell code. */
function mayBelongTo(code: Code, before: string): boolean {
  if (code.fence === 'shell') return /^\s*(?:local )?\w+=$/.test(before) || before.split('"').length % 2 === 0;
  return code.fence === 'program';
}

function describeCode(text: string, span: Span): Code {
  const source = text.slice(span.start, span.end);
  const code = { ...span, isScript: SCRIPT.test(source), takesArguments: TAKES_ARGUMENTS.test(source) };
  const opening = source.slice(0, NEARBY_CHARS);
  if (SHELL_FENCE.test(opening)) return { ...code, fence: 'shell' };
  return PROGRAM_FENCE.test(opening) ? { ...code, fence: 'program' } : code;
}

/** The single-quoted parts of such commands, but for one that is only a placeholder, as in `awk -v name='$0'`. */
function quotedPrograms(text: string): { start: number; end: number }[] {
  return [...text.matchAll(QUOTED_PROGRAM)].flatMap(({ 0: command, index: offset }) =>
    [...command.matchAll(/'[^']*'/g)]
      .filter(([quoted]) => !/^'\$\d+'$/.test(quoted))
      .map(({ 0: quoted, index }) => ({ start: offset + index, end: offset + index + quoted.length })),
  );
}

/** Finds the range that holds an offset. Both the ranges and the offsets that are asked for must be in order. */
function finder<Range extends { start: number; end: number }>(ranges: Range[]): (at: number) => Range | undefined {
  let next = 0;
  return (at) => {
    while ((ranges[next]?.end ?? Number.POSITIVE_INFINITY) <= at) next++;
    const range = ranges[next];
    return range && range.start <= at ? range : undefined;
  };
}

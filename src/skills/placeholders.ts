import { type Span, scanMarkdown } from './scan.ts';

// Finds the placeholders for the user's words in a skill or a team's command. `$ARGUMENTS` is always one. A bare `$1`
// is also how prices, cell references, awk and shell scripts are written, so it is judged by its surroundings.

/** Why a `$N` is text. */
export type TextReason = 'cell' | 'amount' | 'code' | 'unexpected';

export const WHY_TEXT: Record<TextReason, string> = {
  cell: 'looks like part of a cell reference',
  amount: 'looks like an amount',
  code: 'looks like part of the code around it',
  unexpected: 'does not follow placeholders for the words before it',
};

export type Placeholder = { start: number; end: number } & (
  | { kind: 'all' }
  /**
   * `index` counts from 0. `bare` marks the form `$N`, `nearMoney` one that could be a price after all, and `guessed`
   * one that is not evidently meant as a placeholder.
   */
  | { kind: 'word'; index: number; bare?: true; nearMoney?: boolean; guessed?: boolean }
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
  /** Whether one of those takes all the words. */
  allUsedElsewhere?: boolean;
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
const DIGITS_AFTER = /^(?:[.,]\d|\w| ?(?:[-–]|to) ?\$\d\d)/;
const ABOUT_MONEY =
  /\b(?:price|cost|fee|pa(?:y|id)|spend|budget|tip|dollar|discount|refund|cheap|revenue|profit|income|salary|balance)|\$\d[.,]?\d/i;
/** Words that an amount often follows. */
const QUANTITY_BEFORE =
  /(?:\b(?:is|are|was|be|at|as|than|under|over|above|below|equals?|shows?|reach(?:es)?) |[|(=] ?)\**$/i;
/** Words before a `$0` that means no money. */
const ZERO_BEFORE =
  /\b(?:(?:starts|begins|stays|remains|drops|falls) (?:at|to)|(?:never|not|n't) (?:show|display)) \**$/i;
const ABOUT_NUMBERS = /\b(?:cells?|zeros?|blank|dash)\b/i;
/** A column that is fixed too or is in a formula, unlike the letters of "ABC$1". */
const CELL_BEFORE = /(?:\$\d?[A-Za-z]{1,3}|(?:[=(!:*+][A-Z]{0,2}|\b)[A-Z])$/;
/** Prose about the notation `$N` itself, and prose about code in general. */
const ABOUT_NOTATION =
  /\b(?:placeholders(?! (?:in|of|with|from)\b)|positional|tab ?stops?|capture groups?|back-?references?|(?:always|double)[ -]quote|for usage)\b/i;
const ABOUT_CODE =
  /\b(?:scripts?|shell|bash|sql|postgres\w*|quer(?:y|ies)|regex\w*|param\w*|variables?|snippets?|bind)\b/i;
const IN_A_LIST = /\$\d(?:,|,? and|,? or) \$\d/;
const FORMULA_AFTER = /^ ?[<>^=\\][^$]{0,30}[^\s$]\$(?![\w{])/;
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
  /** Whether it is where a price would be, in prose about money. */
  likePrice?: boolean;
  /** Whether it is in prose about code. */
  aboutCode?: boolean;
  code?: Code;
}

/** A `$N` that looks like text, but only by the letters or words next to it. */
interface Lookalike extends Pick<Candidate, 'start' | 'end' | 'index'> {
  reason: TextReason;
  /** Whether the words before it announce a price. */
  afterPriceWord: boolean;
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
  const lookalikes: Lookalike[] = [];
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
    else if (number < first) found.push({ ...place, kind: 'text', reason: reason ?? 'code' });
    else if (!reason) candidates.push({ ...place, index: number - first, code, ...doubtsAbout(number, around, code) });
    else if (isPlainlyText(reason, number, around, code)) found.push({ ...place, kind: 'text', reason });
    else {
      const afterPriceWord = AMOUNT_BEFORE.test(around.before) || CURRENCY_BEFORE.test(around.before);
      lookalikes.push({ ...place, index: number - first, reason, afterPriceWord });
    }
  }
  const certain = found.flatMap((one) => (one.kind === 'word' ? one.index : []));
  const takesAll = found.some(({ kind }) => kind === 'all');
  const unclear = [...candidates, ...lookalikes];
  const usesOthers = takesAll || syntax.allUsedElsewhere || certain.length > 0 || syntax.usedElsewhere?.length;
  // A command is written to be given words, so a `$1` that is its only way to take one does.
  if (
    first === 1 &&
    !usesOthers &&
    unclear.every(({ index }) => index === 0) &&
    candidates.every((one) => one.doubtful) &&
    !lookalikes.some((one) => one.afterPriceWord)
  ) {
    for (const { start, end } of unclear) found.push({ start, end, kind: 'word', index: 0, bare: true, guessed: true });
    return found.sort((a, b) => a.start - b.start);
  }

  const isInSequence = sequenceTest(candidates, certain, first);
  for (const one of candidates) if (first === 1 && one.index === 0 && isInSequence(one)) one.doubtful = false;
  for (const { reason, afterPriceWord, ...one } of lookalikes) {
    if (!afterPriceWord && isInSequence(one)) candidates.push({ ...one, nearMoney: false, doubtful: false });
    else found.push({ start: one.start, end: one.end, kind: 'text', reason });
  }
  return [...found, ...decide(candidates, certain, takesAll, syntax)].sort((a, b) => a.start - b.start);
}

/**
 * Tests whether the words next to a `$N` in the sequence have placeholders, as in "Convert $1 USD to $2". A skill is
 * long and may well name a price, so there it takes both of them, or one in the same sentence.
 */
function sequenceTest(candidates: Candidate[], certain: number[], first: 0 | 1) {
  const plain = candidates.filter((one) => !one.doubtful && !one.nearMoney && !one.code);
  const indexes = new Set([...certain, ...plain.map(({ index }) => index)]);
  return ({ start, index }: Pick<Candidate, 'start' | 'index'>): boolean => {
    const neighbours = [index - 1, index + 1].filter((other) => indexes.has(other)).length;
    if (neighbours !== 1 || first === 1) return neighbours > 0;
    return plain.some((one) => Math.abs(one.index - index) === 1 && Math.abs(one.start - start) < SENTENCE_CHARS);
  };
}

function doubtsAbout(number: number, around: Surroundings, code: Code | undefined) {
  const { before, after } = around;
  const line = `${before} ${after}`;
  if (code) {
    const isAlone = /`"?$/.test(before) && /^"?`/.test(after);
    const namesShell = number === 0 && /`echo "?$/.test(before) && /^"?`/.test(after);
    const doubtful = namesShell || (isAlone && ABOUT_NOTATION.test(line)) || (number > 0 && mayBelongTo(code, before));
    return { nearMoney: false, doubtful };
  }
  const nearMoney = ABOUT_MONEY.test(line);
  const isZero = number === 0 && ZERO_BEFORE.test(before) && (nearMoney || ABOUT_NUMBERS.test(line));
  return {
    nearMoney,
    doubtful: isZero || mayBePrice(around) || (ABOUT_NOTATION.test(line) && IN_A_LIST.test(`${before}$0${after}`)),
    likePrice: (nearMoney && QUANTITY_BEFORE.test(before)) || (number === 0 && ZERO_BEFORE.test(before)),
    aboutCode: ABOUT_CODE.test(line),
  };
}

/** Whether no other placeholder could change what `plainReason` says. */
function isPlainlyText(reason: TextReason, number: number, around: Surroundings, code: Code | undefined): boolean {
  if (reason === 'code' || codeReason(number, around, code) || DIGITS_AFTER.test(around.after)) return true;
  return reason === 'cell' && (CELL_BEFORE.test(around.before) || !COLUMN_BEFORE.test(around.before));
}

/** Words are used in order, so a `$4` is a placeholder only in a text that takes the words before it. */
function decide(
  candidates: Candidate[],
  certain: number[],
  takesAll: boolean,
  syntax: PlaceholderSyntax,
): Placeholder[] {
  const { first, declared = 0, usedElsewhere = [] } = syntax;
  const used = new Set([...certain, ...usedElsewhere]);
  const isTaken = (index: number) => index < declared || used.has(index);
  /** Blocks of code with a `$0` that is a placeholder, which makes their `$1` one too. */
  const templates = new Set<Code | undefined>();
  const inOrder = candidates.toSorted((a, b) => a.index - b.index || Number(a.doubtful) - Number(b.doubtful));
  const isOutOfOrder = certain.length === 0 && candidates.some((one, at) => at === 0 && one.index > 0);
  const isScattered = isOutOfOrder && new Set(candidates.map(({ index }) => index)).size > 2;
  return inOrder.map(({ start, end, index, nearMoney, doubtful, likePrice, aboutCode, code }) => {
    // A skill that takes the whole line and declares no words has little use for a single one in code.
    const isUnneeded = first === 0 && takesAll && declared === 0 && (code || aboutCode || likePrice);
    const needsProof = (doubtful || isUnneeded) && !(code && templates.has(code));
    const follows = isTaken(index - 1) || (!code && !nearMoney && !takesAll && isTaken(index - 2));
    if (!isTaken(index) && (needsProof || !follows))
      return { start, end, kind: 'text', reason: doubtReason({ code, aboutCode, nearMoney, doubtful }) };
    used.add(index);
    if (index + first === 0) templates.add(code);
    const isUnusual = likePrice || isScattered || (isOutOfOrder && Boolean(code || aboutCode));
    const guessed = first === 0 && index >= declared && isUnusual;
    return { start, end, kind: 'word', index, bare: true, nearMoney: nearMoney && index >= declared, guessed };
  });
}

function doubtReason(one: Pick<Candidate, 'code' | 'aboutCode' | 'nearMoney' | 'doubtful'>): TextReason {
  if (one.code || one.aboutCode) return 'code';
  return one.nearMoney && one.doubtful ? 'amount' : 'unexpected';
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
function plainReason(number: number, around: Surroundings, code: Code | undefined): TextReason | undefined {
  const { before, after } = around;
  if (CURRENCY_BEFORE.test(before) || AMOUNT_BEFORE.test(before) || AMOUNT_AFTER.test(after)) return 'amount';
  if (
    number > 0 &&
    (COLUMN_BEFORE.test(before) || /\(\$\d+:$/.test(before) || (before.endsWith('(') && /^:\$\d+\)/.test(after)))
  )
    return 'cell';
  return codeReason(number, around, code);
}

function codeReason(
  number: number,
  { above, before, after }: Surroundings,
  code: Code | undefined,
): 'code' | undefined {
  // `$$1` in a Makefile, and `$1$` or `$0 < x$` in a formula.
  if (!code && FORMULA_AFTER.test(after)) return 'code';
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

/** A text with its parts replaced, one after another. A part that starts inside another is skipped. */
export async function replaceParts<Part extends { start: number; end: number }>(
  text: string,
  parts: Part[],
  replace: (part: Part, written: string) => string | Promise<string>,
): Promise<string> {
  let filled = '';
  let done = 0;
  for (const part of parts.toSorted((a, b) => a.start - b.start)) {
    if (part.start < done) continue;
    filled += text.slice(done, part.start) + (await replace(part, text.slice(part.start, part.end)));
    done = part.end;
  }
  return filled + text.slice(done);
}

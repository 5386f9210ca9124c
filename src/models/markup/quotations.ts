import { schemaProblems } from '../../system/json-schema.ts';
import type { AssistantTurn, ModelRequest, Turn } from '../model.ts';
import type { Block } from './formats.ts';
import { type LeadIn, readLeadIn, readRemark } from './lead-in.ts';
import { parseLiteral } from './literal.ts';
import { ARGUMENT_KEYS, NOT_RUN, OPENER } from './signs.ts';

// Tells a call that a model means from one that it quotes.

/** `unsure` means that the model is asked again. */
export type Verdict = 'call' | 'unsure' | 'text';

/** A block where it stands in a reply. */
export interface Passage extends Pick<Block, 'calls' | 'tagged'> {
  before: string;
  written: string;
  after: string;
  /** It fills a code span or fence. A fence of more than three marks is `long`. */
  code?: 'span' | 'fence' | 'long';
}

const JSON_START = /^[[\s]*\{/;
const ANY_OPENER = new RegExp(OPENER);
/** An ellipsis in place of arguments, as in a description of the format. */
const PLACEHOLDER = /[{:(>]\s*(?:\.{3}|…)\s*[})<]/;
const INDENT = /\n(?: {4}|\t)[ \t]*$/;
const INDENTED_BLOCK = /\n[ \t]*\n(?: {4}|\t)[ \t]*$/;

export function judge(passage: Passage, request: ModelRequest): Verdict {
  const { before, written, after, calls, tagged, code } = passage;
  const lead = readLeadIn(before);
  const { intends } = lead;
  if (!tagged && isStructuredAnswer(passage, request)) return 'text';
  if (calls[0]?.name && wasRead(written, request.turns)) return intends && !code ? 'unsure' : 'text';
  // A model that is told to fence a quotation, and writes it bare again, has not said which it meant.
  if (!code && hasProse(before) && repeats(before + written + after, request.turns)) return 'unsure';
  if (!before.trim() && !after.trim()) {
    const isJson = code !== 'span' && !tagged && JSON_START.test(written);
    return !code || isJson ? 'call' : 'unsure';
  }
  if (code) return (after.trim() ? judgeCodeInProse : judgeClosingCode)(passage, lead, request);
  if (!intends && before.trim() && INDENTED_BLOCK.test(before.slice(-80)))
    return hasProse(after) ? 'text' : judgeClosingCode(passage, lead, request);
  if (lead.exemplifies) return !intends && (lead.introduces || hasProse(after)) ? 'text' : 'unsure';
  if (/(?:^|[\s:])["'“‘«]$/.test(before.slice(-2)) && !intends) return 'text';
  return (tagged ? judgeTagged : judgeBare)(passage, lead, request);
}

/**
 * Whether a reply is the model's way to say that it meant an answer: it repeats one whose call was in doubt. A reply
 * that is only a call, has a broken one, announces one or ends in bare markup is never an answer: a model that means
 * a call tends to repeat it too.
 */
export function confirmsAnswer(text: string, passages: readonly Passage[], turns: readonly Turn[]): boolean {
  if (!repeats(text, turns)) return false;
  return passages.every(({ before, written, after, calls, code }) => {
    const { intends, refuses, exemplifies, quotes, presents } = readLeadIn(before);
    const isAnnounced = intends && !(refuses || exemplifies || quotes || presents);
    if (isAnnounced || !hasProse(before + after)) return false;
    if (PLACEHOLDER.test(written)) return true;
    return calls.every((call) => call.args) && (code !== undefined || hasProse(after));
  });
}

/** Code that prose follows never runs. Small models do write a call so, as JSON, and go on to say what it will do. */
function judgeCodeInProse(passage: Passage, lead: LeadIn, request: ModelRequest): Verdict {
  const { before, written, after, tagged, code } = passage;
  if (code !== 'fence' || !namesTool(passage, request)) return 'text';
  const remark = readRemark(after);
  if (remark.disowns) return 'text';
  const isJson = !tagged && JSON_START.test(written);
  const mayBeMeant = !before.trim() || (isJson && !lead.quotes && !lead.hedges);
  return lead.intends || (mayBeMeant && !remark.continues) ? judgeClosingCode(passage, lead, request) : 'text';
}

/** Code that ends a reply after prose never runs. It is an answer only if something marks it as a quotation. */
function judgeClosingCode(passage: Passage, lead: LeadIn, request: ModelRequest): Verdict {
  const { tagged, code } = passage;
  if (lead.exemplifies || lead.presents || (lead.refuses && !lead.intends)) return 'text';
  if (lead.intends && !lead.refuses) return 'unsure';
  if (code === 'span' || !namesTool(passage, request)) return 'text';
  // A model that means its markup has no habit of fencing it, as it has with JSON.
  if (lead.introduces && (lead.quotes || lead.hedges || (tagged && code))) return 'text';
  return wasMovedIntoCode(request.turns) ? 'text' : 'unsure';
}

/** Markup runs only if it starts the reply, ends it or is announced, and nothing around it casts doubt on it. */
function judgeTagged({ before, written, after, calls }: Passage, lead: LeadIn, { turns }: ModelRequest): Verdict {
  const midLine = /\S $/.test(before.slice(-2));
  const hasArguments = Object.keys(calls[0]?.args ?? {}).length > 0;
  const onlyNamesTag = midLine && !hasArguments && /^[<[][^\s>\]]+[>\]](?: +[a-z]|[,.;:)](?:\s|$))/.test(written);
  if (onlyNamesTag) return lead.intends ? 'unsure' : 'text';
  if (!before.trim()) return judgeOpening(after);
  const inSentence = midLine && /^(?: +\S|[,.;)])/.test(after);
  if (lead.quotes && !lead.intends) {
    const introduces = lead.introduces && !/\b(?:what|whether|if|to)\b/i.test(lead.sentence);
    return inSentence || introduces ? 'text' : 'unsure';
  }
  const isAnnounced = lead.intends && !lead.quotes && !readLeadIn(after).negates;
  const isSetOff = inSentence || (hasProse(after) && !isAnnounced) || INDENT.test(before.slice(-80));
  if (isSetOff || lead.refuses || lead.presents) return 'unsure';
  if (lead.intends) return 'call';
  // A sentence that runs on into the markup reads the same before a call as before a quotation, in any language.
  const runsOn = lead.introduces || /[\p{L},] $/u.test(before.slice(-2));
  return runsOn || lead.negates || userWroteMarkup(turns) ? 'unsure' : 'call';
}

/** A call that starts the reply runs, unless what follows may be about it as a piece of text. */
function judgeOpening(after: string): Verdict {
  const { continues, doubts } = readRemark(after);
  return hasProse(after) && (continues || doubts) ? 'unsure' : 'call';
}

/** Bare JSON or Python after prose never runs. */
function judgeBare(passage: Passage, lead: LeadIn, request: ModelRequest): Verdict {
  const { before, written, after } = passage;
  if (lead.intends) return 'unsure';
  if (!namesTool(passage, request)) return 'text';
  const endsLine = /^[ \t\r]*\n/.test(after);
  if (!before.trim()) {
    if (/^(?: +[a-z]|[,:])/.test(after)) return 'text';
    return endsLine && JSON_START.test(written) ? judgeOpening(after) : 'unsure';
  }
  if (lead.quotes) return 'text';
  if (!after.trim()) return 'unsure';
  const { continues, disowns } = readRemark(after);
  return endsLine && !(continues || disowns || lead.presents || lead.refuses) ? 'unsure' : 'text';
}

function namesTool({ calls }: Passage, { tools }: ModelRequest): boolean {
  return calls.some((call) => tools.some((tool) => tool.name === call.name));
}

/** Stray tags and special tokens are not prose. */
function hasProse(text: string): boolean {
  return /\p{L}/u.test(text.replace(/<[^\s<>]+>|\[\/?[A-Z_]+\]/g, ''));
}

/** The model's last reply, if it had a call as text that was not run. */
function askedAbout(turns: readonly Turn[]): AssistantTurn | undefined {
  const last = turns.findLast((turn) => turn.role !== 'user');
  return last?.calls.some((call) => call.arguments.startsWith(NOT_RUN) || call.output.includes(NOT_RUN))
    ? last
    : undefined;
}

function repeats(text: string, turns: readonly Turn[]): boolean {
  const earlier = askedAbout(turns)?.text;
  return Boolean(earlier) && earlier?.replace(/\s+/g, '') === text.replace(/\s+/g, '');
}

/** A model that is asked about a call, and then sets it off as code, quotes it. */
function wasMovedIntoCode(turns: readonly Turn[]): boolean {
  const earlier = askedAbout(turns);
  return earlier !== undefined && !/```|~~~/.test(earlier.text);
}

/** The reply to a message that has markup in it may well be about that markup. */
function userWroteMarkup(turns: readonly Turn[]): boolean {
  const last = turns.at(-1);
  return last?.role === 'user' && ANY_OPENER.test(last.ownText ?? last.text);
}

/** Whether the text came from a tool or an attachment. It is compared line by line, since a tool may number its lines. */
function wasRead(written: string, turns: readonly Turn[]): boolean {
  const lines = written.split('\n').map((line) => line.trim());
  const holdsIt = (text: string) => lines.every((line) => text.includes(line));
  return turns.some((turn) => {
    if (turn.role === 'user') return /^<(?:file name|result id)=/m.test(turn.text) && holdsIt(turn.text);
    // The error for a call that was not run repeats that call.
    return turn.calls.some((call) => !call.output.includes(NOT_RUN) && holdsIt(call.output));
  });
}

/** An answer that misses its schema is corrected by the agent loop, so it need not fit to count as one. */
function isStructuredAnswer(passage: Passage, request: ModelRequest): boolean {
  const { written } = passage;
  const { output } = request;
  if (!output || !JSON_START.test(written)) return false;
  if (!namesTool(passage, request)) return true;
  if (new RegExp(`"(?:${ARGUMENT_KEYS.join('|')})":`).test(JSON.stringify(output.schema))) return true;
  const value = parseLiteral(written);
  return value !== undefined && schemaProblems(output.schema, value).length === 0;
}

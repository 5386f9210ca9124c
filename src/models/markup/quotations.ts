import { schemaProblems } from '../../system/json-schema.ts';
import type { AssistantTurn, ModelRequest, Turn, UserTurn } from '../model.ts';
import type { Block } from './formats.ts';
import { asksForExplanation, forbidsRunning, type LeadIn, readLeadIn, readRemark } from './lead-in.ts';
import { parseLiteral } from './literal.ts';
import { ARGUMENT_KEYS, NOT_RUN, OPENER, signsFor } from './signs.ts';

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
/** A longer call may have an ellipsis in the text that it carries. */
const PLACEHOLDER_CHARS = 160;
const INDENT = /\n(?: {4}|\t)[ \t]*$/;
const INDENTED_BLOCK = /\n[ \t]*\n(?: {4}|\t)[ \t]*$/;

/** A call is text if it is clearly quoted, and runs if it is clearly meant. About any other, the model is asked. */
export function judge(passage: Passage, request: ModelRequest): Verdict {
  const { before, written, after, tagged, code } = passage;
  if (!tagged && isStructuredAnswer(passage, request)) return 'text';
  const { turns } = request;
  const lead = readLeadIn(before);
  const source = sourceOf(passage, request);
  const isAlone = !hasProse(before + after);
  const asked = askedAbout(turns)?.text;
  const repeats = asked !== undefined && squeeze(asked) === squeeze(before + written + after);
  // The model was told to repeat an answer, with its quotation in a code block.
  if (repeats && code && (isAlone ? source : !lead.intends || lead.doubts)) return 'text';
  // A model that writes the same again, and still bare, has not said which it meant.
  if (repeats && !code && (!isAlone || source === 'read')) return 'unsure';
  if (userAsksAbout(passage, source, lead, turns)) return 'text';
  if (!isAlone && !lead.intends && (source === 'read' || isQuotation(passage, lead, request))) return 'text';
  if (source && !(isAlone && asked !== undefined)) return 'unsure';
  return isLaidOutAsCall(passage, lead, turns) ? 'call' : 'unsure';
}

/** Whether the prose around a call, which does not announce it, marks it as a quotation. */
function isQuotation(passage: Passage, lead: LeadIn, request: ModelRequest): boolean {
  const { before, written, after, tagged, code } = passage;
  if (code === 'span' || code === 'long' || /(?:^|[\s:])["'“‘«]$/.test(before.slice(-2))) return true;
  if (written.length < PLACEHOLDER_CHARS && hasPlaceholder(passage)) return true;
  if (tagged && !code && !INDENTED_BLOCK.test(before.slice(-80))) {
    if (onlyNamesTag(passage)) return true;
    if (lead.exemplifies) return lead.introduces || hasProse(after);
    return lead.quotes && (lead.introduces || isInSentence(passage));
  }
  const { continues, disowns } = readRemark(after);
  const isMarked = lead.exemplifies || lead.describes || lead.quotes || lead.refuses || continues || disowns;
  return isMarked || !namesTool(passage, request);
}

/** Markup runs if it starts the reply, ends it or is announced. JSON has to start it, and code has to be all of it. */
function isLaidOutAsCall(passage: Passage, lead: LeadIn, turns: readonly Turn[]): boolean {
  const { before, written, after, tagged, code } = passage;
  const isJson = !tagged && JSON_START.test(written);
  if (!before.trim() && !after.trim()) return !code || (isJson && code !== 'span');
  const { continues, doubts } = readRemark(after);
  if (code || (hasProse(after) && (continues || doubts))) return false;
  if (!before.trim()) return tagged || (isJson && /^[ \t\r]*\n/.test(after));
  if (!tagged || lead.doubts || isInSentence(passage) || onlyNamesTag(passage) || INDENT.test(before.slice(-80)))
    return false;
  if (lead.intends) return true;
  // A sentence that runs on into the markup reads the same before a call as before a quotation, in any language.
  const runsOn = lead.introduces || /[\p{L},] $/u.test(before.slice(-2));
  // The reply to a message that has markup in it may well be about that markup.
  return !runsOn && !hasProse(after) && !ANY_OPENER.test(latestMessage(turns));
}

function isInSentence({ before, after }: Passage): boolean {
  return /\S $/.test(before.slice(-2)) && /^(?: +\S|[,.;)])/.test(after);
}

/** As in "calls go between <tool_call> tags". */
function onlyNamesTag({ before, written, calls }: Passage): boolean {
  const hasArguments = Object.keys(calls[0]?.args ?? {}).length > 0;
  return (
    /\S $/.test(before.slice(-2)) && !hasArguments && /^[<[][^\s>\]]+[>\]](?: +[a-z]|[,.;:)](?:\s|$))/.test(written)
  );
}

function hasPlaceholder({ written, calls }: Passage): boolean {
  return calls.some(({ args }) =>
    args ? Object.values(args).some((value) => value === '...' || value === '…') : PLACEHOLDER.test(written),
  );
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

/** Text without what differs between a bare call and the same call in a code block. */
function squeeze(text: string): string {
  return text.replace(/(?:`{3,}|~{3,})[\w-]*|\s+/g, '');
}

/** What the user wrote last, without the context that was added to it. */
function latestMessage(turns: readonly Turn[]): string {
  const last = turns.findLast((turn): turn is UserTurn => turn.role === 'user' && turn.ownText !== '');
  return last?.ownText ?? last?.text ?? '';
}

function userAsksAbout({ calls, after, code }: Passage, source: Source, lead: LeadIn, turns: readonly Turn[]): boolean {
  if (lead.intends) return false;
  const message = latestMessage(turns);
  if (!calls.some(({ name }) => name && message.includes(name))) return false;
  if (forbidsRunning(message)) return source === 'user' || code !== undefined;
  return source === 'user' && hasProse(after) && asksForExplanation(message);
}

/** Where the model may have copied a call from: a tool's output or an attachment, or the user's own message. */
type Source = 'read' | 'user' | undefined;

function sourceOf({ written, calls }: Passage, { turns, tools }: ModelRequest): Source {
  if (!calls[0]?.name) return undefined;
  let source: Source;
  for (const turn of turns) {
    // The error for a call that was not run repeats that call.
    if (turn.role === 'assistant') {
      if (turn.calls.some(({ output }) => !output.includes(NOT_RUN) && holdsLines(output, written))) return 'read';
    } else if (/^<(?:file name|result id)=/m.test(turn.text) && holdsLines(turn.text, written)) {
      return 'read';
    } else {
      const text = turn.ownText ?? turn.text;
      const isPasted = calls.some((call) => holdsValues(text, call)) && text.search(signsFor(tools).pattern) >= 0;
      if (isPasted || holdsLines(text, written)) source = 'user';
    }
  }
  return source;
}

/** Whether the lines of `written` follow one another in `text`, where a tool may have numbered them. */
function holdsLines(text: string, written: string): boolean {
  const wanted = written.split('\n').map((line) => line.trim());
  if (!wanted.every((line) => text.includes(line))) return false;
  const lines = text.split('\n');
  return lines.some((_, start) => wanted.every((line, index) => lines[start + index]?.includes(line)));
}

/** Whether a text has a call's name and strings, in whatever markup or layout. */
function holdsValues(text: string, { name, args = {} }: Block['calls'][number]): boolean {
  return [name, ...Object.values(args)].every(
    (value) => typeof value !== 'string' || text.includes(value) || text.includes(JSON.stringify(value)),
  );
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

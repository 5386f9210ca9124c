import { incrementalReduce } from '../../system/incremental.ts';
import type { ModelRequest, Turn } from '../model.ts';
import { mediaOf } from '../request-parts.ts';
import { fixedTokens, turnTokens } from '../token-estimates.ts';
import { addText, byKind, NO_SURPLUS, type Surplus, total } from './dense-text.ts';

// The size of a request to a local server. Each turn is measured once, however often it is sent.

export interface Size {
  /** The text at four characters a token. Images vary too much to be estimated. */
  tokens: number;
  surplus: Surplus;
  hasMedia: boolean;
  /** There are images or reasoning, which a server's count may include and `tokens` does not. */
  hasExtras: boolean;
}

/** A history that extends another shares its links, so the two are compared without reading what they have in common. */
export interface HistorySize extends Size {
  length: number;
  last?: { turn: Turn; before: HistorySize };
}

export const NO_HISTORY: HistorySize = { length: 0, tokens: 0, surplus: NO_SURPLUS, hasMedia: false, hasExtras: false };

const turnSizes = new WeakMap<Turn, Size>();
const historySizes = new WeakMap<readonly Turn[], HistorySize>();

function textTokens(turn: Turn): number {
  if (turn.role === 'user') return turnTokens({ ...turn, media: [] });
  return turnTokens({ ...turn, calls: turn.calls.map((call) => ({ ...call, media: [] })) });
}

export function turnSize(turn: Turn): Size {
  const known = turnSizes.get(turn);
  if (known) return known;
  const ofCalls = turn.role === 'user' ? [] : turn.calls.flatMap((call) => [call.arguments, call.output]);
  const hasMedia = mediaOf(turn).length > 0;
  const size = {
    tokens: hasMedia ? textTokens(turn) : turnTokens(turn),
    surplus: [turn.text, ...ofCalls].reduce(addText, NO_SURPLUS),
    hasMedia,
    hasExtras: hasMedia || (turn.role === 'assistant' && Boolean(turn.reasoning || turn.replay)),
  };
  turnSizes.set(turn, size);
  return size;
}

function addTurn(before: HistorySize, turn: Turn): HistorySize {
  const { tokens, surplus, hasMedia, hasExtras } = turnSize(turn);
  return {
    length: before.length + 1,
    tokens: before.tokens + tokens,
    surplus: byKind((kind) => before.surplus[kind] + surplus[kind]),
    hasMedia: before.hasMedia || hasMedia,
    hasExtras: before.hasExtras || hasExtras,
    last: { turn, before },
  };
}

const measureHistory = incrementalReduce(() => NO_HISTORY, addTurn);

export function historySize({ turns }: ModelRequest): HistorySize {
  const known = historySizes.get(turns);
  if (known?.length === turns.length) return known;
  const size = measureHistory(turns);
  historySizes.set(turns, size);
  return size;
}

/** The turns of a history after its first `length`, newest first. */
export function turnsAfter(history: HistorySize, length: number): Turn[] {
  const turns: Turn[] = [];
  for (let at = history; at.last && at.length > length; at = at.last.before) turns.push(at.last.turn);
  return turns;
}

/** Whether a history starts with the turns of an earlier one, or with turns of the same sizes. */
export function startsWith(history: HistorySize, earlier: HistorySize): boolean {
  let [own, other] = [history, earlier];
  while (own.last && own.length > other.length) own = own.last.before;
  while (own.last && other.last && own !== other && own.tokens === other.tokens)
    [own, other] = [own.last.before, other.last.before];
  return own === other;
}

/** The estimated tokens of a request without its images. */
export function textEstimate(request: ModelRequest): number {
  return fixedTokens(request) + historySize(request).tokens;
}

/** The same for a tokenizer that takes a token for each digit or Chinese character. */
export function denseEstimate(request: ModelRequest): number {
  return textEstimate(request) + requestSurplus(request);
}

export function promptSurplus({ system, context = '' }: ModelRequest): number {
  return total([system, context].reduce(addText, NO_SURPLUS));
}

export function requestSurplus(request: ModelRequest): number {
  return promptSurplus(request) + total(historySize(request).surplus);
}

/** The surplus of the last reply and what follows it, which no server has counted yet. */
export function uncountedSurplus({ turns }: ModelRequest): number {
  const lastReply = turns.findLastIndex(({ role }) => role === 'assistant');
  return total(turns.slice(Math.max(lastReply, 0)).reduce(addTurn, NO_HISTORY).surplus);
}

import type { ModelRequest, TokenCounts, Turn } from '../model.ts';
import { byKind, KINDS, type Kind, NO_SURPLUS, total, weighted } from './dense-text.ts';
import { type HistorySize, historySize, startsWith, textEstimate, turnSize, turnsAfter } from './request-size.ts';

// A server that cuts a request gives itself away only by counting too few tokens. So do two kinds of honest server: one
// whose tokenizer needs fewer than we estimate, which is learnt from its earlier counts, and one that leaves out what it
// had cached, whose count is about the size of what is new.

/** No server is believed to have a smaller window. */
const MIN_WINDOW = 1000;
/** Text is not expected to take less than this share of its estimate. */
const FAR_BELOW = 0.4;
/** How many conversations are followed for each model. */
const MAX_CONVERSATIONS = 200;
/** Plain text, with what a template adds to it, is not expected to take more than this multiple of its estimate. */
const PLAIN_AT_MOST = 1.3;
/** A smaller surplus says nothing about a tokenizer. */
const MIN_SURPLUS = 100;
/** A smaller count is too far below every usual window to be doubted. */
const MIN_DOUBTED = 1500;
/** Settling a doubt costs a request, so a model is trusted once this many have come to nothing. */
const MAX_DOUBTS = 4;

/** A count of dense text that may be due to a cut, or to a tokenizer that needs fewer tokens for it. */
export interface Doubt {
  /** The window, if the request was cut. */
  window: number;
  /** Call this unless it was. `isWhole` says that the server is known to have read all of it. */
  dismiss(isWhole: boolean): void;
}

/** For each kind of dense text, the share of its surplus that a tokenizer takes. */
type Density = Record<Kind, number>;

/** One request, and the server's count of it. */
class Sample {
  readonly history: HistorySize;
  /** Its text at four characters a token. */
  readonly plain: number;
  readonly shape: ModelRequest['shape'];
  /** It held images, reasoning or context, which the count may include and the estimate does not. */
  readonly hasExtras: boolean;
  readonly count: number;
  readonly #density: Density;

  constructor(request: ModelRequest, { input_tokens, cached_tokens }: TokenCounts, density: Density) {
    this.history = historySize(request);
    this.plain = textEstimate(request);
    this.shape = request.shape;
    this.hasExtras = this.history.hasExtras || Boolean(request.context);
    this.count = cached_tokens > input_tokens ? input_tokens + cached_tokens : input_tokens;
    this.#density = density;
  }

  /** `plain`, and as much of the surplus as the tokenizer is by now known to take. */
  get estimate(): number {
    return this.plain + weighted(this.history.surplus, this.#density);
  }
}

interface Conversation {
  last: Sample;
  /** By how much the estimate of the last request exceeded that of the one before. */
  added: number;
  /** The latest request whose count grew as it should. Many small steps at a ceiling add up from here. */
  base: Sample;
}

/** Follows the token counts of one model, to notice when its server has cut a request. */
export class CutDetector {
  readonly #listed: number;
  readonly #conversations = new Map<string, Conversation>();
  #lastCaller = '';
  /** Counted tokens for each estimated one. It is at most 1, since a higher count is never suspicious. */
  #scale = 1;
  /** The share of each kind of surplus that the counts have shown. None is assumed, so that no cut is imagined. */
  readonly #density = byKind(() => 0);
  /** The share that the tokenizer may take at most. Only a request that is known to be whole lowers it. */
  readonly #densityAtMost = byKind(() => 1);
  #dismissed = 0;
  #largestCount = 0;
  /** What the counts have turned out to be. `constant` is a placeholder that does not depend on the request. */
  #counts?: 'everything' | 'uncached' | 'constant';

  /** `listed` is the window of a hosted model. Far below it, only a count that is a usual window shows a cut. */
  constructor(listed = 0) {
    this.#listed = listed;
  }

  /**
   * If the counts show that the request was cut, returns the window that they suggest. `stated` is the window that the
   * server has named. A request that was not cut is learnt from.
   */
  check(request: ModelRequest, tokens: TokenCounts, stated?: number): number | undefined {
    const sample = new Sample(request, tokens, this.#density);
    const { count } = sample;
    const caller = callerOf(request);
    const known = this.#conversations.get(caller);
    const earlier = this.#earlier(caller, sample);
    const isNext = caller === this.#lastCaller;
    if (known?.last.count === count && known.last.estimate < count / 5) this.#counts = 'constant';

    const window = this.#windowAfterCut(sample, earlier, isNext, stated);
    if (!window) this.#learn(caller, sample, earlier, isNext);
    this.#lastCaller = caller;
    return window;
  }

  /** Learns from a request that `check` took to be cut, and that a second count has shown to be whole. */
  accept(request: ModelRequest, tokens: TokenCounts): void {
    this.#learn(callerOf(request), new Sample(request, tokens, this.#density), undefined, false);
  }

  /** Call this when a second count has shown that the server leaves out what it had cached. */
  expectUncached(): void {
    this.#counts = 'uncached';
  }

  /**
   * For a server that states no window, before `check`. A cut of dense text may leave a count above the estimate, where
   * `check` cannot see it. So a count is doubted when the text may have passed a usual window and the count has not.
   */
  doubt(request: ModelRequest, tokens: TokenCounts): Doubt | undefined {
    if (tokens.input_tokens < MIN_DOUBTED || this.#dismissed >= MAX_DOUBTS) return undefined;
    if (this.#counts === 'uncached' || this.#counts === 'constant') return undefined;
    const sample = new Sample(request, tokens, this.#density);
    const caller = callerOf(request);
    const earlier = this.#earlier(caller, sample);
    const last = earlier?.last;
    const [now, before] = [sample.history.surplus, last?.history.surplus ?? NO_SURPLUS];
    const surplus = byKind((kind) => now[kind] - before[kind]);
    if (total(surplus) < MIN_SURPLUS) return undefined;

    const { count } = sample;
    const atMost = this.#densityAtMost;
    const growth = count - (last?.count ?? 0);
    const plain = (sample.plain - (last?.plain ?? 0)) * (last ? Math.min(last.count / last.plain, 1) : 1);
    const mostGrowth = plain + weighted(surplus, atMost);
    const missing = mostGrowth - growth;
    const window = usualWindowFor(Math.max(count, this.#largestCount));
    if (missing < Math.max(64, mostGrowth * 0.03) || (count + missing) * 1.05 < window) return undefined;
    const countsAllTextAlike =
      sample.estimate === sample.plain && growth > plain * 0.9 && growth < plain * PLAIN_AT_MOST;
    if (countsAllTextAlike && count < window - 2) return undefined;
    if (this.#windowAfterCut(sample, earlier, caller === this.#lastCaller)) return undefined;

    const dismiss = (isWhole: boolean) => {
      this.#dismissed++;
      if (!isWhole || !last || sample.hasExtras) return;
      for (const kind of KINDS)
        if (surplus[kind] >= total(surplus) * 0.8) atMost[kind] = Math.max((growth - plain) / total(surplus), 0);
    };
    return { window, dismiss };
  }

  /** The caller's conversation, if this request continues it. */
  #earlier(caller: string, sample: Sample): Conversation | undefined {
    const known = this.#conversations.get(caller);
    return known && continues(sample, known.last) ? known : undefined;
  }

  #windowAfterCut(sample: Sample, earlier: Conversation | undefined, isNext: boolean, stated?: number) {
    const { count, estimate } = sample;
    if (this.#counts === 'constant') return undefined;
    const expected = earlier ? this.#expected(sample, earlier.base) : estimate * this.#scale;
    // Ollama keeps half the window and a few tokens of a message that does not fit by itself.
    const isHalved = stated && count > stated / 2 && count <= stated / 2 + 8 && count < expected * 0.9;
    if (stated && (isHalved || (count >= stated - 2 && count <= stated + 8))) return stated;

    const round = Math.round(count / 2048) * 2048;
    const isRound = round > 0 && count >= round - 2 && count <= round + 8 && (round === 2048 || round % 4096 === 0);
    const isShort = count < Math.max(expected, estimate * this.#scale) * 0.85;
    const added = earlier ? estimate - earlier.last.estimate : 0;
    const isWhatIsNew = this.#counts !== 'everything' && count > added * this.#scale * 0.95 && count < added * 1.05;
    if (isRound && isShort && !isWhatIsNew && round >= this.#largestCount * 0.5 && (!stated || round === count))
      return Math.min(Math.max(round, this.#largestCount), stated ?? Number.POSITIVE_INFINITY);
    if (expected < (stated ?? this.#listed) * 0.6) return undefined;

    const window = stated ?? Math.max(count, this.#largestCount);
    if (window < MIN_WINDOW || count >= expected) return undefined;
    // No tokenizer makes so short a request overflow, and no cut leaves less than the prompt.
    const prompt = (sample.plain - sample.history.tokens) * this.#scale * FAR_BELOW;
    if (estimate < window / 4 || count < Math.min(prompt, MIN_WINDOW)) return undefined;
    if (!earlier) return count >= MIN_WINDOW && this.#isFarBelow(sample) ? window : undefined;
    const isDense = added > (sample.plain - earlier.last.plain) * PLAIN_AT_MOST;
    const overflows = stated && isDense && expected > stated && count < expected * 0.85;
    if (overflows && this.#counts === 'everything' && !this.#looksUncached(count, added)) return window;
    return this.#hasStalled(sample, earlier, isNext) ? window : undefined;
  }

  /** With no earlier request to compare, only the last turn is known not to come from the server's cache. */
  #isFarBelow({ history, estimate, count }: Sample): boolean {
    const countsAll = this.#counts === 'everything';
    const size = countsAll ? estimate : history.tokens - (history.last?.before.tokens ?? 0);
    const isBelow = (tokens: number) => count < tokens * this.#scale * FAR_BELOW;
    return isBelow(size) && isBelow(size - repeatedTokens(turnsAfter(history, countsAll ? 0 : history.length - 1)));
  }

  /** Whether the count grew much less than the conversation, in a way that a cache does not explain. */
  #hasStalled(sample: Sample, { last, base, added: addedBefore }: Conversation, isNext: boolean): boolean {
    const { count, history } = sample;
    const added = sample.estimate - last.estimate;
    if (count === last.count && count >= MIN_WINDOW && added > 100) {
      const isSameStep = Math.abs(added - addedBefore) < added / 50 && count > added * this.#scale * 0.8;
      if (!isSameStep || !this.#looksUncached(count, added)) return true;
    }
    const leastFor = (from: Sample) =>
      (sample.estimate - from.estimate - repeatedTokens(turnsAfter(history, from.history.length))) *
      this.#scale *
      FAR_BELOW;
    if (count >= MIN_WINDOW && count < leastFor(last)) return true;
    // After another conversation's request, any part of this one may still have been cached.
    if (this.#counts === 'uncached' || (!isNext && this.#counts !== 'everything')) return false;
    const coversWhatIsNew = count < MIN_WINDOW || count >= leastFor(last) * 1.5;
    if (coversWhatIsNew && this.#looksUncached(count, added)) return false;
    return count < countOfText(base) * 0.98 - 30 + leastFor(base);
  }

  #looksUncached(count: number, added: number): boolean {
    return count <= added * (this.#counts === 'everything' ? 1.15 : 2) + 64;
  }

  #expected(sample: Sample, base: Sample): number {
    return countOfText(base) + (sample.estimate - base.estimate) * this.#scale;
  }

  /** Learns from a step that adds much dense text, nearly all of one kind. */
  #learnDensity(sample: Sample, last: Sample): void {
    const [now, before] = [sample.history.surplus, last.history.surplus];
    const plain = sample.plain - last.plain;
    const surplus = total(now) - total(before);
    if (surplus < Math.max(MIN_SURPLUS, plain / 2)) return;
    // A count that left out a cached prompt makes the next one seem to grow by too much, and so do extras.
    const added = turnsAfter(sample.history, last.history.length);
    if (last.count < last.plain * 0.7 || added.some((turn) => turnSize(turn).hasExtras)) return;
    const beyondPlain = sample.count - last.count - plain * Math.max(last.count / last.estimate, PLAIN_AT_MOST);
    for (const kind of KINDS) {
      if (now[kind] - before[kind] >= surplus * 0.8)
        this.#density[kind] = Math.min(Math.max(beyondPlain / surplus, 0), 1);
    }
  }

  #learn(caller: string, sample: Sample, earlier: Conversation | undefined, isNext: boolean): void {
    if (earlier) this.#learnDensity(sample, earlier.last);
    const { count, estimate } = sample;
    const added = estimate - (earlier?.last.estimate ?? 0);
    let base = sample;
    if (earlier) {
      const before = countOfText(earlier.base);
      if (count >= before + (estimate - earlier.base.estimate) * this.#scale * 0.7) {
        // When nearly all of a request is new, the two ways of counting give the same.
        if (isNext && before > Math.max(added * 0.3, 100) && count > added + before * 0.7)
          this.#counts ??= 'everything';
      } else if (count < before && this.#counts !== 'constant' && this.#looksUncached(count, added)) {
        this.#counts = 'uncached';
      } else if (this.#counts !== 'uncached') base = earlier.base;
    }
    const isWhole = base === sample && count >= estimate * FAR_BELOW && this.#counts !== 'uncached';
    if (isWhole && !sample.hasExtras) this.#scale = Math.min(count / estimate, 1);
    this.#largestCount = Math.max(this.#largestCount, count);
    this.#conversations.delete(caller);
    this.#conversations.set(caller, { last: sample, added, base });
    const [oldest = ''] = this.#conversations.keys();
    if (this.#conversations.size > MAX_CONVERSATIONS) this.#conversations.delete(oldest);
  }
}

function callerOf({ caller }: ModelRequest): string {
  return `${caller.agent} ${caller.path}`;
}

/** The smallest usual window that a count fits in. Some servers count a few tokens more than their window. */
function usualWindowFor(count: number): number {
  return count <= 2048 + 8 ? 2048 : Math.ceil((count - 8) / 4096) * 4096;
}

/** The part of a count that the next request will also have. Templates drop earlier reasoning. */
function countOfText({ count, estimate, hasExtras }: Sample): number {
  return hasExtras ? Math.min(count, estimate * 0.7) : count;
}

/** Whether a request is an earlier one with more turns. */
function continues({ history, estimate, shape }: Sample, earlier: Sample): boolean {
  if (shape !== earlier.shape || history.length <= earlier.history.length || estimate < earlier.estimate) return false;
  return startsWith(history, earlier.history);
}

/** The part of an estimate that is for runs of one character, such as padding, which take next to no tokens. */
function repeatedTokens(turns: readonly Turn[]): number {
  const texts = turns.flatMap((turn) => [
    turn.text,
    ...(turn.role === 'user' ? [] : turn.calls.map(({ output }) => output)),
  ]);
  return texts.reduce((sum, text) => sum + text.length - text.replace(/(.)\1{4,63}/gs, '....').length, 0) / 4;
}

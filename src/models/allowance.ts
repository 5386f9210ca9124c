import type { ServerFailure } from './errors.ts';

// Reads what an error says about the limit behind it, which tells whether waiting or only a smaller request can help.

const PERIOD = '[ _-]?(?:per|/|an?|every)[ _-]?(?:\\d+ ?)?(?:min|sec|hour|day|month|[smhd]\\b)';
/** Each captures a number of tokens, and perhaps a `k` or an `m` after it. */
const TOKEN_LIMITS = [
  new RegExp(`(?<![\\w.])(\\d+(?:\\.\\d+)?)([km])? ?(?:(?:input |prompt |total )?tokens${PERIOD}|I?TP[MHD]\\b)`, 'i'),
  new RegExp(
    `(?:tokens?${PERIOD}|\\bI?TP[MHD]\\b|token_count)[^.\\d]{0,30}?(?:limit(?: of| is)?:?|:) (\\d+)([km])?\\b`,
    'i',
  ),
  /\btokens?\b[^.\d]{0,40}\d+ ?> ?(\d+)/i,
];
const SCALES: Record<string, number> = { k: 1e3, m: 1e6 };
/** Limits that the size of a request has no part in. "Too many requests" is only the name of the status. */
const OTHER_LIMIT = new RegExp(
  `(?:requests?|req|calls|queries|output[ _]tokens)${PERIOD}|\\b(?:[RQ]P[MSHD]|OTPM)\\b|concurren|_requests, limit`,
  'i',
);
const USED_AND_REQUESTED = /\blimit:? (\d+),? used:? \d+,? requested:? ~?(\d+)/i;

/** Each pair is the header with the size of an allowance, and the one with what is left of it. */
const TOKEN_HEADERS = [
  ...['tokens', 'tokens-minute'].map((of) => [`x-ratelimit-limit-${of}`, `x-ratelimit-remaining-${of}`]),
  ...['tokens', 'input-tokens'].map((of) => [`anthropic-ratelimit-${of}-limit`, `anthropic-ratelimit-${of}-remaining`]),
] as [string, string][];
const REQUESTS_LEFT = [
  'x-ratelimit-remaining-requests',
  'x-ratelimit-remaining-requests-day',
  'anthropic-ratelimit-requests-remaining',
  'x-ratelimit-remaining',
  'ratelimit-remaining',
];

/**
 * How many tokens a request may have, by the limit that an error names. Infinite if the server says that this request
 * fits, or that the limit is on something else. Undefined if it does not say.
 */
export function allowanceOf({ message, codes, headers }: ServerFailure): number | undefined {
  const text = message.replace(/(?<=\d),(?=\d{3})/g, '');
  const [, limit, requested] = USED_AND_REQUESTED.exec(text) ?? [];
  if (Number(requested) <= Number(limit)) return Number.POSITIVE_INFINITY;
  for (const pattern of TOKEN_LIMITS) {
    const [, amount, scale = ''] = pattern.exec(text) ?? [];
    if (amount) return Number(amount) * (SCALES[scale.toLowerCase()] ?? 1);
  }
  const header = (name: string) => Number.parseFloat(headers?.get(name) ?? '');
  const isOnRequests = codes.split(' ').includes('requests') || REQUESTS_LEFT.some((name) => header(name) <= 0);
  if (isOnRequests || OTHER_LIMIT.test(text)) return Number.POSITIVE_INFINITY;
  // These come with every reply. An allowance that is all there and larger than the request is not why it failed.
  const inUse = TOKEN_HEADERS.filter(([size, left]) => header(size) > 0 && !(header(left) >= header(size)));
  return inUse.length ? Math.min(...inUse.map(([size]) => header(size))) : undefined;
}

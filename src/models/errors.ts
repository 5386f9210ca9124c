import { TeamError } from '../system/errors.ts';
import { isObject, type JsonObject, parseJson } from '../system/json.ts';
import { LIMITS } from '../system/limits.ts';
import { oneLine } from '../system/text.ts';
import type { Reply } from './model.ts';
import { isDailyQuota, waitOf } from './waits.ts';

export type ModelErrorKind =
  | 'transient'
  | 'rate_limit'
  | 'quota'
  | 'auth'
  | 'bad_request'
  | 'token_overflow'
  | 'request_too_large'
  | 'media_refused';

/** A failure that the request itself may have caused, so that another form of it may get through. */
export interface Refusal {
  /**
   * `content` when only the conversation's content can be at fault, as under a content policy. `size` for what looks
   * like a limit or an outage, which only the size of a request could cause.
   */
  suspect: 'anything' | 'content' | 'size';
  /** The server's own words, after the parameter that it blames, if any. */
  words: string;
  /** In a replay: what was left out of the recorded request to get it through. */
  leftOut?: string;
}

/** What a server says that a reply used. */
export type Billed = Pick<Reply, 'tokens' | 'cost'>;

interface ModelErrorDetails {
  billed?: Billed;
  retryAfterMs?: number;
  allowance?: number;
  refusal?: Refusal;
  gone?: boolean;
  malformedCall?: boolean;
  cause?: unknown;
}

/** A failed model call, classified the same way for every API. */
export class ModelError extends TeamError {
  readonly kind: ModelErrorKind;
  /** How long the server asked us to wait. */
  readonly retryAfterMs?: number;
  /** The tokens that a request may have, if the server says. Infinite when its size is not what it was refused for. */
  readonly allowance?: number;
  readonly refusal?: Refusal;
  /** The provider does not have the model, or has retired it. */
  readonly gone?: boolean;
  /** The server rejected what the model wrote, and not the request. */
  readonly malformedCall?: boolean;
  /** What the failed reply used, if the server said. */
  readonly billed?: Billed;

  constructor(kind: ModelErrorKind, message: string, details: ModelErrorDetails = {}) {
    super(message, { cause: details.cause });
    this.kind = kind;
    this.retryAfterMs = details.retryAfterMs;
    this.allowance = details.allowance;
    this.refusal = details.refusal;
    this.gone = details.gone;
    this.billed = details.billed;
    this.malformedCall = details.malformedCall;
  }

  /** A copy with some of its fields changed. */
  with(changes: ModelErrorDetails & { kind?: ModelErrorKind; message?: string }): ModelError {
    const { kind = this.kind, message = this.message, ...details } = changes;
    const { billed, retryAfterMs, allowance, refusal, gone, malformedCall, cause } = this;
    const own = { billed, retryAfterMs, allowance, refusal, gone, malformedCall, cause };
    return new ModelError(kind, message, { ...own, ...details });
  }
}

const MAX_BODY_CHARS = 8000;

/** An error that a server reported, by status or inside a stream. `explainFailure` turns it into a `ModelError`. */
export class ServerFailure extends Error {
  readonly status?: number;
  /** The server's error code and type, for classifying. */
  readonly codes: string;
  /** The request's parameter that the server blames. */
  readonly parameter?: string;
  /** The whole error as JSON, for what `message` leaves out. */
  readonly body: string;
  readonly headers?: { get(name: string): string | null };
  /** The `usage` that came next to the error. */
  readonly usage?: JsonObject;

  constructor(body: unknown, status?: number, headers?: ServerFailure['headers']) {
    const error = errorIn(typeof body === 'string' ? (parseJson(body) ?? body) : body);
    const fields = isObject(error) ? error : { message: error };
    super(oneLine(serverMessage(fields), 600));
    this.status =
      status ?? [fields.status_code, fields.status, fields.code].map(Number).find((code) => code >= 400 && code < 600);
    this.codes = [fields.code, fields.type, fields.status].filter((code) => typeof code === 'string').join(' ');
    this.parameter = typeof fields.param === 'string' ? fields.param : undefined;
    this.body = JSON.stringify(fields).slice(0, MAX_BODY_CHARS);
    this.headers = headers;
    if (isObject(body) && isObject(body.usage)) this.usage = body.usage;
  }
}

/** Unwraps the lists and `error` fields that servers put around an error. */
function errorIn(body: unknown): unknown {
  if (Array.isArray(body)) return errorIn(body[0]);
  if (isObject(body) && body.error && (isObject(body.error) || !body.message)) return errorIn(body.error);
  return body ?? '';
}

const ERROR_PAGE_TAGS = /<\/?(html|head|body|title|h1|center|hr|p|!doctype)[^>]*>/gi;

function serverMessage(fields: JsonObject): string {
  const message = fields.message ?? fields.detail ?? (Object.keys(fields).length ? fields : '');
  const text = typeof message === 'string' ? message.replace(ERROR_PAGE_TAGS, ' ') : JSON.stringify(message);
  // OpenRouter keeps the provider's own message in `metadata.raw`.
  const raw = isObject(fields.metadata) && fields.metadata.raw;
  return typeof raw === 'string' ? `${text}: ${raw}` : text;
}

const OVERFLOW = new RegExp(
  [
    '(prompt|input) is too long',
    'exceeds? (the|your|this model.s) (available )?context',
    'maximum context length',
    'context[_ ](length|window|size)[_ ](has been )?exceed',
    'input token count.*exceeds the maximum',
    'maximum prompt length',
    'reduce the length of the (messages|prompt)',
    'exceeds the limit of',
    'greater than the context length',
    'exceeded model token limit',
    'max_tokens`? must be greater than `?thinking.budget_tokens',
    'exceed context limit',
    'too many (input )?tokens',
    'exceed_context_size',
  ].join('|'),
  'i',
);
const QUOTA =
  /insufficient[_ ](quota|credits?|balance|funds)|exceeded your current quota|quota (is |has been )?(exhausted|exceeded)|credit balance|billing[_ ](error|hard_limit|not_active)|out of credits|(usage|spend(ing)?)[_ ]limit/i;
const PER_MINUTE = /per[ _-]?(min|sec)|\b[TRQ]P[MS]\b/i;
const RATE_LIMIT = /rate[_ -]?limit|too[_ ]many[_ ]requests|throttl|resource_exhausted/i;
const AUTH =
  /authentication|permission_(error|denied)|unauthori[sz]ed|(invalid|incorrect)[_ ](x-)?api[_ -]key|api key (is )?(not valid|invalid)/i;
// Not where the word is part of a model's name, as in llama3.2-vision.
const MEDIA =
  /(?<![\w-])(images?|image_url|pdfs?|media[_ ]type|vision|multi-?modal|mmproj|file_data|invalid_image\w*)\b|\.(image|document|pdf)\./i;
const MALFORMED_CALL =
  /tool_use_failed|output_parse_failed|(MALFORMED_FUNCTION|UNEXPECTED_TOOL)_CALL|(error parsing|failed to parse) (the )?(tool|function)[ _]call|tool call (parsing|validation) failed|failed to parse input at pos|model (produced|generated) (an? )?(invalid|malformed)/i;
const CONTENT_POLICY =
  /content[_ ](filter|policy|management|exists risk)|usage polic|policy[_ ]violation|moderation|flagged|\bsafety\b|prohibited_content|inappropriate content|data_?inspection_?failed/i;
const BUSY = /overloaded|unavailable|loading model/i;
const FAILED_MIDWAY = /generation failed midway/;
const GONE_CODE =
  /model_(not_found|decommissioned|deprecated|not_available|not_supported)|(unknown|invalid)_model|DeploymentNotFound/i;
const GONE =
  /\bmodel\b.{0,60}(not exist|n't exist|not found|no longer|retired|decommissioned|deprecated|discontinued|end of (its )?life|is not a valid model)|\b(unknown|invalid|no such) model\b/i;
const TOO_LARGE = /request[_ ](entity )?too[_ ]large|payload too large|request (body |size )?exceeds the maximum/i;

/** `emptyMeansOverflow` is for providers that answer a context overflow with a 400 and no body. */
export function classify(failure: ServerFailure, emptyMeansOverflow = false): ModelErrorKind {
  const { status, message, codes } = failure;
  const text = `${codes} ${message}`;
  // First, because such an error quotes what the model wrote, which may be about anything.
  if (isMalformedCall(failure)) return 'transient';
  if (exceedsWholeAllowance(text)) return 'token_overflow';
  if (status === 402 || isSpentQuota(failure)) return 'quota';
  if (status === 429 || QUOTA.test(text) || (status === undefined && RATE_LIMIT.test(text))) return 'rate_limit';
  const wait = status === 403 ? waitOf(failure) : undefined;
  if (wait) return wait > LIMITS.retryAfterMs ? 'quota' : 'rate_limit';
  if (status === 401 || status === 403) return 'auth';
  if (status === 413) return /\btokens?\b/i.test(text) ? 'token_overflow' : 'request_too_large';
  const isClientError =
    status === undefined ? /invalid_|not_found|bad_?request/i.test(codes) : status < 500 && status !== 408;
  if (MEDIA.test(text) && !/\btokens\b/i.test(text) && (isClientError || /not support/i.test(text)))
    return 'media_refused';
  if (OVERFLOW.test(text) || (emptyMeansOverflow && status === 400 && !message)) return 'token_overflow';
  if (TOO_LARGE.test(text)) return 'request_too_large';
  if (AUTH.test(text) && (status ?? 0) < 500) return 'auth';
  return isClientError ? 'bad_request' : 'transient';
}

/** One request needs more tokens than a whole minute allows, so no wait can help. */
function exceedsWholeAllowance(text: string): boolean {
  const [, limit, requested] = /tokens.*\blimit:? (\d+), requested:? ~?(\d+)/i.exec(text) ?? [];
  return Number(limit) > 0 && Number(requested) > Number(limit);
}

/** A quota that is back within minutes, or that is counted by the minute, is a rate limit. */
function isSpentQuota(failure: ServerFailure): boolean {
  const { codes, message, body } = failure;
  if (isDailyQuota(body)) return true;
  if (!QUOTA.test(`${codes} ${message}`)) return false;
  const wait = waitOf(failure);
  return !PER_MINUTE.test(body) && (wait === undefined || wait > LIMITS.retryAfterMs);
}

export function isMalformedCall({ codes, message }: ServerFailure): boolean {
  return MALFORMED_CALL.test(`${codes} ${message}`);
}

/** Whether the server says in so many words that it does not have this model. */
export function saysModelIsGone({ status, codes, message }: ServerFailure, model: string): boolean {
  if (status === 410 || GONE_CODE.test(codes)) return true;
  if (/support|parameter/i.test(message) && !/no longer/i.test(message)) return false;
  return GONE.test(model.length > 3 ? message.replaceAll(model, 'model') : message);
}

/** What may have caused a failure of this kind, if the request may have. */
export function refusalOf(failure: ServerFailure, kind: ModelErrorKind): Refusal | undefined {
  const { status, codes, message, parameter } = failure;
  const words = [parameter && `"${parameter}"`, message].filter(Boolean).join(' ');
  const suspect = (suspect: Refusal['suspect']) => ({ suspect, words });
  const byPolicy = CONTENT_POLICY.test(`${codes} ${message}`);
  switch (kind) {
    case 'bad_request':
    case 'media_refused':
      if (status !== undefined && (status < 400 || status === 405 || status === 407)) return undefined;
      return suspect(byPolicy ? 'content' : 'anything');
    case 'transient':
      if (isMalformedCall(failure) || BUSY.test(`${codes} ${message}`)) return undefined;
      if (FAILED_MIDWAY.test(message)) return suspect('content');
      // Local servers report a template's exception as 500, or inside the stream.
      if (status === undefined || status === 500) return suspect(byPolicy ? 'content' : 'anything');
      // A gateway answers so when one input crashes the server behind it, or keeps it busy for too long.
      return [502, 503, 504, 524].includes(status) ? suspect('content') : undefined;
    case 'auth':
      // Firewalls and moderation answer 403.
      return status === 403 ? suspect('content') : undefined;
    case 'rate_limit':
    case 'quota':
    case 'token_overflow':
    case 'request_too_large':
      return undefined;
  }
}

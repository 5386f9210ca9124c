import { retirementOf } from '../config/retired-models.ts';
import { codeOf, messageOf, UsageError } from '../system/errors.ts';
import { isLoopback, proxyFor } from '../system/proxy.ts';
import { allowanceOf } from './allowance.ts';
import type { Endpoint } from './endpoint.ts';
import {
  classify,
  isMalformedCall,
  ModelError,
  type ModelErrorKind,
  refusalOf,
  ServerFailure,
  saysModelIsGone,
} from './errors.ts';
import { errorBodyOf } from './transport.ts';
import { waitOf } from './waits.ts';

const UNREACHABLE = new Set(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH']);
const EMPTY_400_MEANS_OVERFLOW = new Set(['cerebras', 'mistral']);

/** Turns whatever a request threw into a `ModelError` that says what happened, where, and what to do. */
export function explainFailure(error: unknown, endpoint: Endpoint): ModelError {
  if (error instanceof ModelError) return error;
  const failure = error instanceof ServerFailure ? error : errorBodyOf(error);
  if (!failure) return connectionFailure(error, endpoint);
  const kind = classify(failure, EMPTY_400_MEANS_OVERFLOW.has(endpoint.spec.preset ?? ''));
  const detail = failure.message ? `: ${withoutKey(failure.message, endpoint).replace(/\.$/, '')}` : '';
  const answer = failure.status ? `status ${failure.status}` : 'an error';
  const message = `${endpoint.id} at ${endpoint.address} answered with ${answer}${detail}.`;
  if (isMalformedCall(failure))
    return new ModelError(kind, `${message} The model wrote a tool call that the server cannot read.`, {
      malformedCall: true,
      cause: error,
    });
  const saidGone = kind === 'bad_request' && saysModelIsGone(failure, endpoint.spec.model);
  // A 404 in other words usually means the same, but some gateways answer so to content that they cannot route.
  const gone = saidGone || (kind === 'bad_request' && failure.status === 404);
  const retryAfterMs = waitOf(failure);
  const refusal = saidGone || retryAfterMs ? undefined : refusalOf(failure, kind);
  return new ModelError(
    kind,
    `${message} ${gone ? replacementAdvice(endpoint) : advice(kind, failure, endpoint)}`.trim(),
    {
      retryAfterMs,
      allowance: allowanceOf(failure),
      refusal: refusal && { ...refusal, words: withoutKey(refusal.words, endpoint) },
      gone,
      cause: error,
    },
  );
}

function replacementAdvice({ spec }: Endpoint): string {
  if (spec.preset === 'ollama') return `Fetch the model with \`ollama pull ${spec.model}\`.`;
  if (spec.preset === 'dmr') return `Fetch the model with \`docker model pull ${spec.model}\`.`;
  const retirement = retirementOf(spec);
  if (retirement) return `The model has been retired: use ${retirement.replacement} instead.`;
  return 'Check the name of the model, and the address. If it has been retired, choose another with --model.';
}

/** Some servers quote the key that they refuse. A short one is a placeholder, and may be an ordinary word. */
function withoutKey(text: string, { key, keyName }: Endpoint): string {
  return key && key.length >= 12 ? text.replaceAll(key, `[${keyName}]`) : text;
}

function advice(kind: ModelErrorKind, failure: ServerFailure, { keyName }: Endpoint): string {
  const { status = 0, headers } = failure;
  switch (kind) {
    case 'auth':
      return keyName ? `Check the key in ${keyName}.` : 'Name the variable that holds its key in "token_key".';
    case 'quota':
      if (waitOf(failure)) return '';
      return 'The quota or credit of the account is used up: add some, or use another model.';
    case 'token_overflow':
      return "The conversation does not fit the model's context window.";
    case 'request_too_large':
      return 'The request is too large for the server: send smaller attachments.';
    case 'media_refused':
      return 'An attachment was refused: use a model that takes it.';
    case 'bad_request':
      if (status >= 300 && status < 400) return `It points to ${headers?.get('location')}: correct "base_url".`;
      if (status === 407) return 'The proxy wants a sign-in: write its address as http://USER:PASSWORD@HOST:PORT.';
      return '';
    case 'transient':
    case 'rate_limit':
      return '';
  }
}

function unreachableMessage(code: string, { id, address, preset, spec, env }: Endpoint): string {
  const url = new URL(address);
  const proxy = proxyFor(url, env);
  if (proxy) {
    const fix = `Check the proxy settings, or add ${url.hostname} to NO_PROXY.`;
    return `Cannot reach the proxy ${new URL(proxy).origin} (${code}) on the way to ${id} at ${address}. ${fix}`;
  }
  const setting = spec.base_url ? '"base_url"' : preset.urlEnv;
  const isOwnServer = spec.base_url || isLoopback(url.hostname);
  const start = preset.start ?? (isOwnServer ? 'Start the server' : 'Check your network and proxy');
  return `Cannot reach ${id} at ${address} (${code}). ${start}${setting ? `, or set ${setting} to its address` : ''}.`;
}

function connectionFailure(cause: unknown, endpoint: Endpoint): ModelError {
  const { id, address } = endpoint;
  const code = codeOf(cause) ?? '';
  let root = cause;
  while (root instanceof Error && root.cause) root = root.cause;
  if (root instanceof UsageError) return new ModelError('bad_request', root.message, { cause });
  if (UNREACHABLE.has(code)) return new ModelError('transient', unreachableMessage(code, endpoint), { cause });
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY|ERR_TLS|EPROTO/.test(code)) {
    const fix = 'Check the address; for a private certificate, set NODE_EXTRA_CA_CERTS.';
    return new ModelError('bad_request', `Cannot connect securely to ${id} at ${address} (${code}). ${fix}`, { cause });
  }
  const reason = code === 'ECONNRESET' ? 'the connection was closed before the reply ended' : messageOf(root);
  // A local server may crash on one input, every time.
  const refusal = code === 'ECONNRESET' ? ({ suspect: 'content', words: reason } as const) : undefined;
  return new ModelError('transient', `The request to ${id} at ${address} failed: ${reason}.`, { refusal, cause });
}

import { STATUS_CODES } from 'node:http';
import type { Readable } from 'node:stream';
import { abortable } from '../../system/concurrency.ts';
import { formatDuration, MAX_TIMER_MS } from '../../system/duration.ts';
import type { Env } from '../../system/env.ts';
import { codeOf, TeamError } from '../../system/errors.ts';
import { type HttpReply, httpRequest } from '../../system/http.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { proxyFor } from '../../system/proxy.ts';
import { VERSION } from '../../system/version.ts';
import { type AddressRules, publicAddresses } from './addresses.ts';
import { RejectedRequestError } from './rejected-request.ts';

export interface FetchOptions extends AddressRules {
  /** Read for the proxy settings. */
  env: Env;
  allowPrivateIps?: boolean;
  /** The team file's headers, already expanded. They override ours and those of a request. */
  headers?: Record<string, string>;
  /** The only server that is sent credentials. Default: the server of each request's first URL. */
  home?: URL;
  /** For a whole request, with its redirects and its body. Default: none, for streams that stay open. */
  timeoutMs?: number;
  /** For a body after decompression, or for each event of an event stream. */
  maxBytes?: number;
  /** Called with the first URL and each redirect before it is requested. Throws to reject it. */
  check?(url: URL): void | Promise<void>;
}

/** One request of a chain of redirects. */
interface Hop {
  url: URL;
  method: string;
  headers: Record<string, string>;
  body?: Uint8Array;
}

const OUR_HEADERS = { 'user-agent': `team/${VERSION}`, 'x-team-version': VERSION };
/** Any other header may hold a credential, whatever its name. */
const PUBLIC_HEADERS = /^(accept(-language)?|content-type|user-agent|x-team-version|(a2a|mcp-protocol)-version)$/;
const REDIRECTS = [301, 302, 303, 307, 308];

/** Whether a 301 or 302 turned a POST into a GET. Unlike a 303, those do not say that the POST was carried out. */
export function lostItsBody(response: Response): boolean {
  return 'becameGet' in response && response.becameGet === true;
}

/** The `fetch` of every tool that reaches the network. Responses stream; read or cancel each body. */
export function guardedFetch(options: FetchOptions): typeof fetch {
  return async (input, init) => {
    const given = input instanceof Request ? input : undefined;
    const { signal, release } = deadline(init?.signal ?? given?.signal, options.timeoutMs);
    try {
      let hop = await firstHop(input, init, options);
      let becameGet = false;
      for (let redirects = 0; ; redirects++) {
        const reply = await send(hop, options, signal);
        const location = REDIRECTS.includes(reply.status) && reply.headers.get('location');
        const mode = init?.redirect ?? given?.redirect;
        if (!location || mode === 'manual') {
          reply.body.once('close', release);
          const response = responseOf(reply, hop, redirects > 0, options.maxBytes ?? LIMITS.toolOutputKeptBytes);
          return Object.assign(response, { becameGet });
        }
        reply.body.destroy();
        if (mode === 'error') throw new TeamError(`${hop.url.host} answered with a redirect, which is not followed.`);
        if (redirects === LIMITS.redirects) throw new TeamError(`It redirects more than ${LIMITS.redirects} times.`);
        becameGet ||= reply.status < 303 && hop.method === 'POST';
        hop = nextHop(hop, reply.status, location);
      }
    } catch (error) {
      release();
      throw error;
    }
  };
}

/** A signal that aborts when `outer` does, or after `ms`. Call `release` when the work is done. */
export function deadline(outer: AbortSignal | undefined, ms: number | undefined) {
  const controller = new AbortController();
  const follow = () => controller.abort(outer?.reason);
  const expire = () => controller.abort(new TeamError(`No complete answer came within ${formatDuration(ms ?? 0)}.`));
  const timer = ms ? setTimeout(expire, Math.min(ms, MAX_TIMER_MS)).unref() : undefined;
  if (outer?.aborted) follow();
  outer?.addEventListener('abort', follow, { once: true });
  const release = () => {
    clearTimeout(timer);
    outer?.removeEventListener('abort', follow);
  };
  return { signal: controller.signal, release };
}

export function webUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new RejectedRequestError(`"${text}" is not an http or https URL.`);
}

async function firstHop(input: string | URL | Request, init: RequestInit | undefined, options: FetchOptions) {
  const url = webUrl(input instanceof Request ? input.url : String(input));
  // `Request` encodes every kind of body, but takes no URL that holds a password.
  const request = new Request(input instanceof Request ? input : url.origin, { ...init, signal: null });
  const configured = Object.entries(options.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  const headers = { ...OUR_HEADERS, ...Object.fromEntries(request.headers), ...Object.fromEntries(configured) };
  return {
    url,
    method: request.method,
    headers: sameServer(options.home ?? url, url)
      ? headers
      : filterHeaders(headers, (name) => PUBLIC_HEADERS.test(name)),
    body: request.body ? new Uint8Array(await request.arrayBuffer()) : undefined,
  } as Hop;
}

function nextHop(hop: Hop, status: number, location: string): Hop {
  // Node reads headers as Latin-1, and servers write paths in UTF-8.
  const url = webUrl(
    location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`),
    hop.url,
  );
  const headers = sameServer(hop.url, url)
    ? hop.headers
    : filterHeaders(hop.headers, (name) => PUBLIC_HEADERS.test(name));
  const becomesGet = (status === 303 && hop.method !== 'HEAD') || (status < 303 && hop.method === 'POST');
  if (!becomesGet) return { ...hop, url, headers };
  return { url, method: 'GET', headers: filterHeaders(headers, (name) => !name.startsWith('content-')) };
}

/** The same origin, or its upgrade from http to https. */
export function sameServer(from: URL, to: URL): boolean {
  return from.origin === to.origin || (to.protocol === 'https:' && from.host === to.host && !to.port);
}

function filterHeaders(headers: Record<string, string>, keep: (name: string) => boolean): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => keep(name)));
}

async function send({ url, method, headers, body }: Hop, options: FetchOptions, signal: AbortSignal) {
  const { env } = options;
  signal.throwIfAborted();
  await abortable(Promise.resolve(options.check?.(url)), signal);
  try {
    return await httpRequest(url, {
      method,
      headers: body ? { ...headers, 'content-length': String(body.length) } : headers,
      body,
      signal,
      env,
      idleMs: 0,
      addresses: options.allowPrivateIps ? undefined : await abortable(publicAddresses(url, options), signal),
      once: method === 'POST' || method === 'PATCH',
    });
  } catch (error) {
    throw signal.aborted ? signal.reason : explainNetworkError(error, url, options);
  }
}

function explainNetworkError(error: unknown, url: URL, { env, allowPrivateIps }: FetchOptions): unknown {
  const code = codeOf(error);
  if (!code || !(error instanceof Error)) return error;
  const proxied = proxyFor(url, env) !== undefined;
  const notResolved = code === 'ENOTFOUND' || code === 'EAI_AGAIN';
  const reason = notResolved ? 'the name was not found' : error.message || code;
  const hint =
    notResolved && proxied && !allowPrivateIps ? ' If only the proxy knows it, set "allow_private_ips: true".' : '';
  return new TeamError(`Cannot reach ${url.host}${proxied ? ' through the proxy' : ''}: ${reason}.${hint}`, {
    cause: error,
  });
}

function responseOf({ status, headers, body }: HttpReply, hop: Hop, redirected: boolean, maxBytes: number): Response {
  const empty = hop.method === 'HEAD' || [204, 205, 304].includes(status);
  const valid = status >= 200 && status <= 599;
  if (empty || !valid) body.destroy();
  if (!valid) throw new TeamError(`${hop.url.host} answered with status ${status}, which HTTP does not have.`);
  const events = /^text\/event-stream/i.test(headers.get('content-type') ?? '');
  const response = new Response(empty ? null : limitedStream(body, maxBytes, events), {
    status,
    statusText: STATUS_CODES[status],
    headers: [...headers],
  });
  const url = Object.assign(new URL(hop.url), { username: '', password: '', hash: '' }).href;
  return Object.defineProperties(response, { url: { value: url }, redirected: { value: redirected } });
}

function limitedStream(body: Readable, maxBytes: number, events: boolean): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
  let bytes = 0;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next().catch((error) => {
        throw codeOf(error) === 'ECONNRESET' ? new TeamError('The reply broke off.', { cause: error }) : error;
      });
      if (done) return controller.close();
      bytes += value.length;
      if (bytes > maxBytes) {
        body.destroy();
        throw new TeamError(`The reply is larger than the limit of ${formatBytes(maxBytes)}.`);
      }
      if (events && (value.includes('\n\n') || value.includes('\n\r\n'))) bytes = 0;
      controller.enqueue(value);
    },
    cancel: () => void body.destroy(),
  });
}

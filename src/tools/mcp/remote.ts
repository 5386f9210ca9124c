import {
  type FetchLike,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from '@modelcontextprotocol/client';
import { messageOf, TeamError } from '../../system/errors.ts';
import { unmarkIntegers } from '../../system/exact-json.ts';
import { LIMITS } from '../../system/limits.ts';
import { oneLine } from '../../system/text.ts';
import { guardedFetch, sameServer, webUrl } from '../web/guarded-fetch.ts';
import type { Remote } from './address.ts';

/** The transports to try, in order. */
export function remoteTransports(remote: Remote): (() => Transport)[] {
  const url = URL.canParse(remote.url) ? new URL(remote.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new TeamError('"remote.url" is not an http or https address.');
  const options = { fetch: fetchFor(url, remote), redirectPolicy: 'follow' } as const;
  const streamable = () => new StreamableHTTPClientTransport(url, options);
  const sse = () => new SSEClientTransport(url, options);
  return remote.transport ? [{ streamable, sse }[remote.transport]] : [streamable, sse];
}

/** The configured server may have a private address, as in Docker Agent. The target of a redirect may not. */
function fetchFor(home: URL, { env, headers, allowPrivateIps }: Remote): FetchLike {
  const options = { env, headers, home, maxBytes: LIMITS.mcpMessageBytes };
  const fetchConfigured = guardedFetch({ ...options, allowPrivateIps: true });
  const fetchOther = guardedFetch({ ...options, allowPrivateIps });
  return async (input, init) => {
    let url = webUrl(String(input));
    for (let hop = 0; hop <= LIMITS.redirects; hop++) {
      const response = await (sameServer(home, url) ? fetchConfigured : fetchOther)(url, {
        ...init,
        body: typeof init?.body === 'string' ? unmarkIntegers(init.body) : init?.body,
        redirect: 'manual',
      });
      const location = [301, 302, 307, 308].includes(response.status) && response.headers.get('location');
      if (!location) return response;
      await response.body?.cancel();
      url = webUrl(location, url);
    }
    throw new TeamError(`It redirects more than ${LIMITS.redirects} times.`);
  };
}

/** The HTTP status behind a transport's error. */
export function statusOf(error: unknown): number | undefined {
  const { status, code } = (error ?? {}) as { status?: unknown; code?: unknown };
  return [status, code].find((value): value is number => typeof value === 'number' && value >= 300 && value < 600);
}

/** Whether the server no longer knows the session, as after a restart. It has then not acted on the request. */
export function sessionExpired(error: unknown): boolean {
  return statusOf(error) === 404 || (statusOf(error) === 400 && /session|not initialized/i.test(messageOf(error)));
}

export function describeFailure(error: unknown): string {
  const status = statusOf(error);
  if (status === 401 || status === 403)
    return `it refused access (HTTP ${status}). Put a valid token under "remote.headers"; signing in with OAuth is unsupported.`;
  const cause = error instanceof Error && error.cause instanceof Error ? ` (${error.cause.message})` : '';
  return oneLine(`${status ? `HTTP ${status}: ` : ''}${messageOf(error)}${cause}`, 500);
}

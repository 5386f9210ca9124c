import { MAX_TIMER_MS } from '../system/duration.ts';
import { unmarkIntegers } from '../system/exact-json.ts';
import { HeaderMap } from '../system/header-map.ts';
import { httpRequest, readStream } from '../system/http.ts';
import { isObject } from '../system/json.ts';
import type { Endpoint } from './endpoint.ts';
import { ServerFailure } from './errors.ts';
import { logRequest } from './http-log.ts';
import { wellFormed } from './request-body.ts';

// The SDKs keep only part of an error body, and servers differ in where they put the message. They do keep the
// headers, so the whole body is kept here, keyed by the headers object.
const errorBodies = new WeakMap<object, ServerFailure>();

export function errorBodyOf(sdkError: unknown): ServerFailure | undefined {
  return isObject(sdkError) && isObject(sdkError.headers) ? errorBodies.get(sdkError.headers) : undefined;
}

/** Client options that both SDKs take: our transport, and none of their own retries, timeouts or logging. */
export function sdkOptions(endpoint: Endpoint) {
  const overHttp = async (url: string, init: RequestInit) => {
    const address = new URL(url);
    const sent = typeof init.body === 'string' ? unmarkIntegers(wellFormed(init.body)) : (init.body as Buffer);
    const log = logRequest(endpoint, address, sent);
    const { status, headers, body } = await httpRequest(address, {
      method: init.method,
      headers: Object.fromEntries(new HeaderMap(init.headers as Iterable<[string, string]>)),
      body: sent,
      signal: init.signal ?? undefined,
      env: endpoint.env,
      idleMs: endpoint.idleMs,
    }).catch((error) => {
      log?.ended(error);
      throw error;
    });
    log?.answered(status, headers);
    const ok = status >= 200 && status < 300;
    const text = ok ? '' : String(await readStream(body, 1024 * 1024).catch(() => ''));
    if (!ok) {
      errorBodies.set(headers, new ServerFailure(text, status, headers));
      log?.received(text);
      log?.ended();
    }
    // As much of a `Response` as the SDKs touch when it is taken with `asResponse`.
    return { ok, status, headers, url, body, log, idleMs: endpoint.idleMs, text: async () => text };
  };
  // The SDKs insist on a key; null headers keep the dummy one from being sent.
  const noKeyHeaders = endpoint.key ? {} : { authorization: null, 'x-api-key': null };
  return {
    baseURL: endpoint.address,
    apiKey: endpoint.key ?? 'none',
    defaultHeaders: { ...noKeyHeaders, ...endpoint.headers },
    defaultQuery: endpoint.query,
    fetch: overHttp as unknown as typeof fetch,
    maxRetries: 0,
    timeout: MAX_TIMER_MS,
    logLevel: 'off' as const,
  };
}

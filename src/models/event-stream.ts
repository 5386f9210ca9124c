import type { Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createParser } from 'eventsource-parser';
import { formatDuration, MAX_TIMER_MS } from '../system/duration.ts';
import { parseExact } from '../system/exact-json.ts';
import { isObject, type JsonObject, parseJson } from '../system/json.ts';
import { formatBytes } from '../system/limits.ts';
import { oneLine } from '../system/text.ts';
import { ServerFailure } from './errors.ts';
import type { RequestLog } from './http-log.ts';

const MAX_STREAM_BYTES = 512 * 1024 * 1024;
/**
 * For how many idle timeouts a server may send only keep-alives, as it does while a request queues or a model thinks.
 */
const KEEP_ALIVE_TIMEOUTS = 6;

/** A call's arguments sent as an object rather than as JSON text, so that parsing the event could round them. */
const ARGUMENTS_OBJECT = /"(?:arguments|input)"\s*:\s*\{\s*"/;

/** What a response that came through `sdkOptions` really holds. */
interface StreamedResponse {
  body: Readable;
  log?: RequestLog;
  idleMs: number;
}

/**
 * Passes each JSON object of a server-sent event stream to `onEvent`, until that returns true or `[DONE]` arrives.
 * Resolves to false if the stream ended before either. A server that ignores `stream: true` gives one event, its whole
 * reply. `isKeepAlive` recognises the events of this API that add nothing to the reply.
 */
export function readEvents(
  response: Response,
  isKeepAlive: (event: JsonObject) => boolean,
  onEvent: (event: JsonObject) => boolean | undefined,
): Promise<boolean> {
  const { body, log, idleMs } = response as unknown as StreamedResponse;
  const stallTimer = startStallTimer(body, idleMs);
  const read = new Promise<boolean>((resolve, reject) => {
    const decoder = new StringDecoder();
    /** The body so far, kept until the first event shows that it is an event stream. */
    let unframed: string | undefined = '';
    let received = 0;
    let ended = false;
    const handleData = (data: string, name?: string) => {
      unframed = undefined;
      if (ended || !data.trim()) return;
      if (name !== 'error' && data.trim() === '[DONE]') {
        ended = true;
        return;
      }
      const event = ARGUMENTS_OBJECT.test(data) ? parseExact(data) : parseJson(data);
      if (name === 'error' || isErrorEvent(event)) throw new ServerFailure(event ?? data);
      if (isObject(event)) {
        if (stallTimer && !isKeepAlive(event)) stallTimer.refresh();
        ended = onEvent(event) === true;
      }
      // Dropping a garbled chunk would leave a silent hole in the reply; anything else is a keep-alive.
      else if (data.trimStart().startsWith('{')) throw new Error(`the server sent broken JSON (${oneLine(data, 60)})`);
    };
    const parser = createParser({
      onEvent: ({ data, event }) => handleData(data, event),
      // Some builds of llama.cpp send an error in a field of that name, which the standard does not have.
      onError: ({ field, value = '' }) => field === 'error' && handleData(value, field),
    });
    const guarded = (work: () => void) => {
      try {
        work();
      } catch (error) {
        reject(error);
        body.destroy();
      }
    };

    body.on('data', (chunk: Buffer) =>
      guarded(() => {
        if (ended) return;
        received += chunk.length;
        if (received > MAX_STREAM_BYTES) throw new Error(`the reply went on past ${formatBytes(MAX_STREAM_BYTES)}`);
        const text = decoder.write(chunk);
        log?.received(text);
        if (unframed !== undefined) unframed += text;
        parser.feed(text);
        if (!ended) return;
        resolve(true);
        // The connection is reused if it ends now, and dropped if the server holds it open.
        const timer = setTimeout(() => body.destroy(), 1000).unref();
        body.once('close', () => clearTimeout(timer));
      }),
    );
    body.on('end', () =>
      guarded(() => {
        parser.feed('\n\n');
        const whole = unframed?.replace(/^:.*$/gm, '').trim();
        if (whole && !isObject(parseJson(whole)))
          throw new ServerFailure(`The reply is not from a model API (${oneLine(whole, 80)})`, 200);
        if (whole) handleData(whole);
        resolve(ended || Boolean(whole));
      }),
    );
    body.on('error', reject);
    if (body.errored) reject(body.errored);
  });
  if (log) read.then(() => log.ended(), log.ended);
  return read;
}

function isErrorEvent(event: unknown): boolean {
  return isObject(event) && (Boolean(event.error) || event.type === 'error' || event.object === 'error');
}

/** The keep-alive test for APIs whose events each have a `type`. */
export function isPing({ type }: JsonObject): boolean {
  return type === undefined || type === 'ping' || type === 'keepalive';
}

/** Ends a stream that sends nothing but keep-alives. Every other event must refresh the timer. */
function startStallTimer(body: Readable, idleMs: number): NodeJS.Timeout | undefined {
  if (idleMs === 0) return undefined;
  const ms = Math.min(idleMs * KEEP_ALIVE_TIMEOUTS, MAX_TIMER_MS);
  const giveUp = () => {
    const error = new Error(`the server sent nothing but keep-alives for ${formatDuration(ms)}`);
    body.destroy(Object.assign(error, { code: 'ETIMEDOUT' }));
  };
  const timer = setTimeout(giveUp, ms).unref();
  body.once('close', () => clearTimeout(timer));
  return timer;
}

export function endedEarlyError(): Error {
  return new Error('the stream ended before the reply did');
}

import { markIntegers, parseExact } from '../../system/exact-json.ts';

/**
 * The SDK parses replies itself, which would round integers beyond 2^53. This `fetch` gives it them as marked strings,
 * for `unmarkIntegers` to restore.
 */
export function withMarkedIntegers(fetch: typeof globalThis.fetch): typeof globalThis.fetch {
  return async (input, init) => {
    const response = await fetch(input, init);
    if (!response.ok || !response.body) return response;
    if (!/^text\/event-stream/i.test(response.headers.get('content-type') ?? ''))
      return new Response(marked(await response.text()), response);
    const events = response.body.pipeThrough(new TextDecoderStream()).pipeThrough(markedEvents());
    return new Response(events.pipeThrough(new TextEncoderStream()), response);
  };
}

function marked(json: string): string {
  const value = /\d{16}/.test(json) ? parseExact(json) : undefined;
  return value === undefined ? json : JSON.stringify(markIntegers(value));
}

function markedEvents(): TransformStream<string, string> {
  const markLines = (lines: string) =>
    lines.replace(/(?<=^|\n)data: ?([^\r\n]*)/g, (_, json) => `data: ${marked(json)}`);
  let unfinished = '';
  return new TransformStream({
    transform(chunk, controller) {
      const end = chunk.lastIndexOf('\n') + 1;
      if (end) controller.enqueue(markLines(unfinished + chunk.slice(0, end)));
      unfinished = end ? chunk.slice(end) : unfinished + chunk;
    },
    flush: (controller) => controller.enqueue(markLines(unfinished)),
  });
}

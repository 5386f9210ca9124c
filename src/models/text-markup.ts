import type { ModelTraits } from '../config/model-traits.ts';
import type { ModelApi } from '../config/presets.ts';
import { mayHoldMarkup, signsFor } from './markup/signs.ts';
import { END_THINK, streamFilter, THINK } from './markup/stream-filter.ts';
import type { Complete, ModelRequest, Reply } from './model.ts';

/**
 * For small models and their chat templates: sends a request in the shape that it names, and takes reasoning and calls
 * that were written as text out of the reply. The shapes and the parsers load when they are first needed.
 */
export function withTextMarkup(complete: Complete, api: ModelApi, { plainCalls }: ModelTraits = {}): Complete {
  let shaped: Promise<Complete> | undefined;
  return async (given, listener) => {
    const request: ModelRequest = plainCalls && involvesTools(given) ? { ...given, shape: 'plain' } : given;
    if (request.shape) shaped ??= import('./history-shapes.ts').then((it) => it.withHistoryShapes(complete, api));
    const send = shaped ? await shaped : complete;
    const signs = signsFor(request.tools);
    const filter = streamFilter(listener, signs);
    let reply = extractReasoning(await send(request, { ...listener, onText: filter.push }));
    if (reply.calls.length === 0 && mayHoldMarkup(reply.text.trim() || reply.reasoning || '', signs)) {
      const { extractCalls } = await import('./markup/extract-calls.ts');
      reply = extractCalls(reply, request, signs);
    }
    filter.finish(reply.text);
    return reply;
  };
}

function involvesTools({ tools, turns }: ModelRequest): boolean {
  return tools.length > 0 || turns.some((turn) => turn.role === 'assistant' && turn.calls.length > 0);
}

function extractReasoning(reply: Reply): Reply {
  const { text } = reply;
  const opened = text.trimStart().startsWith(THINK);
  const close = text.indexOf(END_THINK);
  // Some chat templates open the tag in the prompt, so that only its end is seen.
  const onlyClosed =
    close >= 0 &&
    !/`|<think>/.test(text.slice(0, close)) &&
    (text[close - 1] === '\n' || text[close + END_THINK.length] === '\n');
  if (!opened && !onlyClosed) return reply;
  const start = opened ? text.indexOf(THINK) + THINK.length : 0;
  const end = close < 0 ? text.length : close;
  const thought = text.slice(start, end).trim();
  return {
    ...reply,
    text: text.slice(end + END_THINK.length).trimStart(),
    reasoning: reply.reasoning || thought,
  };
}

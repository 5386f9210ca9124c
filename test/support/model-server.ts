import { expect, onTestFinished } from 'vitest';
import { replyFrames } from './api-replies.ts';
import { readRequest } from './api-requests.ts';
import { httpServer } from './http-server.ts';

export const APIS = ['chat', 'responses', 'messages'];

/** A reply that makes one tool call. Several go in one reply as `{ calls: [[name, args], …] }`. */
export const call = (name, args = {}) => ({ calls: [[name, args]] });

/**
 * A model server on all three APIs that refuses what the real APIs refuse; a refusal fails the test.
 *
 * `script` is a function of the request, or lists of replies by model name, played in order. A reply is text, a
 * function of the request, `{ text, reasoning, calls, stop, usage }`, an error `{ status, body, headers }`, or
 * `{ raw(response, frames) }` to write the stream by hand.
 */
export async function modelServer(script) {
  const requests = [];
  const refused = [];
  let ids = 0;
  onTestFinished(() => expect(refused).toEqual([]));
  const of = (model) => requests.filter((request) => request.model === model);

  const { url, close } = await httpServer(async (incoming, response, text) => {
    const fail = (status, body, headers) =>
      response
        .writeHead(status, { 'content-type': 'application/json', ...headers })
        .end(typeof body === 'string' ? body : JSON.stringify(body));
    const api = { completions: 'chat', responses: 'responses', messages: 'messages' }[
      incoming.url.split('?')[0].split('/').at(-1)
    ];
    if (!api) return fail(404, { error: { message: 'no such route' } });
    let reply;
    try {
      const body = JSON.parse(text);
      const request = {
        api,
        body,
        text,
        model: body.model,
        path: incoming.url,
        headers: incoming.headers,
        ...readRequest(api, body, incoming.headers),
      };
      request.last = request.messages.at(-1).text;
      request.step = request.messages.filter((message) => message.role === 'assistant').length;
      const position = of(body.model).length;
      requests.push(request);
      const entry = typeof script === 'function' ? script : script[body.model]?.[position];
      reply = await (typeof entry === 'function' ? entry(request) : entry);
      if (reply === undefined) throw new Error(`the script has no reply ${position + 1} for ${body.model}`);
    } catch (error) {
      refused.push(error.message);
      return fail(400, { error: { type: 'invalid_request_error', message: error.message } });
    }
    if (reply.status)
      return fail(reply.status, reply.body ?? { error: { message: `status ${reply.status}` } }, reply.headers);
    const given = typeof reply === 'string' ? { text: reply } : reply;
    const calls = (given.calls ?? []).map(([name, args = {}, id = `call_${++ids}`]) => ({
      id,
      name,
      arguments: typeof args === 'string' ? args : JSON.stringify(args),
    }));
    const frames = replyFrames(api, {
      text: '',
      reasoning: '',
      ...given,
      calls,
      usage: { input: 100, output: 10, cached: 0, ...given.usage },
    });
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    if (given.raw) given.raw(response, frames);
    else response.end(frames.join(''));
  });

  /** An entry for `models` that reaches this server under the model name `name`. */
  const model = (name, api = 'chat', more = {}) => ({
    provider: api === 'messages' ? 'anthropic' : 'openai',
    model: name,
    base_url: api === 'messages' ? url : `${url}/v1`,
    ...(api === 'responses' && { api_type: 'openai_responses' }),
    ...more,
  });

  /** A team file in which each agent with no `model` has one of its own name on this server. */
  const team = ({ agents, models, ...rest }, api = 'chat') => ({
    ...rest,
    models: { ...Object.fromEntries(Object.keys(agents).map((name) => [name, model(name, api)])), ...models },
    agents: Object.fromEntries(Object.entries(agents).map(([name, agent]) => [name, { model: name, ...agent }])),
  });
  return { url, close, requests, of, model, team };
}

/** Holds each caller until `count` of them have called, which proves that they overlap without measuring time. */
export function barrier(count) {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  let arrived = 0;
  return () => {
    if (++arrived === count) open();
    return opened;
  };
}

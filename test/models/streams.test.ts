import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Anthropic from '@anthropic-ai/sdk';
import OpenAI from 'openai';
import { describe, expect, test } from 'vitest';
import { cli, jsonLines } from '../support/cli.ts';
import { APIS, call, modelServer } from '../support/model-server.ts';
import { corpus, scratch } from '../support/scratch.ts';
import { ask, chunk, failureOf, frames, read } from './asking.ts';

const piece = (name, args, more) => ({ function: { name, arguments: args }, ...more });
const pieces = (...deltas) => deltas.map((delta) => chunk({ tool_calls: [delta] }));
const [A, B] = ['{"word":"a"}', '{"word":"b"}'];
const zero = { index: 0 };

test.each([
  [
    'have no index',
    [piece('look', '{"word"', { id: '1' }), piece(null, ':"a"}'), piece('look', B, { id: '2' })],
    [A, B],
  ],
  [
    'all have index 0',
    [piece('look', A, { id: '1', ...zero }), piece('look', '', { id: '2', ...zero }), piece('', B, zero)],
    [A, B],
  ],
  ['have neither id nor index', [piece('look', A), piece('look', ''), piece(null, B)], [A, B]],
  [
    'have index 0 and an empty id',
    [piece('look', A, { id: '', ...zero }), piece('look', B, { id: '', ...zero })],
    [A, B],
  ],
  ['share one id', [piece('look', A, { id: '1', ...zero }), piece('look', B, { id: '1', index: 1 })], [A, B]],
  ['interleave by index', [piece('look', '', zero), piece('look', B, { index: 1 }), piece(null, A, zero)], [A, B]],
  [
    'interleave by id',
    [piece('look', '', { id: '1' }), piece('look', B, { id: '2' }), piece(null, A, { id: '1' })],
    [A, B],
  ],
  ['repeat the name', [piece('look', '{"word"', zero), piece('look', ':"a"}', zero)], [A]],
  ['split the name', [piece('lo', '', { id: '1', ...zero }), piece('ok', A, zero)], [A]],
  [
    'change the id with each piece',
    [piece('look', '{"word"', { id: '1', ...zero }), piece('', ':"a"}', { id: '2', ...zero })],
    [A],
  ],
  ['open with {}', [piece('look', '{}', zero), piece(null, A, zero)], [A]],
  [
    'end with the whole call again',
    [piece('look', '', { id: '1' }), piece(null, A), piece('look', A, { id: '1' })],
    [A],
  ],
  ['hold arguments as an object', [piece('look', { word: 'a' })], [A]],
])('calls are assembled from deltas that %s', async (_, deltas, expected) => {
  const { calls } = await read(frames(...pieces(...deltas), chunk({}, 'tool_calls'), '[DONE]'));
  expect(calls).toMatchObject(expected.map((args) => ({ name: 'look', arguments: args })));
});

test.each([
  ['[DONE] and no finish reason', [chunk({ content: 'Hi.' }), '[DONE]']],
  ['a finish reason and no [DONE]', [chunk({ content: 'Hi.' }, 'stop')]],
  ['only its token counts', [chunk({ content: 'Hi.' }), { choices: [], usage: { prompt_tokens: 1 } }]],
])('a stream that ends with %s ends the turn', async (_, events) => {
  expect(await read(frames(...events))).toMatchObject({ text: 'Hi.', stop: 'end', calls: [] });
});

const used = { input_tokens: 500, output_tokens: 9, cost: 0.6 };
const started = { type: 'message_start', message: { usage: { input_tokens: 500, output_tokens: 1 } } };
const counted = { type: 'message_delta', delta: {}, usage: { output_tokens: 9, cost: 0.6 } };
const overloaded = { type: 'overloaded_error', message: 'Overloaded' };

test.each([
  ['responses', 'fails', [{ type: 'response.failed', response: { error: overloaded, usage: used } }]],
  ['responses', 'is one failed response', [{ object: 'response', error: overloaded, usage: used }]],
  ['messages', 'fails', [started, counted, { type: 'error', error: overloaded }]],
  ['messages', 'ends early', [started, counted]],
])('the error of a %s stream that %s carries the usage that it reported', async (api, _, events) => {
  const { billed } = await failureOf(read(frames(...events), api));
  expect(billed).toMatchObject({ tokens: { input_tokens: 500, output_tokens: 9 }, cost: 0.6 });
});

test('a garbled chunk fails the reply rather than leave a hole in it', async () => {
  const error = await failureOf(read(frames(chunk({ content: 'a' }), '{"choices":[{"del', chunk({}, 'stop'))));
  expect(error).toMatchObject({ kind: 'transient', message: expect.stringContaining('broken JSON') });
});

const agents = { root: { toolsets: [{ type: 'filesystem' }] } };
const stream = (...events) => ({ raw: (response) => response.end(frames(...events, '[DONE]')) });

async function run(replies, api = 'chat') {
  const server = await modelServer({ root: replies });
  const cwd = scratch({ 'team.yaml': server.team({ agents }, api), 'a.txt': 'Plum.' });
  const { code, stdout } = await cli(['run', '--exec', '--json', '--yolo', 'Go.'], { cwd });
  const events = jsonLines(stdout);
  const results = server.requests.at(-1).messages.filter(({ role }) => role === 'tool');
  return { code, cwd, server, events, results, last: events.at(-1) };
}

test('calls with no id, in the chunk that says "stop", run under ids that are made up', async () => {
  const tool_calls = [piece('read_file', '{"path":"a.txt"}'), piece('read_file', '{"path":"./a.txt"}', { id: '' })];
  const { code, results } = await run([stream(chunk({ tool_calls }, 'stop')), 'Done.']);
  expect(code).toBe(0);
  expect(results).toMatchObject(
    Array(2).fill({ id: expect.stringMatching(/^\w+$/), text: expect.stringContaining('Plum.') }),
  );
});

test('usage that never comes is estimated, and marked so', async () => {
  const { last } = await run([stream(chunk({ content: 'x'.repeat(400) }, 'stop'))]);
  expect(last.usage).toMatchObject({ output_tokens: 100, estimated: true });
  expect(last.usage.input_tokens).toBeGreaterThan(100);
});

describe.each(APIS)('with the %s API', (api) => {
  test('a bad call gets a result that says what to fix, and empty arguments mean {}', async () => {
    const calls = [
      ['read_file', '{"path": '],
      ['read_file', { path: {} }],
      ['reed_file', {}],
      ['read_file', ''],
    ];
    const { code, results } = await run([{ text: ' \n', calls }, 'Done.'], api);
    expect(code).toBe(0);
    expect(results.map(({ text }) => text)).toEqual(
      [/^Error: .*JSON/, /^Error: .*path/, /^Error: .*reed_file.*read_file/, /^Error: .*path/].map((pattern) =>
        expect.stringMatching(pattern),
      ),
    );
    expect(results[3].text).not.toMatch(/JSON/);
  });

  test('at the token limit the user is told, and a half-written call does not run', async () => {
    const cut = { ...call('write_file', '{"path":"b.txt","content":"Hal'), stop: 'length' };
    const { cwd, events, results } = await run([cut, 'Done.'], api);
    expect(existsSync(join(cwd, 'b.txt'))).toBe(false);
    expect(results[0].text).toContain('token limit');
    expect(events).toContainEqual(
      expect.objectContaining({ type: 'notice', message: expect.stringContaining('token limit') }),
    );
  });

  const broken = (end, more) => async () => {
    const raw = (response, all) => response.write(all.slice(0, 3).join(''), () => end(response));
    const server = await modelServer({ m: [{ text: 'A reply in several pieces.', raw }] });
    return failureOf(ask(server.model('m', api, more)));
  };

  test.each([
    ['drops', broken((response) => response.destroy()), /closed before the reply ended/],
    ['ends early', broken((response) => response.end()), /ended before the reply did/],
    ['goes silent', broken(() => {}, { provider_opts: { idle_timeout: '300ms' } }), /sent nothing for 300ms/],
  ])('a stream that %s midway is a transient failure, not a reply', async (_, failure, message) => {
    expect(await failure()).toMatchObject({ kind: 'transient', message: expect.stringMatching(message) });
  });

  test('a stream of nothing but keep-alives times out', async () => {
    const beat = api === 'chat' ? { choices: [{ delta: { content: '' } }] } : { type: 'ping' };
    const forEver = (response) => {
      const timer = setInterval(() => response.write(`: waiting\n\ndata: ${JSON.stringify(beat)}\n\n`), 10);
      response.on('close', () => clearInterval(timer));
    };
    const failure = await broken(forEver, { provider_opts: { idle_timeout: '300ms' } })();
    // On a loaded machine the plain idle timeout may come first.
    expect(failure).toMatchObject({ kind: 'transient', message: expect.stringContaining('sent nothing') });
  });

  test('an error object after status 200 is that error', async () => {
    const error = { code: 'context_length_exceeded', message: 'Too much.' };
    const event = {
      chat: { error },
      responses: { type: 'response.failed', response: { error } },
      messages: { type: 'error', error },
    }[api];
    expect(await broken((response) => response.end(frames(event)))()).toMatchObject({
      kind: 'token_overflow',
      message: expect.stringContaining('Too much.'),
    });
  });
});

/** What the official SDKs' own accumulators make of a stream; none of our reading code is involved. */
const BY_THE_SDK = {
  async chat(options) {
    const client = new OpenAI(options);
    const { choices, usage } = await client.chat.completions.stream({ model: 'm', messages: [] }).finalChatCompletion();
    const { content, tool_calls } = choices[0].message;
    return {
      text: content ?? '',
      calls: (tool_calls ?? []).map((one) => [one.id, one.function.name, JSON.parse(one.function.arguments)]),
      tokens: [usage.prompt_tokens, usage.completion_tokens, usage.prompt_tokens_details.cached_tokens],
    };
  },
  async responses(options) {
    const { output, usage } = await new OpenAI(options).responses.stream({ model: 'm', input: '' }).finalResponse();
    const of = (type) => output.filter((item) => item.type === type);
    return {
      text: of('message')
        .flatMap((item) => item.content.map((part) => part.text))
        .join(''),
      calls: of('function_call').map((one) => [one.call_id, one.name, JSON.parse(one.arguments)]),
      tokens: [usage.input_tokens, usage.output_tokens, usage.input_tokens_details.cached_tokens],
    };
  },
  async messages(options) {
    const request = { model: 'm', messages: [], max_tokens: 1 };
    const { content, usage } = await new Anthropic(options).messages.stream(request).finalMessage();
    const input = usage.input_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens;
    return {
      text: content.map((block) => block.text ?? '').join(''),
      calls: content.filter((block) => block.type === 'tool_use').map((one) => [one.id, one.name, one.input]),
      tokens: [input, usage.output_tokens, usage.cache_read_input_tokens],
    };
  },
};

const recorded = corpus('docker-agent/streams');

describe.skipIf(!recorded)('a stream recorded from a provider', () => {
  test.each(recorded ? readdirSync(recorded) : ['none'])('%s yields its text, calls and usage', async (name) => {
    const [api] = name.split('-');
    const text = readFileSync(join(recorded, name), 'utf8');
    // The SDK insists on a call's `type`, which Mistral leaves out.
    const typed = text.replaceAll('"function":{"name"', '"type":"function","function":{"name"');
    const fetch = async () => new Response(`${typed}\n\n`, { headers: { 'content-type': 'text/event-stream' } });
    const expected = await BY_THE_SDK[api]({ apiKey: 'none', fetch });
    const reply = await read(text, api);
    expect(expected.tokens[0]).toBeGreaterThan(0);
    expect({
      text: reply.text,
      calls: reply.calls.map((one) => [one.id, one.name, JSON.parse(one.arguments)]),
      tokens: [reply.tokens.input_tokens, reply.tokens.output_tokens, reply.tokens.cached_tokens],
    }).toEqual(expected);
    expect(reply.said.join('')).toBe(expected.text);
  });
});

import { createOpenAI } from '@ai-sdk/openai';
import { generateText, jsonSchema, Output, stepCountIs, streamText, tool } from 'ai';
import { expect, test } from 'vitest';
import { testEnv } from '../../support/env.ts';
import { call, modelServer } from '../../support/model-server.ts';
import { scratch } from '../../support/scratch.ts';
import { startServer } from '../../support/serve.ts';
import { serveTeam, user } from './clients.ts';

const SOLO = { agents: { root: { instruction: 'Lead.' } } };
const DUO = { agents: { root: { instruction: 'Lead.', sub_agents: ['cook'] }, cook: { description: 'Cooks.' } } };
const delegate = ['transfer_task', { agent: 'cook', task: 'Cook.' }];
const CITY = { type: 'object', properties: { city: { type: 'string' } }, required: ['city'] };
const tools = { weather: tool({ inputSchema: jsonSchema(CITY), execute: ({ city }) => `Rain in ${city}` }) };
const PNG = Buffer.from('\x89PNG\r\n\x1a\n0000', 'latin1');

const WAYS = [
  ['responses', false, {}],
  ['responses', true, {}],
  ['responses', false, { store: false }],
  ['responses', true, { store: false }],
  ['responses', true, { forceReasoning: true, reasoningEffort: 'high', reasoningSummary: 'auto' }],
  ['chat', false, {}],
  ['chat', true, {}],
];

/** A conversation that the real client keeps. `server.url` is read for each turn. */
function chatWith(server, api = 'responses', streamed = false, openai = {}) {
  const messages = [];
  const sent = [];
  const watch = (url, init) => {
    sent.push(JSON.parse(init.body));
    return fetch(url, init);
  };
  const say = async (content, more = {}) => {
    const provider = createOpenAI({ baseURL: `${server.url}/v1`, apiKey: 'none', fetch: watch });
    const model = api === 'chat' ? provider.chat('root') : provider('root');
    messages.push(user(content));
    const options = { model, messages, maxRetries: 0, stopWhen: stepCountIs(5), providerOptions: { openai }, ...more };
    const result = streamed ? streamText(options) : await generateText(options);
    const response = await result.response;
    messages.push(...response.messages);
    return { text: await result.text, id: response.id, output: more.output && (await result.output) };
  };
  return { say, sent, messages };
}

/** What the model was last sent, without the system prompt. */
const seen = (models) =>
  models
    .of('root')
    .at(-1)
    .body.messages.slice(1)
    .map(({ content }) => content ?? '');

const post = async ({ url }, body, route = 'responses') => {
  const text = typeof body === 'string' ? body : JSON.stringify({ model: 'root', ...body });
  const response = await fetch(`${url}/v1/${route}`, { method: 'POST', body: text });
  return { ...(await response.json()), status: response.status };
};
const referringTo = (...ids) => ({
  input: [user('A'), ...ids.map((id) => ({ type: 'item_reference', id })), user('B')],
});

test.each(WAYS)('the model gets every earlier turn, tool steps included (%s, streamed: %s, %j)', async (...way) => {
  const models = await modelServer({
    root: [
      { text: 'Hello.', reasoning: 'Private.' },
      { text: 'Oslo first.', ...call('weather', { city: 'Oslo' }) },
      call('weather', { city: 'Rome' }),
      'Wet.',
      'Bye.',
    ],
  });
  const { say, sent } = chatWith(await serveTeam(models.team(SOLO)), ...way);
  for (const [message, answer] of [
    ['Hi', 'Hello.'],
    ['Weather?', 'Wet.'],
    ['Thanks', 'Bye.'],
  ])
    expect((await say(message, { tools })).text).toBe(answer);
  expect(seen(models)).toEqual([
    'Hi',
    'Hello.',
    'Weather?',
    'Oslo first.',
    'Rain in Oslo',
    '',
    'Rain in Rome',
    'Wet.',
    'Thanks',
  ]);
  const refers = way[0] === 'responses' && Object.keys(way[2]).length === 0;
  expect(JSON.stringify(sent).includes('item_reference')).toBe(refers);
});

test.each(WAYS)('files and structured output work over two turns (%s, streamed: %s, %j)', async (...way) => {
  const models = await modelServer({ root: ['{"city":"Oslo"}', '```json\n{"city":"Rome"}\n```'] });
  const { say } = chatWith(await serveTeam(models.team(SOLO)), ...way);
  const output = Output.object({ schema: jsonSchema(CITY) });
  const content = [
    { type: 'text', text: 'Where?' },
    { type: 'image', image: PNG, mediaType: 'image/png' },
    { type: 'file', data: Buffer.from('%PDF-1.4 map'), mediaType: 'application/pdf', filename: 'map.pdf' },
  ];
  expect((await say(content, { output })).output).toEqual({ city: 'Oslo' });
  expect((await say('And then?', { output })).output).toEqual({ city: 'Rome' });
  expect(seen(models).slice(1)).toEqual(['{"city":"Oslo"}', 'And then?']);
  expect(JSON.stringify(seen(models)[0])).toContain(PNG.toString('base64'));
  expect(JSON.stringify(seen(models)[0])).toContain('map.pdf');
});

test('a reference outlives the server', async () => {
  const models = await modelServer({ root: ['One.', 'Two.'] });
  const options = { cwd: scratch({ 'team.yaml': models.team(SOLO) }), env: testEnv() };
  const first = await startServer(['api', 'team.yaml'], options);
  const server = { url: first.url };
  const { say } = chatWith(server, 'responses', true);
  await say('A');
  first.child.kill('SIGKILL');
  await first.done;
  server.url = (await startServer(['api', 'team.yaml'], options)).url;
  await say('B');
  expect(seen(models)).toEqual(['A', 'One.', 'B']);
});

test.each([false, true])(
  'previous_response_id repeats neither history nor hidden work (whole history: %s)',
  async (whole) => {
    const models = await modelServer({
      root: ['Hello.', { calls: [delegate] }, call('weather', { city: 'Oslo' }), 'Wet.'],
      cook: ['Soup.'],
    });
    const server = await serveTeam(models.team(DUO));
    const { say, messages } = chatWith(server);
    const { id } = await say('Hi');
    if (!whole) messages.length = 0;
    expect((await say('Dinner?', { tools, providerOptions: { openai: { previousResponseId: id } } })).text).toBe(
      'Wet.',
    );
    expect(seen(models)).toEqual(['Hi', 'Hello.', 'Dinner?', '', expect.stringContaining('Soup.'), '', 'Rain in Oslo']);
    expect(await server.store.list()).toHaveLength(1);
  },
);

test('a streamed message that held two replies is referred to whole', async () => {
  const models = await modelServer({ root: [{ text: 'Looking.', ...call('weather', {}) }, 'No idea.', 'Bye.'] });
  const { say } = chatWith(await serveTeam(models.team(SOLO)), 'responses', true);
  expect((await say('A', { tools })).text).toBe('Looking.\n\nNo idea.');
  await say('B');
  expect(seen(models)).toEqual(['A', 'Looking.\n\nNo idea.', 'B']);
});

test('a reference gives a structured or cached answer as the client got it', async () => {
  const models = await modelServer(() => 'Thinking aloud. {"city":"Oslo"}');
  const root = { structured_output: { name: 'place', schema: CITY }, cache: { enabled: true } };
  const server = await serveTeam(models.team({ agents: { root } }));
  await chatWith(server).say('A');
  const { say } = chatWith(server);
  await say('A');
  expect(models.requests).toHaveLength(1);
  await say('B');
  expect(seen(models)).toEqual(['A', '{"city":"Oslo"}', 'B']);
});

test('a reference to a function call is matched with its output', async () => {
  const models = await modelServer({ root: [call('weather', { city: 'Oslo' }), 'Wet.'] });
  const server = await serveTeam(models.team(SOLO));
  const { output } = await post(server, {
    input: 'A',
    tools: [{ type: 'function', name: 'weather', parameters: CITY }],
  });
  const result = { type: 'function_call_output', call_id: output[0].call_id, output: 'Rain' };
  expect(await post(server, { input: [user('A'), { id: output[0].id }, result] })).toMatchObject({ status: 200 });
  expect(seen(models)).toEqual(['A', '', 'Rain']);
});

test('a reference to what no response showed is refused, and nothing runs', async () => {
  const models = await modelServer({
    root: [
      { text: 'Narration.', calls: [delegate, ['weather', { city: 'Oslo' }]] },
      { text: 'Narration.', calls: [delegate] },
      { status: 401 },
      'Removed.',
    ],
    cook: ['Soup.', 'Soup.'],
  });
  const server = await serveTeam(models.team(DUO));
  const waiting = await post(server, { input: 'A', tools: [{ type: 'function', name: 'weather', parameters: CITY }] });
  const failed = /session (\w+)/.exec((await post(server, { input: 'A' })).error.message)[1];
  const removed = (await post(server, { input: 'A' })).output[0].id;
  await server.store.remove(removed.split('_')[1]);
  const run = waiting.id.replace('resp_', '');
  const before = models.requests.length;
  for (const id of [
    `msg_${run}`,
    `msg_${run}_s`,
    `fc_call_${run}_1`,
    `msg_${failed}_0`,
    removed,
    'rs_1',
    'msg_../x_0',
    '',
  ]) {
    const error = { code: 'item_not_found', param: 'input[1].id', message: expect.stringContaining('in full') };
    expect(await post(server, referringTo(id)), id).toMatchObject({ status: 400, error });
  }
  expect(models.requests).toHaveLength(before);
});

test("the client is told of a reference to another team's session", async () => {
  const models = await modelServer(() => 'One.');
  const [first, second] = [await serveTeam(models.team(SOLO)), await serveTeam(models.team(SOLO))];
  second.store.read = (id) => first.store.read(id);
  const server = { url: first.url };
  const { say } = chatWith(server);
  await say('A');
  server.url = second.url;
  await expect(say('B')).rejects.toThrow(/input\[1\] refers to "msg_.*store: false/);
});

test('references cannot make a small request into a huge history', async () => {
  const models = await modelServer(() => Array.from({ length: 20_000 }, (_, index) => index).join(' '));
  const server = await serveTeam(models.team(SOLO));
  const { output } = await post(server, { input: 'A' });
  expect(await post(server, referringTo(...Array(1000).fill(output[0].id)))).toMatchObject({ status: 413 });
});

test("a large integer in a tool_use keeps its digits, and a schema's bound stays a number", async () => {
  const models = await modelServer(() => 'Done.');
  const body = `{"model": "root", "tools": [{"name": "get", "input_schema": {"properties": {"id": {"type": "integer", "maximum": 9223372036854775807}}}}],
    "messages": [{"role": "user", "content": "A"},
      {"role": "assistant", "content": [{"type": "text", "text": "On it."}, {"type": "tool_use", "id": "t", "name": "get", "input": {"id": 9007199254740993, "more": [-123456789012345678901234]}}]},
      {"role": "user", "content": [{"type": "tool_result", "tool_use_id": "t", "content": "ok"}]}]}`;
  expect(await post(await serveTeam(models.team(SOLO)), body, 'messages')).toMatchObject({ status: 200 });
  const { messages, tools: offered } = models.requests[0].body;
  expect(messages[2].tool_calls[0].function.arguments).toBe(
    '{"id":9007199254740993,"more":[-123456789012345678901234]}',
  );
  expect(offered[0].function.parameters.properties.id.maximum).toBe(2 ** 63);
});

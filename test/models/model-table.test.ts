import { expect, test } from 'vitest';
import { checkTeam } from '../../src/config/load.ts';
import { apiOf, takesMedia } from '../../src/config/model-apis.ts';
import { endpointOf } from '../../src/models/endpoint.ts';
import { samplingOf } from '../../src/models/sampling.ts';
import { effortFor } from '../../src/models/thinking.ts';
import { usageOf } from '../../src/models/token-estimates.ts';
import { testEnv } from '../support/env.ts';
import { modelServer } from '../support/model-server.ts';
import { ROOT } from '../support/scratch.ts';
import { answered, ask, chunk, frames, read, sent, specOf, user } from './asking.ts';

const spec = (provider, model, more = {}) => specOf({ provider, model, ...more });
const CALL = { id: 'call_1', name: 'look', arguments: '{"word":"a"}' };
const OTHER = { ...CALL, id: 'call_2' };
const afterCall = (model, more = {}) => [user('Go.'), answered({ text: '', calls: [CALL], ...more }, model)];
const PDF = { name: 'a.pdf', media_type: 'application/pdf', data: 'AAAA' };
const PNG = { name: 'a.png', media_type: 'image/png', data: 'AAAA' };

test.each([
  ['openai', 'gpt-6-astra', 'none', 'low'],
  ['openai', 'gpt-6.1-terra', 'none', 'none'],
  ['openai', 'gpt-8', 'minimal', 'low'],
  ['openai', 'gpt-5.4-pro', 'low', 'medium'],
  ['openrouter', 'openai/gpt-6.1-sol', 'none', 'low'],
  ['openrouter', 'anthropic/claude-sonnet-4.6', 'xhigh', 'high'],
  ['amazon-bedrock', 'openai.gpt-oss-120b-1:0', 'max', 'high'],
  ['groq', 'openai/gpt-oss-120b', 'none', 'low'],
  ['groq', 'qwen/qwen3.8-27b', 'none', 'none'],
  ['groq', 'qwen/qwen3.8-27b', 'max', 'high'],
  ['groq', 'qwen/qwen3.6-27b', 'none', 'none'],
  ['groq', 'qwen/qwen3.6-27b', 'high', undefined],
  ['mistral', 'magistral-medium-latest', 'high', 'high'],
  ['mistral', 'magistral-medium-2509', 'high', undefined],
  ['mistral', 'mistral-small-latest', 'low', 'high'],
  ['mistral', 'mistral-small-latest', 'none', 'none'],
  ['mistral', 'codestral-latest', 'high', undefined],
  ['google', 'gemini-4-argon', 'minimal', 'low'],
  ['xai', 'grok-4.7', 'max', 'xhigh'],
  ['xai', 'grok-4.20', 'high', undefined],
  ['moonshot', 'kimi-k3', 'medium', 'high'],
])('at %s, %s with thinking_budget %s gets the level %s', (provider, model, thinking_budget, level) => {
  expect(effortFor(spec(provider, model, { thinking_budget }))).toBe(level);
});

test.each([
  ['google', 'gemini-3.8-flash', {}, ['temperature', 'presence_penalty']],
  ['azure', 'gpt-5-chat', { base_url: 'https://azure.test' }, ['temperature', 'presence_penalty']],
  ['azure', 'gpt-5.2-chat', { base_url: 'https://azure.test' }, []],
  ['xai', 'grok-4.3', {}, ['temperature', 'top_k']],
  ['openrouter', 'anthropic/claude-opus-4.8', {}, ['presence_penalty']],
  ['mine', 'm', { base_url: 'https://api.mistral.ai/v1' }, ['temperature', 'presence_penalty']],
  ['mine', 'm', { base_url: 'https://api.mistral.ai.test/v1' }, ['temperature', 'presence_penalty', 'top_k']],
])('at %s, %s with %j gets the sampling settings %j', (provider, model, more, keys) => {
  const settings = { temperature: 0, presence_penalty: 1, provider_opts: { top_k: 4 }, ...more };
  const sampling = samplingOf(spec(provider, model, settings));
  expect(Object.keys(sampling).filter((key) => sampling[key] !== undefined)).toEqual(keys);
});

test('a setting that the model never takes is reported', async () => {
  const m = { provider: 'google', model: 'gemini-3.8-flash', top_p: 1, provider_opts: { top_k: 4, region: 'eu' } };
  const team = { models: { m }, agents: { root: { model: 'm', instruction: 'Help.' } } };
  const { diagnostics } = await checkTeam(team, { cwd: ROOT, env: {} });
  expect(diagnostics.map(({ message }) => message.split('"')[1]).sort()).toEqual(['region', 'top_k']);
});

test.each([
  ['gpt-5.3-codex', {}, 'responses', '/openai/v1'],
  ['gpt-5.3-codex', { api_version: 'preview' }, 'responses', '/openai'],
  ['gpt-5.2', { api_version: 'preview' }, 'chat', '/openai/deployments/gpt-5.2'],
])('on Azure, %s with %j uses %s at %s', (model, provider_opts, api, path) => {
  const azure = spec('azure', model, { base_url: 'https://azure.test', provider_opts });
  expect([apiOf(azure), endpointOf(azure, { AZURE_API_KEY: 'k' }).address]).toEqual([api, `https://azure.test${path}`]);
});

const bedrock = (model, more = {}, env = {}) =>
  endpointOf(spec('amazon-bedrock', model, more), { AWS_BEARER_TOKEN_BEDROCK: 'k', ...env });

test.each([
  ['global.anthropic.claude-sonnet-5-5', 'messages', 'runtime.us-east-1.amazonaws.com/anthropic'],
  ['anthropic.claude-haiku-4-5-20251001-v1:0', 'messages', 'runtime.us-east-1.amazonaws.com/anthropic'],
  ['anthropic.claude-opus-4-8', 'messages', 'mantle.us-east-1.api.aws/anthropic'],
  ['us.openai.gpt-6-luna', 'responses', 'runtime.us-east-1.amazonaws.com/openai/v1'],
  ['openai.gpt-5.5', 'responses', 'mantle.us-east-1.api.aws/openai/v1'],
  ['openai.gpt-oss-120b-1:0', 'chat', 'runtime.us-east-1.amazonaws.com/openai/v1'],
  ['openai.gpt-oss-120b', 'chat', 'mantle.us-east-1.api.aws/v1'],
])('on Bedrock, %s uses %s at %s', (model, api, address) => {
  expect(bedrock(model)).toMatchObject({ api, address: `https://bedrock-${address}` });
});

test("Bedrock's region is the model's, else the environment's, and cannot change the host", () => {
  const env = { AWS_REGION: 'eu-west-1', AWS_DEFAULT_REGION: 'us-west-2' };
  const address = (region) => bedrock('m', { provider_opts: { region } }, env).address;
  expect(address('us-gov-west-1')).toContain('.us-gov-west-1.');
  expect(address(undefined)).toContain('.eu-west-1.');
  expect(() => address('other.test/')).toThrow('"other.test/" is not a region');
});

test('Claude on Bedrock gets its key in one header, and the settings of its version', async () => {
  const server = await modelServer(() => 'Hi.');
  const base_url = new URL(server.model('m', 'messages').base_url).origin;
  const model = 'eu.anthropic.claude-opus-4-8';
  const env = testEnv({ AWS_BEARER_TOKEN_BEDROCK: 'key' });
  const { text } = await ask({ provider: 'amazon-bedrock', model, base_url, thinking_budget: 5000 }, { env });
  const [{ headers, body }] = server.requests;
  expect([text, body.model, body.output_config]).toEqual(['Hi.', model, { effort: 'medium' }]);
  expect([headers.authorization, headers['x-api-key']]).toEqual(['Bearer key', undefined]);
  expect(headers['anthropic-version']).toBe('2023-06-01');
});

test.each([
  ['openai', { type: 'file', file: { filename: 'a.pdf', file_data: 'data:application/pdf;base64,AAAA' } }],
  ['google', { type: 'image_url', image_url: { url: 'data:application/pdf;base64,AAAA' } }],
  ['mistral', { type: 'document_url', document_url: 'data:application/pdf;base64,AAAA', document_name: 'a.pdf' }],
])('%s gets a PDF in its own form', async (provider, part) => {
  const { body } = await sent('chat', { provider }, { turns: [user('Read.', [PDF])] });
  expect(body.messages.at(-1).content[1]).toEqual(part);
});

test.each([
  ['groq', 'openai/gpt-oss-120b', {}, [false, false]],
  ['ollama', 'gemma3', {}, [true, false]],
  ['ollama', 'gemma3', { capabilities: { image: false, pdf: true } }, [false, true]],
  ['openrouter', 'some/model', {}, [true, true]],
])('at %s, %s with %j takes images and PDFs: %j', (provider, model, more, expected) => {
  expect([PNG, PDF].map(({ media_type }) => takesMedia(spec(provider, model, more), media_type))).toEqual(expected);
});

test.each(['chat', 'responses'])('on %s, Copilot is told when a request holds an image', async (api) => {
  const header = async (media) =>
    (await sent(api, { provider: 'github-copilot' }, { turns: [user('See.', media)] })).headers[
      'copilot-vision-request'
    ];
  expect([await header([PNG]), await header([])]).toEqual(['true', undefined]);
});

test.each([
  ['deepseek', ' '],
  ['moonshot', ' '],
  ['cerebras', undefined],
])("at %s, another model's call has the reasoning_content %j", async (provider, expected) => {
  const turns = afterCall('other/m', { reasoning: 'Mine.', replay: { wire: 'chat', field: 'reasoning_content' } });
  expect((await sent('chat', { provider }, { turns })).body.messages[2].reasoning_content).toBe(expected);
});

test('reasoning that came as parts of the content goes back as such', async () => {
  const thinking = { type: 'thinking', thinking: [{ type: 'text', text: 'Hm.' }] };
  const reply = await read(frames(chunk({ content: [thinking] }), chunk({ content: 'Hi.' }, 'stop')));
  const turns = [user('Go.'), answered(reply, 'mistral/m'), user('More.')];
  const { body } = await sent('chat', { provider: 'mistral', model: 'm' }, { turns });
  expect(body.messages[2].content).toEqual([thinking, { type: 'text', text: 'Hi.' }]);
});

test("Mistral's models get ids of nine characters at any server", async () => {
  const { body } = await sent('chat', { model: 'mistralai/Devstral-Small-2' }, { turns: afterCall('other/m') });
  expect(body.messages.at(-1).tool_call_id).toMatch(/^[a-z0-9]{9}$/);
});

test.each(['groq', 'cerebras'])('%s gets a schema only in a request without tools', async (provider) => {
  const output = { name: 'answer', schema: { type: 'object' } };
  const format = async (more) => (await sent('chat', { provider }, { output, ...more })).body.response_format?.type;
  expect([await format({}), await format({ tools: [] })]).toEqual([undefined, 'json_schema']);
});

const CLAUDE = { provider: 'openrouter', model: 'anthropic/claude-sonnet-4.6' };
const markedText = (text) => ({ type: 'text', text, cache_control: { type: 'ephemeral' } });

test('Claude behind a gateway is marked at the prompt and the ends of two requests, before the context', async () => {
  const turns = [...afterCall('other/m'), answered({ text: '', calls: [OTHER] }, 'other/m')];
  const { body } = await sent('chat', CLAUDE, { turns, context: 'It is noon.' });
  expect(body.messages.map(({ content }) => content)).toEqual([
    [markedText('Be brief.')],
    'Go.',
    null,
    [markedText('found')],
    null,
    [markedText('found')],
    expect.stringContaining('It is noon.'),
  ]);
  const first = await sent('chat', CLAUDE, { context: 'It is noon.' });
  expect(first.body.messages[1].content).toEqual([
    markedText('Hello.'),
    { type: 'text', text: expect.stringContaining('It is noon.') },
  ]);
});

test.each([
  [CLAUDE, {}, ['cache_control']],
  [CLAUDE, { omit: ['cache_control'] }, []],
  [{ provider: 'openrouter', model: 'qwen/qwen3-max' }, {}, ['cache_control']],
  [{ provider: 'github-copilot', model: 'claude-sonnet-4.6' }, {}, ['copilot_cache_control']],
  [{ provider: 'openrouter', model: 'deepseek/deepseek-v4' }, {}, []],
  [{ provider: 'ollama', model: 'claude-distill' }, {}, []],
])('%j with %j carries and reports the marks %j', async (settings, request, marks) => {
  let reported: string[] = [];
  const { body } = await sent('chat', settings, { ...request, onSend: (paths) => (reported = paths) });
  expect([...new Set(JSON.stringify(body).match(/\w*cache_control/g))]).toEqual(marks);
  expect(reported.filter((path) => path.includes('cache'))).toEqual(marks);
});

test("OpenAI gets an agent's cache key, and from GPT-5.6 a breakpoint before the context", async () => {
  const server = await modelServer(() => 'Hi.');
  const env = testEnv({ OPENAI_API_KEY: 'k', OPENAI_BASE_URL: server.model('m', 'chat').base_url });
  const config = { provider: 'openai', model: 'gpt-6-luna' };
  const turns = afterCall('other/m');
  await ask(config, { env, turns });
  await ask(config, { env, turns, context: 'It is noon.' });
  await ask(config, { env, caller: { agent: 'other', path: 'root/other', step: 0 } });
  const [plain, withContext, other] = server.requests.map(({ body }) => body);
  expect(withContext.prompt_cache_key).toBe(plain.prompt_cache_key);
  expect(other.prompt_cache_key).not.toBe(plain.prompt_cache_key);
  expect(plain.input.at(-1).output).toBe('found');
  expect(withContext.input.slice(-2)).toMatchObject([
    { output: [{ type: 'input_text', text: 'found', prompt_cache_breakpoint: { mode: 'explicit' } }] },
    { role: 'user', content: expect.stringContaining('It is noon.') },
  ]);
  expect((await sent('chat', { model: 'gpt-6-luna' })).body.prompt_cache_key).toBeUndefined();
});

test.each([
  [{ cost: 0.25 }, {}, 0.25],
  [{ cost: 0 }, {}, 0],
  [{ cost: 0.25, is_byok: true, cost_details: { upstream_inference_cost: 1 } }, {}, 1.25],
  [{ cost: 0.25, cost_details: { upstream_inference_cost: 0.25 } }, {}, 0.25],
  [{ cost_in_usd_ticks: 5e9 }, {}, 0.5],
  [{ cost: 0.25 }, { cost: { input: 2 } }, 2],
  [{ cost: -1 }, {}, 'unpriced'],
])('a reply that reports %j, from a model with %j, costs %s', async (reported, settings, cost) => {
  const reply = await read(frames(chunk({ content: 'Hi.' }, 'stop'), { usage: { prompt_tokens: 1e6, ...reported } }));
  const usage = usageOf({ spec: spec('openai', 'mine', settings) }, { turns: [] }, reply);
  expect(usage.unpriced ? 'unpriced' : usage.cost).toBe(cost);
});

const chatPieces = ({ id, name, arguments: text }, index) => [
  chunk({ tool_calls: [{ index, id, function: { name, arguments: '' } }] }),
  ...[text.slice(0, 4), text.slice(4)].map((piece) =>
    chunk({ tool_calls: [{ index, function: { arguments: piece } }] }),
  ),
];
const REPEATS = [CALL, CALL, OTHER, CALL];

test.each([
  ['chat', 'under new indexes', [...REPEATS.flatMap(chatPieces), '[DONE]']],
  ['chat', 'under one index', [...[CALL, CALL, CALL, OTHER].flatMap((call) => chatPieces(call, 0)), '[DONE]']],
  [
    'responses',
    'as new items',
    [
      ...REPEATS.map(({ id, ...call }, output_index) => ({
        type: 'response.output_item.done',
        output_index,
        item: { type: 'function_call', call_id: id, ...call },
      })),
      { type: 'response.completed' },
    ],
  ],
  [
    'messages',
    'as new blocks',
    [
      ...REPEATS.map(({ id, name }, index) => ({
        type: 'content_block_start',
        index,
        content_block: { type: 'tool_use', id, name, input: { word: 'a' } },
      })),
      { type: 'message_stop' },
    ],
  ],
])('on %s, a call that is repeated %s counts once, but one with another id counts', async (api, _, events) => {
  expect((await read(frames(...events), api)).calls).toEqual([CALL, OTHER]);
});

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are templates of a team file
import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { agentWith } from './agent.ts';
import { site } from './web/site.ts';

async function api(config, { page = 'ok', keys, ...options } = {}) {
  const { url, seen } = await site({ '*': page });
  const args = { id: { type: 'string' }, q: { type: 'string' }, limit: { type: 'integer' } };
  const api_config = { name: 'ask', method: 'GET', args, ...config, endpoint: `\${env.BASE}${config.endpoint}` };
  const env = testEnv({ BASE: url, WORD: 'hidden' });
  const agent = await agentWith({ type: 'api', allow_private_ips: true, api_config, ...keys }, { env, ...options });
  return { ...agent, seen, ask: (given) => agent.output('ask', given) };
}

test('arguments are encoded for the path, the query and headers, and are never templates', async () => {
  const headers = { 'X-Note': '${env.WORD} ${q}', 'User-Agent': 'mine' };
  const { ask, seen } = await api({ endpoint: '/u/${id}?q=${q}&limit=${limit}', headers }, { yolo: false });
  expect(await ask({ id: '../a?b#c', q: '${env.WORD}&x=é' })).toBe('ok');
  expect(seen[0].url).toBe('/u/..%2Fa%3Fb%23c?q=%24%7Benv.WORD%7D%26x%3D%C3%A9');
  expect(Buffer.from(seen[0].headers['x-note'], 'latin1').toString()).toBe('hidden ${env.WORD}&x=é');
  expect(seen[0].headers['user-agent']).toBe('mine');
});

test('expressions are evaluated and encoded once, and unplaced arguments join the query', async () => {
  const { ask, seen } = await api({ endpoint: '/s?q=${encodeURIComponent(q)}&n=${limit || 10}' });
  await ask({ q: 'a b', id: '7' });
  expect(seen[0].url).toBe('/s?q=a%20b&n=10&id=7');
});

test('an argument cannot leave its place', async () => {
  const { ask, seen } = await api({ endpoint: '/u/${id}/x', required: ['id'], headers: { 'X-Q': '${q}' } });
  expect(await ask({ id: '..' })).toContain('cannot be "." or ".."');
  expect(await ask({ id: '' })).toContain('cannot be empty');
  expect(await ask({ id: '1', q: 'a\r\nX-More: b' })).toContain('cannot hold a line break');
  expect(await (await api({ endpoint: '${id}' })).ask({ id: '' })).toContain('in its host');
  expect(seen).toEqual([]);
});

test('a POST sends JSON or a form, and needs approval', async () => {
  const post = { endpoint: '/t', method: 'POST' };
  const json = await api(post);
  await json.ask({ q: '"é"\n', limit: 2 });
  expect(json.seen[0]).toMatchObject({
    body: '{"q":"\\"é\\"\\n","limit":2}',
    headers: { 'content-type': 'application/json' },
  });
  const form = await api({ ...post, headers: { 'Content-Type': 'application/x-www-form-urlencoded' } });
  await form.ask({ q: 'a&b' });
  expect(form.seen[0].body).toBe('q=a%26b');
  const unapproved = await api(post, { yolo: false });
  expect((await unapproved.send('ask', {})).status).not.toBe('done');
  expect(unapproved.seen).toEqual([]);
});

test('the model is told the instruction and the output schema', async () => {
  const { ask, server } = await api({ endpoint: '/', instruction: 'Looks up.', output_schema: { title: 'Puzzle' } });
  await ask({});
  expect(JSON.stringify(server.requests[0])).toMatch(/Looks up\..*Puzzle/);
});

test('an error status comes with its body, and a failing server is paused', async () => {
  expect(await (await api({ endpoint: '/' }, { page: [422, {}, 'bad q'] })).ask({})).toMatch(/^HTTP 422.*\nbad q/);
  const { ask, seen } = await api({ endpoint: '/' }, { page: [500, {}, 'oops'] });
  for (let limit = 0; limit < 5; limit++) await ask({ limit });
  expect([await ask({}), seen.length]).toEqual([expect.stringContaining('keeps failing'), 5]);
});

test('private addresses and unset variables are refused with the remedy', async () => {
  expect(await (await api({ endpoint: '/' }, { keys: { allow_private_ips: false } })).ask({})).toContain(
    'allow_private_ips',
  );
  expect(await (await api({ endpoint: '/${env.UNSET}' })).ask({})).toContain('UNSET is not set');
});

test.each([
  [301, /^\[The POST was redirected.*\]\nok$/],
  [303, /^ok$/],
])('a POST that gets a %i is answered with %s', async (status, expected) => {
  const { url } = await site({ '/old': [status, { location: '/new' }], '/new': 'ok' });
  const api_config = { name: 'ask', method: 'POST', endpoint: `${url}/old` };
  const { output } = await agentWith({ type: 'api', allow_private_ips: true, api_config });
  expect(await output('ask', {})).toMatch(expected);
});

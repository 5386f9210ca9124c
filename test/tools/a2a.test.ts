import { expect, test } from 'vitest';
import { agentWith } from './agent.ts';
import { a2aServer } from './web/a2a-server.ts';
import { site } from './web/site.ts';

async function remote(options, keys) {
  const far = await a2aServer(options);
  const agent = await agentWith({ type: 'a2a', url: far.url, allow_private_ips: true, ...keys });
  return { ...agent, far, say: (message, more) => agent.output('echo_back', { message, ...more }) };
}

test.each([{}, { streaming: false }, { legacy: true }])(
  'each skill is a tool that gives the answer (%o)',
  async (kind) => {
    const { say, far } = await remote(kind, { headers: { 'X-Key': 'k' } });
    expect([await say('é'), await say('chat')]).toEqual(['echo: é', 'Hello.']);
    expect(far.seen.map((headers) => headers['x-key'])).toEqual(['k', 'k', 'k']);
  },
);

test('an agent with no skills is one tool, prefixed by name', async () => {
  const { output } = await remote({ skills: [] }, { name: 'my' });
  expect(await output('my_far_agent', { message: 'x' })).toBe('echo: x');
});

test('a failed task is an error, and a question can be answered', async () => {
  const { say, use } = await remote();
  expect(await use('echo_back', { message: 'fail' })).toMatchObject({
    error: true,
    output: expect.stringContaining('No luck.'),
  });
  const [, task_id] = /^Which\?.*task_id "(.+)"/s.exec(await say('ask'));
  expect(await say('that', { task_id })).toBe('continued: that');
});

test('a task that is given up on is cancelled', async () => {
  const { send, session, far, of } = await remote();
  const sent = send('echo_back', { message: 'hang' });
  await expect.poll(() => of('tool_output').length).toBe(1);
  await session.close();
  await sent;
  await expect.poll(() => far.cancelled).toHaveLength(1);
});

test('the timeout ends a call that hangs', async () => {
  const { say } = await remote({}, { timeout: 2 });
  expect(await say('hang')).toContain('within 2s');
});

test('credentials do not follow a card to another server', async () => {
  const other = await a2aServer();
  const { say } = await remote({ endpoint: `${other.url}/rpc` }, { headers: { 'X-Key': 'k' } });
  expect(await say('x')).toBe('echo: x');
  expect(other.seen.map((headers) => headers['x-key'])).toEqual([undefined]);
});

test('a private address is refused, and the run goes on without the agent', async () => {
  const { session, of, far } = await remote({}, { allow_private_ips: false });
  expect((await session.send('Go.')).status).toBe('done');
  expect([of('notice')[0].message, far.seen]).toEqual([expect.stringContaining('allow_private_ips'), []]);
});

/** The answer of an agent that replies to the first request with `result`, which is JSON text. */
async function answerTo(result, streaming) {
  const supportedInterfaces = [{ url: '/rpc', protocolBinding: 'JSONRPC', protocolVersion: '1.0' }];
  const { url, seen } = await site({
    '/card.json': JSON.stringify({ name: 'far', capabilities: { streaming }, supportedInterfaces }),
    '/rpc'(response) {
      const reply = `{"jsonrpc":"2.0","id":${JSON.stringify(JSON.parse(seen.at(-1).body).id)},"result":${result}}`;
      response.setHeader('content-type', streaming ? 'text/event-stream' : 'application/json');
      response.end(streaming ? `data: ${reply}\r\n\r\n` : reply);
    },
  });
  const { output } = await agentWith({ type: 'a2a', url: `${url}/card.json`, allow_private_ips: true });
  return output('far', { message: 'Go.' });
}

test.each([true, false])('a 64-bit id in the data of an answer keeps its digits (streaming: %s)', async (streaming) => {
  const data = '{"id":1234567890123456789}';
  const result = `{"message":{"messageId":"m","role":"ROLE_AGENT","parts":[{"data":${data}}]}}`;
  expect((await answerTo(result, streaming)).trim()).toBe(data);
});

test('artifacts without ids are all kept, and a task that never says it finished is marked', async () => {
  const artifacts = ['one', 'two'].map((text) => ({ parts: [{ text }] }));
  expect(await answerTo(JSON.stringify({ task: { id: 't', artifacts } }), true)).toMatch(/^one\n\ntwo\n\n.*incomplete/);
});

import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { agentWith } from './agent.ts';

const READS = [
  'read_file',
  'read_multiple_files',
  'list_directory',
  'directory_tree',
  'search_files_content',
  'find_files',
];

test('think needs no approval and does not repeat the thought', async () => {
  const { output } = await agentWith({ type: 'think' }, { yolo: false });
  expect(await output('think', { thought: 'First the sauce.' })).toBe('Noted.');
});

test('a tool that "tools" leaves out is neither offered nor run, and a name that is not there is warned about', async () => {
  const { use, server, of } = await agentWith({ type: 'filesystem', tools: ['read_file', 'fly'] });
  expect(await use('write_file', { path: 'a', content: '' })).toMatchObject({
    error: true,
    output: expect.stringContaining('no tool'),
  });
  expect(server.requests[0].tools).toEqual(['read_file']);
  expect(of('notice').map(({ message }) => message)).toEqual([expect.stringContaining('"fly"')]);
});

test.each([
  ['toolset', { readonly: true }, {}],
  ['agent', {}, { readonly: true }],
])('a readonly %s has only the tools that change nothing', async (_, keys, agent) => {
  const { session, server } = await agentWith(
    [
      { type: 'filesystem', ...keys },
      { type: 'shell', ...keys },
    ],
    { agent },
  );
  await session.send('Hello.');
  expect(server.requests[0].tools).toEqual(READS);
});

test("a toolset's instruction reaches the prompt with its variables expanded", async () => {
  const instruction = `{ORIGINAL_INSTRUCTIONS}Think in \${env.TONGUE}.`;
  const { session, server } = await agentWith({ type: 'think', instruction }, { env: testEnv({ TONGUE: 'Welsh' }) });
  await session.send('Hello.');
  expect(server.requests[0].body.messages[0].content).toContain('Think in Welsh.');
  expect(server.requests[0].body.messages[0].content).not.toContain('ORIGINAL');
});

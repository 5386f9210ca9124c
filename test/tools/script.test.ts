import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { agentWith } from './agent.ts';

const script = (tool, keys = {}) => ({ type: 'script', shell: { say: tool }, ...keys });

test('arguments arrive as variables, never as shell text', async () => {
  const args = { text: {}, list: { type: 'array' }, tone: { default: 'dry' }, LEFT: {} };
  const cmd = 'echo "$text|$list|$tone|$LEFT|$stray"';
  const { output, at } = await agentWith(script({ cmd, args }), { env: testEnv({ LEFT: 'inherited' }) });
  const text = '"; touch made; $(touch made)';
  expect(await output('say', { text, list: [1, 'a'] })).toBe(`${text}|[1,"a"]|dry||\n`);
  expect(existsSync(at('made'))).toBe(false);
});

test('env, working_dir, required and timeout have their effect', async () => {
  const cmd = 'echo "$A $B"; cat here; sleep $wait';
  const tool = { cmd, args: { wait: {} }, required: ['wait'], env: { B: '${env.WHO} $5' }, working_dir: 'sub' };
  const options = { files: { 'sub/here': 'found' }, env: testEnv({ WHO: 'me' }) };
  const { output } = await agentWith(script(tool, { env: { A: 'a', B: 'b' } }), options);
  expect(await output('say', { wait: '0' })).toBe('a me $5\nfound');
  expect(await output('say', {})).toContain('"wait"');
  const hasty = await agentWith(script({ cmd: 'sleep 60' }, { timeout: '50ms' }));
  expect(await hasty.output('say')).toContain('timed out after 50ms');
});

test('the approval shows the values and the command', async () => {
  const tool = { cmd: 'echo "$text"', args: { text: {} } };
  const { session, use, of } = await agentWith(script(tool), { yolo: false, approvals: 'ask' });
  session.subscribe(
    (event) => event.type === 'approval_requested' && session.answer(event.approval, { kind: 'refuse' }),
  );
  expect((await use('say', { text: 'a b' })).error).toBe(true);
  expect(of('approval_requested')[0].preview).toEqual({ kind: 'command', text: `text='a b'\necho "$text"` });
});

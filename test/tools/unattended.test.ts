import { expect, test } from 'vitest';
import { findProgram } from '../../src/system/process.ts';
import { testEnv } from '../support/env.ts';
import { agentWith } from './agent.ts';

const WAITS = 'sleep 60 #';
const REPOSITORY = `git init -q -b main; git config user.name t; git config user.email t@example.com
git config core.editor '${WAITS}'; git config sequence.editor '${WAITS}'
for n in 1 2; do echo $n > a; git add a; git commit -qm c$n; done`;

async function inRepository(toolset = {}) {
  const env = testEnv({ EDITOR: WAITS, VISUAL: WAITS, GIT_EDITOR: WAITS, PAGER: WAITS, TERM: 'xterm' });
  const { use } = await agentWith({ type: 'shell', timeout: 10, ...toolset }, { env });
  await use('shell', { cmd: REPOSITORY });
  return (cmd) => use('shell', { cmd });
}

test('a prepared message is accepted with a note, and any other edit fails', async () => {
  const run = await inRepository();
  const amended = await run('git commit --amend');
  expect(amended.output).toContain('left as git prepared it');
  expect(amended.error).toBeFalsy();
  for (const cmd of ['git rebase -i HEAD~', 'git tag -a v1', 'git commit --allow-empty', '$EDITOR a'])
    expect(await run(cmd)).toMatchObject({ error: true, output: expect.stringMatching(/no.editor.*exited with/is) });
});

test("git's error does not quote the editor's script", async () => {
  const run = await inRepository();
  for (const cmd of ['git rebase -i HEAD~', 'git tag -a v1']) expect((await run(cmd)).output).not.toContain('esac');
});

test('an editor that the command or the toolset names is used', async () => {
  const run = await inRepository();
  const subject = async (cmd) => (await run(`${cmd} >/dev/null 2>&1; git log -1 --format=%s`)).output;
  expect(await subject(`git -c core.editor='echo one >' commit --amend`)).toBe('one\n');
  expect(await subject(`EDITOR='echo two >' git commit --amend`)).toBe('two\n');
  expect(await subject(`git -c sequence.editor='echo noop >' rebase -i HEAD~`)).toBe('c1\n');
  const chosen = await inRepository({ env: { EDITOR: 'echo three >' } });
  expect((await chosen('git commit -q --amend; git log -1 --format=%s')).output).toBe('three\n');
});

test.skipIf(!findProgram('vim', process.env))('vim ends when it is started by name', async () => {
  const run = await inRepository();
  expect(await run('vim -u NONE a')).toMatchObject({ error: true, output: expect.stringContaining('exited with') });
});

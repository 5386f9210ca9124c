import { existsSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli } from '../../../support/cli.ts';
import { call, modelServer } from '../../../support/model-server.ts';
import { scratch, until } from '../../../support/scratch.ts';
import { openSession } from '../../../support/session.ts';
import { agentWith } from '../../../tools/agent.ts';

const TOOLSETS = [{ type: 'filesystem' }, { type: 'shell' }];

/** An agent whose user gives `decide`'s answer to every question. */
async function asking(decide, options) {
  const agent = await agentWith(TOOLSETS, { yolo: false, approvals: 'ask', ...options });
  agent.session.subscribe((event) => {
    if (event.type === 'approval_requested') agent.session.answer(event.approval, decide(event));
  });
  return { ...agent, questions: () => agent.of('approval_requested') };
}

test('the user is shown the command or the change, and "once" is only once', async () => {
  const { use, questions, read } = await asking(() => ({ kind: 'once' }), { files: { f: 'a\n' } });
  await use('read_file', { path: 'f' });
  await use('edit_file', { path: 'f', edits: [{ oldText: 'a', newText: 'b' }] });
  for (const _ of [1, 2]) await use('shell', { cmd: 'echo c >> f' });
  const command = { kind: 'command', text: 'echo c >> f' };
  expect(questions().map(({ preview }) => preview)).toEqual([
    { kind: 'diff', text: '@@ line 1 @@\n-a\n+b' },
    command,
    command,
  ]);
  expect(read('f')).toBe('b\nc\nc\n');
});

test('a refusal reaches the model with its reason, and nothing runs', async () => {
  const { use, server, at } = await asking(() => ({ kind: 'refuse', reason: 'Use the other file.' }));
  await use('shell', { cmd: 'touch x' });
  expect(server.requests[1].last).toContain('The user refused this call: Use the other file.');
  expect(existsSync(at('x'))).toBe(false);
});

test('nobody is asked about an edit that cannot apply', async () => {
  const { output, questions } = await asking(() => ({ kind: 'once' }), { files: { f: 'a' } });
  expect(await output('edit_file', { path: 'f', edits: [{ oldText: 'z', newText: '' }] })).toContain('not in the file');
  expect(questions()).toEqual([]);
});

test('"always" lasts for the session, also when it is continued', async () => {
  const first = await asking(() => ({ kind: 'always' }));
  for (const path of ['a', 'b/c']) await first.use('write_file', { path, content: '' });
  expect(first.questions()).toHaveLength(1);
  await first.session.close();
  const later = await asking(() => ({ kind: 'refuse' }), { cwd: first.cwd, env: first.env, resume: first.session.id });
  expect(await later.output('write_file', { path: 'd', content: '' })).toContain('Wrote');
  expect(await later.output('write_file', { path: `${scratch()}/e`, content: '' })).toContain('refused');
});

test('an ask rule asks every time, even about a read', async () => {
  const { use, questions } = await asking(() => ({ kind: 'always' }), { permissions: { ask: ['list_*'] } });
  for (const _ of [1, 2]) await use('list_directory', { path: '.' });
  expect(questions().map(({ rules }) => rules)).toEqual([[], []]);
});

test('yolo passes an ask rule but not a deny rule', async () => {
  const { output, at } = await agentWith(TOOLSETS, { permissions: { ask: ['shell'], deny: ['shell:cmd=touch*'] } });
  expect(await output('shell', { cmd: 'echo hi' })).toBe('hi\n');
  expect(await output('shell', { cmd: 'echo hi; touch x' })).toContain('forbidden by the rule "shell:cmd=touch*"');
  expect(existsSync(at('x'))).toBe(false);
});

test('an approval does not carry over to where a link was pointed meanwhile', async () => {
  const outside = scratch();
  const { output, at } = await asking(() => {
    rmSync(at('link'));
    symlinkSync(`${outside}/f`, at('link'));
    return { kind: 'once' };
  });
  symlinkSync('f', at('link'));
  expect(await output('write_file', { path: 'link', content: 'x' })).toContain('leads somewhere else');
  expect(readdirSync(outside)).toEqual([]);
});

test('the question about a search names where a link leads', async () => {
  const outside = scratch();
  const { use, questions, at } = await asking(() => ({ kind: 'refuse' }));
  symlinkSync(outside, at('link'));
  await use('search_files_content', { path: 'link', query: 'pin' });
  expect(questions()[0].summary).toBe(`pin in ${outside}`);
});

async function threeQuestions() {
  const tasks = ['echo -n a', 'echo -n b', 'pwd'];
  const server = await modelServer(({ model, step, last }) => {
    if (step > 0) return 'Done.';
    return model === 'root'
      ? { calls: tasks.map((task) => ['transfer_task', { agent: 'worker', task }]) }
      : call('shell', { cmd: last });
  });
  const agents = { root: { sub_agents: ['worker'] }, worker: { toolsets: TOOLSETS } };
  const opened = await openSession(server.team({ agents }), { approvals: 'ask' });
  const outcome = opened.session.send('Go.');
  await until(() => opened.of('approval_requested').length === 3);
  const ids = tasks.map((task) => opened.of('approval_requested').find(({ summary }) => summary === task).approval);
  return { ...opened, outcome, ids };
}

test('"always" settles the waiting questions that it covers, and no others', async () => {
  const { session, of, outcome, ids } = await threeQuestions();
  session.answer(ids[0], { kind: 'always' });
  expect(session.answer(ids[1], { kind: 'refuse' })).toBe(false);
  expect(session.answer(ids[2], { kind: 'refuse' })).toBe(true);
  expect((await outcome).status).toBe('done');
  const outputs = of('tool_finished')
    .filter(({ tool }) => tool === 'shell')
    .map(({ output }) => output);
  expect(outputs.sort()).toEqual(['The user refused this call.', 'a', 'b']);
});

test('cancelling withdraws every waiting question', async () => {
  const { session, of, outcome, ids } = await threeQuestions();
  session.abort();
  expect((await outcome).status).toBe('interrupted');
  expect(of('approval_resolved').map(({ decision }) => decision)).toEqual(Array(3).fill('cancelled'));
  expect(session.answer(ids[0], { kind: 'once' })).toBe(false);
});

test('wrong arguments are explained, and simple errors are fixed before the rules see them', async () => {
  const { output } = await agentWith(TOOLSETS, { files: { f: 'a\nb\n' }, permissions: { deny: ['*:paths=secret'] } });
  expect(await output('shell', { script: 'ls' })).toMatch(
    /no argument "script".*cmd, cwd, timeout.*required property "cmd"/,
  );
  expect(await output('edit_file', { path: 'f', edits: [{ oldText: 'a' }] })).toMatch(/edits\.0: .*"newText"/);
  expect(await output('read_file', '["f"]')).toContain('one JSON object');
  expect(await output('read_file', { path: 'f', offset: '2', limit: null })).toBe('b\n');
  expect(await output('read_multiple_files', { paths: '["f", "secret"]' })).toContain('forbidden');
});

test('headless, an allowed call runs, and one that needs approval ends the run with exit code 3', async () => {
  const server = await modelServer({
    root: [call('shell', { cmd: 'mkdir a' }), call('shell', { cmd: 'mkdir b; touch c' })],
  });
  const team = server.team({ permissions: { allow: ['shell:cmd=mkdir*'] }, agents: { root: { toolsets: TOOLSETS } } });
  const cwd = scratch({ 'team.yaml': team });
  const run = await cli(['run', '--exec', 'Go.'], { cwd });
  expect(run).toMatchObject({ code: 3, stdout: '', stderr: expect.stringMatching(/mkdir b; touch c.*--yolo/) });
  expect(readdirSync(cwd).sort()).toEqual(['a', 'team.yaml']);
});

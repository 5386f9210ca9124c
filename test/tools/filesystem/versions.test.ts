import { rmSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { testEnv } from '../../support/env.ts';
import { call, modelServer } from '../../support/model-server.ts';
import { openSession } from '../../support/session.ts';
import { agentWith } from '../agent.ts';

const READ = { path: 'f' };
const WRITE = { path: 'f', content: 'mine\n' };
const EDIT = { path: 'f', edits: [{ oldText: 'a', newText: 'A' }] };
const CHANGED = 'it has changed since you read it';

async function afterRead(toolset = {}, options = {}) {
  const agent = await agentWith({ type: 'filesystem', ...toolset }, { files: { f: 'a\nb\n' }, ...options });
  await agent.use('read_file', READ);
  return { ...agent, change: (text = 'a\nb\nc\n') => writeFileSync(agent.at('f'), text) };
}

test('a file that changed is replaced only after it was read again', async () => {
  const { output, change, read } = await afterRead();
  change();
  for (const _ of [1, 2]) expect(await output('write_file', WRITE)).toContain(CHANGED);
  expect(read('f')).toBe('a\nb\nc\n');
  await output('read_multiple_files', { paths: ['./f'] });
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test('a file that was never read, or that already has the content, is written', async () => {
  const { output, change, at } = await afterRead();
  await output('write_file', { path: 'g', content: '1' });
  writeFileSync(at('g'), '2');
  expect(await output('write_file', { path: 'g', content: '3' })).toMatch(/^Wrote/);
  change(WRITE.content);
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test("the task's own writes, edits and post_edit are no change, even when the command fails", async () => {
  const { output, read } = await afterRead({
    post_edit: [{ path: 'f', cmd: 'echo z >> "$file"; ! grep -q A "$file"' }],
  });
  expect(await output('edit_file', EDIT)).toContain('was written, but');
  for (const _ of [1, 2]) expect(await output('write_file', WRITE)).toMatch(/^Wrote.*post_edit command then changed/);
  expect(read('f')).toBe('mine\nz\n');
});

test("an edit does not hide someone else's change", async () => {
  const { output, change } = await afterRead();
  change();
  expect(await output('edit_file', EDIT)).toMatch(/^Made 1 edit.*other changes/);
  expect(await output('write_file', WRITE)).toContain(CHANGED);
});

test('a deletion is told once, and a file that appeared is protected', async () => {
  const { output, at } = await afterRead();
  rmSync(at('f'));
  expect(await output('write_file', WRITE)).toContain('deleted or moved');
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
  await output('read_file', { path: 'g' });
  writeFileSync(at('g'), 'theirs');
  expect(await output('write_file', { path: 'g', content: 'x' })).toContain('created since');
});

test('pages count as reading again only once they cover the file', async () => {
  const { output, change } = await afterRead();
  change();
  for (const page of [{ offset: 3 }, { limit: 1 }]) {
    await output('read_file', { ...READ, ...page });
    expect(await output('write_file', WRITE)).toContain(CHANGED);
  }
  await output('read_file', { ...READ, offset: 2, limit: 2 });
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test('a read that is cut does not count, and the pages that the refusal names do', async () => {
  const { output, change } = await afterRead();
  change(Array.from({ length: 3000 }, (_, n) => `line ${n} ${'x'.repeat(n / 100)}\n`).join(''));
  await output('read_file', READ);
  await output('read_file', { ...READ, limit: 3000 });
  await output('read_multiple_files', { paths: ['f'] });
  const limit = Number(/with limit (\d+)/.exec(await output('write_file', WRITE))[1]);
  for (let offset = 1; offset <= 3000; offset += limit) await output('read_file', { ...READ, offset, limit });
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test('files that are cut only when read together do not count', async () => {
  const { output, change, at } = await afterRead();
  change('x\n'.repeat(10_000));
  writeFileSync(at('g'), 'y\n'.repeat(10_000));
  await output('read_multiple_files', { paths: ['g', 'f'] });
  expect(await output('write_file', WRITE)).toContain(CHANGED);
  await output('read_file', READ);
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test('a file that became binary is replaced once a read has said so', async () => {
  const { output, change } = await afterRead();
  change(Buffer.from([0, 1, 2, 0, 0, 0, 255, 0, 3]));
  expect(await output('write_file', WRITE)).toContain('not text now');
  expect(await output('read_file', READ)).toContain('binary now');
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test.each([
  ['write_file', WRITE, 'a\nb\nc\n', 'waited for approval', 'a\nb\nc\n'],
  ['write_file', WRITE, 'a\nb\n', 'Wrote', 'mine\n'],
  ['edit_file', EDIT, 'a = 2\nb\n', 'waited for approval', 'a = 2\nb\n'],
  ['edit_file', EDIT, 'c\na\nb\n', 'Made 1 edit', 'c\nA\nb\n'],
])('%s does only what its diff showed (%#)', async (tool, args, meanwhile, said, left) => {
  const options = { files: { f: 'a\nb\n' }, yolo: false, approvals: 'ask' };
  const { session, output, at, read } = await agentWith({ type: 'filesystem' }, options);
  session.subscribe((event) => {
    if (event.type !== 'approval_requested') return;
    writeFileSync(at('f'), meanwhile);
    session.answer(event.approval, { kind: 'once' });
  });
  expect(await output(tool, args)).toContain(said);
  expect(read('f')).toBe(left);
});

test('a cached read counts as the version that it shows', async () => {
  const { output, change } = await afterRead({ cache_ttl: '1h' });
  change();
  expect(await output('read_file', READ)).toBe('a\nb\n');
  expect(await output('write_file', WRITE)).toContain(CHANGED);
  expect(await output('read_file', READ)).toBe('a\nb\nc\n');
  expect(await output('write_file', WRITE)).toMatch(/^Wrote/);
});

test('the user is not asked about a write that would be refused', async () => {
  const { output, change, of } = await afterRead({}, { yolo: false, approvals: 'ask' });
  change();
  expect(await output('write_file', WRITE)).toContain(CHANGED);
  expect(of('approval_requested')).toEqual([]);
});

test('what code reads counts', async () => {
  const { output, at } = await agentWith(
    { type: 'filesystem' },
    { files: { f: 'a' }, agent: { code_mode_tools: true } },
  );
  const [read, write] = [`await tools.read_file({ path: 'f' });`, `await tools.write_file(${JSON.stringify(WRITE)});`];
  await output('run_javascript', { code: read });
  writeFileSync(at('f'), 'b');
  expect(await output('run_javascript', { code: write })).toContain(CHANGED);
  expect(await output('run_javascript', { code: `${read} return ${write}` })).toContain('Wrote');
});

test('a digest does not depend on a secret, yet a new secret is a change', async () => {
  const [one, two] = ['quack-0123456789abcdef', 'honk-0123456789abcdefg'];
  const env = { ...testEnv(), ONE_API_KEY: one, TWO_API_KEY: two };
  const { use, output, change, at } = await afterRead({}, { env });
  const digestWith = async (secret) => {
    change(`key=${secret}\n`);
    utimesSync(at('f'), 1000, 1000);
    return (await use('read_file', READ)).seen[0].digest;
  };
  expect(await digestWith(one)).toBe(await digestWith(two));
  change(`key=${one}\n`);
  expect(await output('write_file', WRITE)).toContain(CHANGED);
});

test('what was read outlasts a resume and a handoff, and a read in the same reply comes too late', async () => {
  const both = { calls: [...call('read_file', READ).calls, ...call('write_file', WRITE).calls] };
  const replies = [
    call('read_file', READ),
    'Done.',
    call('handoff', { agent: 'next' }),
    both,
    call('write_file', WRITE),
  ];
  const server = await modelServer(() => replies.shift() ?? 'Done.');
  const toolsets = [{ type: 'filesystem' }];
  const team = server.team({ agents: { root: { toolsets, handoffs: ['next'] }, next: { toolsets } } });
  const { session, cwd, env } = await openSession(team, { files: { f: 'a' }, yolo: true });
  await session.send('Read.');
  await session.close();
  const resumed = await openSession(team, { cwd, env, files: { f: 'b' }, resume: session.id, yolo: true });
  await resumed.session.send('Write.');
  const writes = resumed.of('tool_finished').filter(({ tool }) => tool === 'write_file');
  expect(writes.map(({ output }) => output)).toEqual([
    expect.stringContaining(CHANGED),
    expect.stringMatching(/^Wrote/),
  ]);
});

import { existsSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { agentWith } from '../agent.ts';

const agent = (paths, options) =>
  agentWith({ type: 'filesystem', ...options }, { files: Object.fromEntries(paths.map((path) => [path, 'x'])) });

test.each([
  ['src/main.ts', 'src/mian.ts', ''],
  ['src/main.ts', 'scr/main.js', ''],
  ['README.md', 'readme.md', ''],
  ['src/deep/pond.ts', 'lib/pond.ts', ''],
  ['src/pond.ts', 'src\\pond.ts', ''],
  ['Shot 9.41\u202fAM.png', 'Shot 9.41 AM.png', ' (it has U+202F where you wrote U+0020)'],
  ['cafe\u0301/a', 'café/a', ' (it has decomposed (NFD) letters: U+0065 U+0301 where you wrote U+00E9)'],
  ['Bob’s.txt', "Bob's.txt", ' (it has U+2019 where you wrote U+0027)'],
  ['a–b', 'a-b', ' (it has U+2013 where you wrote U+002D)'],
  ['d\u0430ta', 'data', ' (it has U+0430 where you wrote U+0061)'],
  ['a\u200bb', 'ab', ' (it has an extra U+200B)'],
])('%s is offered for %s', async (actual, path, difference) => {
  const { output } = await agent([actual, 'other.txt']);
  expect(await output('read_file', { path })).toBe(
    `Cannot read ${path}: it does not exist. Did you mean the path "${actual}"${difference}?`,
  );
});

test('every file tool offers near paths', async () => {
  const { output } = await agent(['notes/a']);
  const path = 'ntoes';
  for (const [tool, args] of [
    ['read_multiple_files', { paths: ['notes/a', path] }],
    ['edit_file', { path, edits: [{ oldText: 'a', newText: 'b' }] }],
    ['list_directory', { path }],
    ['directory_tree', { path }],
    ['search_files_content', { path, query: 'x' }],
    ['remove_directory', { paths: [path] }],
  ])
    expect(await output(tool, args), tool).toContain('Did you mean the path "notes"?');
});

test('a path that the lists hide is never offered or named as a twin', async () => {
  const { output, at } = await agent(['private/plan.md', 'Keys.txt'], { deny_list: ['private', 'Keys.txt'] });
  symlinkSync('private', at('public'));
  for (const path of ['plan.md', 'privat/plan.md', 'publik/plan.md', 'key.txt'])
    expect(await output('read_file', { path })).toBe(`Cannot read ${path}: it does not exist.`);
  expect(await output('write_file', { path: 'Keys\u200b.txt', content: 'x' })).not.toContain('existing');
});

test('creating a look-alike of a file or folder is said, and a merely similar name is not', async () => {
  const { output, at } = await agent(['a\u00a0b.txt', 'Bob’s/a', 'v1.txt']);
  expect(await output('write_file', { path: 'a b.txt', content: 'y' })).toContain('"a\u00a0b.txt" (it has U+00A0');
  expect(existsSync(at('a b.txt'))).toBe(true);
  expect(await output('create_directory', { paths: ["Bob's/new"] })).toContain('the existing "Bob’s"');
  expect(await output('write_file', { path: 'v2.txt', content: 'y' })).toMatch(/to v2.txt.$/);
});

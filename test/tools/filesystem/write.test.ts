import {
  chmodSync,
  closeSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { open } from '../../../src/tools/filesystem/index.ts';
import { scratch } from '../../support/scratch.ts';
import { agentWith } from '../agent.ts';

const writer = (files) => agentWith({ type: 'filesystem' }, { files });
const edit = (path, ...pairs) => ({ path, edits: pairs.map(([oldText, newText]) => ({ oldText, newText })) });

test('a write makes its folders and keeps every byte', async () => {
  const { use, read } = await writer();
  for (const content of [' é🦆\r\n$&\n\n', '']) {
    await use('write_file', { path: 'new/deep/a b.md', content });
    expect(read('new/deep/a b.md')).toBe(content);
  }
});

test('a file is replaced in one step, and keeps its mode', async () => {
  const { use, at, read } = await writer({ 'bin/run': 'old' });
  chmodSync(at('bin/run'), 0o751);
  const earlier = openSync(at('bin/run'));
  await use('write_file', { path: 'bin/run', content: 'new' });
  expect([readFileSync(earlier, 'utf8'), read('bin/run')]).toEqual(['old', 'new']);
  closeSync(earlier);
  expect(statSync(at('bin/run')).mode & 0o777).toBe(0o751);
  expect(readdirSync(at('bin'))).toEqual(['run']);
});

test('a write goes through a link, even a dangling one, and the link stays', async () => {
  const { use, at, read } = await writer();
  symlinkSync('later/target', at('link'));
  await use('write_file', { path: 'link', content: 'x' });
  expect(read('later/target')).toBe('x');
  expect(lstatSync(at('link')).isSymbolicLink()).toBe(true);
});

test('a write that cannot be done says why and changes nothing', async () => {
  const { output, read } = await writer({ 'dir/f': 'kept' });
  expect(await output('write_file', { path: 'dir', content: 'x' })).toBe('Cannot write dir: it is a folder.');
  expect(await output('write_file', { path: 'dir/f/g', content: 'x' })).toContain('part of the path is not a folder');
  expect(await output('write_file', { path: 'dir/f' })).toBe('Give either content or from_result.');
  expect(await output('write_file', { path: 'dir/f', content: 'x', from_result: 'r1' })).toContain('not both');
  expect(await output('write_file', { path: 'dir/f', from_result: 'r7' })).toContain('There is no result "r7"');
  expect(await output('write_file', { path: 'a\0b', content: 'x' })).toContain('NUL');
  expect(read('dir/f')).toBe('kept');
});

test.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le')],
  ['Windows-1252', (text) => Buffer.from(text, 'latin1')],
])('an edit keeps %s, CRLF and the mode', async (_, saved) => {
  const { use, at } = await writer({ f: saved('café\r\nold\r\nend') });
  chmodSync(at('f'), 0o640);
  await use('edit_file', edit('f', ['é\nold', 'é\nnew\nñ']));
  expect(readFileSync(at('f'))).toEqual(saved('café\r\nnew\r\nñ\r\nend'));
  expect(statSync(at('f')).mode & 0o777).toBe(0o640);
});

test('edits apply in turn, take their text literally and leave other line ends alone', async () => {
  const { use, read } = await writer({ f: 'a\r\nb\nc\n' });
  await use('edit_file', edit('f', ['b', '$& d'], ['d', 'e\r\nf']));
  expect(read('f')).toBe('a\r\n$& e\nf\nc\n');
});

test.each([
  [
    'one one two',
    [
      ['two', '2'],
      ['three', '3'],
    ],
    'the oldText of edit 2 is not in the file',
  ],
  ['one one two', [['one', '1']], 'more than once'],
  ['one', [['', '1']], 'oldText is empty'],
  ['caf\xe9', [['caf', '🦆']], 'Windows-1252, which has no "🦆"'],
  ['a\0\0\0\xffb\0', [['a', 'b']], 'not a text file'],
])('a failed edit of %j changes nothing', async (content, pairs, message) => {
  const bytes = Buffer.from(content, 'latin1');
  const { output, at } = await writer({ f: bytes });
  expect(await output('edit_file', edit('f', ...pairs))).toContain(message);
  expect(readFileSync(at('f'))).toEqual(bytes);
});

test('edits of one file at the same time all land', async () => {
  const cwd = scratch({ f: 'a b c d' });
  const tool = (await open({ type: 'filesystem' }, { cwd, env: {} })).tools.find(({ name }) => name === 'edit_file');
  const context = {
    secrets: { reveal: (text) => text },
    signal: new AbortController().signal,
    knownDigest() {},
    mayQuote: () => true,
  };
  await Promise.all([...'abcd'].map((letter) => tool.run(edit('f', [letter, letter.toUpperCase()]), context)));
  expect(readFileSync(`${cwd}/f`, 'utf8')).toBe('A B C D');
});

test('folders are made with their parents, and only empty ones are removed', async () => {
  const { output, at } = await writer();
  expect(await output('create_directory', { paths: ['a/b', 'c'] })).toBe('Created a/b, c.');
  expect(await output('remove_directory', { paths: ['a'] })).toBe('Cannot remove a: the folder is not empty.');
  await output('remove_directory', { paths: ['a/b', 'a'] });
  expect([existsSync(at('a')), existsSync(at('c'))]).toEqual([false, true]);
});

test('removing a link does not remove the folder behind it', async () => {
  const { output, at } = await writer();
  mkdirSync(at('real'));
  symlinkSync('real', at('link'));
  expect(await output('remove_directory', { paths: ['link'] })).toContain('symbolic link');
  expect(existsSync(at('real'))).toBe(true);
});

test.each([
  ['a mark and CRLF', '\ufeffa\r\n', 'é\nb\n', '\ufeffé\r\nb\r\n', 'byte-order mark, CRLF line ends'],
  ['a mark that the content repeats', '\ufeffa', '\ufeffb', '\ufeffb', 'byte-order mark'],
  ['CRLF that was partly copied', 'a\r\n', 'a\r\nb\n', 'a\r\nb\r\n', 'CRLF line ends'],
  ['mixed line ends', 'a\r\nb\nc\r\nd\r\n', 'x\nb\nc\ny\n', 'x\r\nb\nc\r\ny\r\n', 'mixed line ends'],
  ['LF, given CRLF', 'a\n', 'b\r\n', 'b\r\n', 'converts the file: LF line ends to CRLF'],
  ['UTF-16', Buffer.from('\ufeffa\r\n', 'utf16le'), '🦆\n', Buffer.from('\ufeff🦆\r\n', 'utf16le'), 'utf-16le'],
  ['Windows-1252', Buffer.from('café au lait', 'latin1'), 'thé', Buffer.from('thé', 'latin1'), 'windows-1252'],
])('replacing a file with %s says what became of that', async (_, f, content, expected, said) => {
  const { output, at } = await writer({ f });
  expect(await output('write_file', { path: 'f', content })).toContain(said);
  expect(readFileSync(at('f'))).toEqual(Buffer.from(expected));
});

test('a file is converted only on purpose', async () => {
  const { output, read } = await writer({ f: Buffer.from('café au lait\r\n', 'latin1') });
  expect(await output('write_file', { path: 'f', content: '🦆\n' })).toMatch(/^Cannot write.*exact: true/);
  expect(await output('write_file', { path: 'f', content: '🦆\n', exact: true })).toContain(
    'windows-1252 to utf-8, CRLF line ends to LF',
  );
  expect(read('f')).toBe('🦆\n');
});

test('a result replaces a file byte for byte', async () => {
  const big = 'line\n'.repeat(40_000);
  const { use, read } = await writer({ big, f: '\ufeffa\r\n' });
  const { result } = await use('read_file', { path: 'big' });
  await use('write_file', { path: 'f', from_result: result });
  expect(read('f')).toBe(big);
});

test('a write says that other hard links keep the old content', async () => {
  const { output, at, read } = await writer({ f: 'old' });
  linkSync(at('f'), at('g'));
  expect(await output('edit_file', edit('f', ['old', 'new']))).toContain('1 other hard link');
  expect([read('f'), read('g')]).toEqual(['new', 'old']);
});

test("a folder's path and half a character are not written", async () => {
  const { output, at } = await writer();
  expect(await output('write_file', { path: 'f/', content: '' })).toContain('names a folder');
  expect(await output('write_file', { path: 'f', content: '\ud83e' })).toContain('half of a character');
  expect(existsSync(at('f'))).toBe(false);
});

test('folder tools say what was done, what was there and what was not tried', async () => {
  const { output } = await writer({ 'full/f': '' });
  expect(await output('create_directory', { paths: ['a', 'full'] })).toBe(
    'Created a. The folder full was already there.',
  );
  expect(await output('remove_directory', { paths: ['a', 'full', 'c'] })).toBe(
    'Removed a. Cannot remove full: the folder is not empty. These folders were not tried: c.',
  );
});

test('the user who is asked about a conversion is shown it', async () => {
  const options = { files: { f: '\ufeffa\r\n' }, yolo: false, approvals: 'ask' };
  const { session, send, of } = await agentWith({ type: 'filesystem' }, options);
  const sent = send('write_file', { path: 'f', content: 'a\n', exact: true });
  await expect.poll(() => of('approval_requested'), { timeout: 20_000 }).toHaveLength(1);
  const [{ approval, preview }] = of('approval_requested');
  expect(preview.text).toBe('@@ This converts the file: byte-order mark removed, CRLF line ends to LF. @@');
  session.answer(approval, { kind: 'once' });
  await sent;
});

import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { testEnv } from '../../support/env.ts';
import { scratch, writeFiles } from '../../support/scratch.ts';
import { agentWith } from '../agent.ts';

async function browser(files, keys, options) {
  const agent = await agentWith({ type: 'filesystem', ...keys }, { files, yolo: false, ...options });
  const output = async (name, args) => {
    const text = await agent.output(name, args);
    // The fallback gives the same answers, and would hide a fault in the use of ripgrep.
    expect(agent.of('notice').filter(({ message }) => message.includes('ripgrep'))).toEqual([]);
    return text;
  };
  const search = (query, more) => output('search_files_content', { path: 'p', query, ...more });
  return { ...agent, output, search, find: (pattern, path = 'p') => output('find_files', { pattern, path }) };
}

test('queries keep the syntax of JavaScript, and may look like options', async () => {
  const { search } = await browser({ '-p/-f': '--force it\r\nthe the end\r\nprice: $4\r\n' });
  const regex = (query) => search(query, { path: '-p', is_regex: true });
  expect(await search('--force', { path: '-p' })).toBe('-p/-f:1: --force it');
  expect(await regex('\\b(\\w+) \\1\\b')).toBe('-p/-f:2: the the end');
  expect(await regex('(?<=\\$)\\d$')).toBe('-p/-f:3: price: $4');
  expect(await search('it\nthe', { path: '-p' })).toContain('each line is matched alone');
});

test.each([
  ['utf-16le', '\ufeffDie Größe 上'],
  ['utf-16be', 'Die Größe der Datei 上'],
  ['windows-1252', 'Die Größe in €'],
  ['gbk', '这个文件的内容是中文，我们可以搜索里面的文字。'],
  ['shift_jis', 'このファイルの内容は日本語です。ソースを表示します。'],
  ['windows-1251', 'Этот файл написан по-русски, и его можно искать.'],
])('a search finds what read_file shows of a file in %s', async (encoding, text) => {
  const { search, output } = await browser({ 'p/a': iconv.encode(`first\r\nx = 1 # ${text}\r\n`, encoding) });
  const line = (await output('read_file', { path: 'p/a' })).split(/\r?\n/).find((one) => one.startsWith('x = 1'));
  for (const query of ['x = 1', line.slice(-5), line]) expect(await search(query)).toContain(`p/a:2: ${line}`);
  expect(await search('^x.*[^ -~]', { is_regex: true })).toContain(`p/a:2: ${line}`);
});

test('a guessed encoding is pointed out where it affects the lines found', async () => {
  const { search } = await browser({
    'p/a': iconv.encode('x = 1\ny = "Этот файл написан по-русски"\n', 'windows-1251'),
  });
  expect(await search('x =')).toBe('p/a:1: x = 1');
  expect(await search('y =')).toMatch(/^p\/a:2: y = .*\n\[About the encoding of p\/a: .*not UTF-8/);
});

test('results come in the order of a listing, with dotfiles and links to files', async () => {
  const { search, at } = await browser({
    'p/a.txt': 'pin',
    'p/a/z': 'pin',
    'p/.b': 'pin',
    'p/n\n: x': 'pin',
    q: 'pin',
  });
  symlinkSync('../q', at('p/link: 1'));
  symlinkSync('a', at('p/folder'));
  execFileSync('mkfifo', [at('p/pipe')]);
  const names = ['.b', 'a/z', 'a.txt', 'link: 1', 'n\n: x'];
  expect(await search('pin')).toBe(names.map((name) => `p/${name}:1: pin`).join('\n'));
});

test("ripgrep's own ignore files and settings hide nothing", async () => {
  const env = testEnv({ RIPGREP_CONFIG_PATH: `${scratch({ rc: '--ignore-case\n--glob=!a' })}/rc` });
  writeFiles(env.HOME, { '.config/git/ignore': '*' });
  const files = { '.git/HEAD': '', '.ignore': 'a', 'p/.rgignore': 'a', '.gitignore': '{a,b}', 'p/a': 'pin\nPIN' };
  expect(await (await browser(files, {}, { env })).search('pin')).toBe('p/a:1: pin');
});

test('a name that is not UTF-8 is reported', async () => {
  const { search, at } = await browser({ 'p/a': '' });
  writeFileSync(Buffer.concat([Buffer.from(at('p/caf')), Buffer.from([0xe9])]), 'pin');
  expect(await search('pin')).toBe('[p/caf\ufffd could not be read, and is left out: its name is not valid UTF-8.]');
});

test('files and folders that cannot be read are named, unless they are hidden anyway', async () => {
  const cwd = scratch({ 'p/a': 'pin', 'p/shut/b': 'pin', 'p/z': 'pin', 'p/denied/c': 'pin' });
  const env = testEnv();
  const { search, find, output, at } = await browser({}, { deny_list: ['p/denied'] }, { cwd, env });
  await search('loads the code while it can be read');
  await find('*');
  await output('directory_tree', { path: 'p' });
  const closed = ['p/a', 'p/shut', 'p/denied'];
  const isRoot = process.getuid() === 0;
  if (isRoot) execFileSync('chown', ['-R', '65534', cwd, env.HOME, env.TEAM_HOME]);
  for (const path of closed) chmodSync(at(path), 0);
  if (isRoot) process.seteuid(65_534);
  try {
    const note = (path) => `[${path} could not be read, and is left out: permission is denied.]`;
    expect(await search('pin')).toBe(`${note('p/a')}\n${note('p/shut')}\np/z:1: pin`);
    expect(await find('z')).toBe(`${note('p/shut')}\np/z`);
    expect(await output('directory_tree', { path: 'p' })).toBe(`a\nshut/\n${note('p/shut')}\nz`);
    expect(await search('pin', { path: 'p/shut' })).toBe('Cannot search p/shut: permission is denied.');
  } finally {
    if (isRoot) process.seteuid(0);
    for (const path of closed) chmodSync(at(path), 0o700);
  }
});

test('find_files matches a name at any depth, and a route from the folder', async () => {
  const names = ['.e.ts', 'a.ts', 'b.md', 'app/(shop)/[id]/c.tsx', 'src/d.ts', 'src/in/e.ts', 'cafe\u0301.txt'];
  const { find, output, at } = await browser(Object.fromEntries(names.map((name) => [`p/${name}`, ''])));
  mkdirSync(at('p/folder.ts'));
  expect(await find('*.ts')).toBe('p/.e.ts\np/a.ts\np/src/d.ts\np/src/in/e.ts');
  expect(await find('*.{md,tsx}')).toBe('p/app/(shop)/[id]/c.tsx\np/b.md');
  for (const pattern of ['src/*.ts', './src/*.ts', at('p/src/*.ts'), '**/d.ts', '[!a-c.e].ts'])
    expect(await find(pattern), pattern).toBe('p/src/d.ts');
  expect(await find('./*.ts')).toBe('p/.e.ts\np/a.ts');
  expect(await find('src/')).toBe('p/src/d.ts\np/src/in/e.ts');
  expect(await find('app/(shop)/[id]/*')).toBe('p/app/(shop)/[id]/c.tsx');
  expect(await find('caf\u00e9.*')).toBe('p/cafe\u0301.txt');
  expect(await output('find_files', { pattern: '*.md' })).toBe('p/b.md');
  expect(await find('../*')).toContain('Give the folder as "path"');
  expect(await find('*', 'p/a.ts')).toBe('Cannot search p/a.ts: it is not a folder.');
});

test('find_files keeps ignored and denied files hidden, and asks outside the working folder', async () => {
  const files = { '.gitignore': 'out/\n*.gen.ts', 'p/out/a.ts': '', 'p/b.gen.ts': '', 'p/[x] y/c.ts': '' };
  const { find } = await browser(files, { deny_list: ['p/[x] y'] }, { approvals: 'refuse' });
  expect(await find('*.ts')).toMatch(/^No file matches\. What git ignores/);
  expect(await find('*.ts', 'p/out')).toBe('p/out/a.ts');
  expect(await find('*', scratch({ a: '' }))).toContain('needs approval');
});

test("a team's own find_files is the one that is offered, with no warning", async () => {
  const own = { type: 'script', shell: { find_files: { cmd: 'echo own' } } };
  const { output, of } = await agentWith([{ type: 'filesystem' }, own]);
  expect([await output('find_files', {}), of('notice')]).toEqual(['own\n', []]);
});

test('a rule against directory_tree also stops find_files', async () => {
  const { output } = await agentWith({ type: 'filesystem' }, { permissions: { deny: ['directory_tree'] } });
  expect(await output('find_files', { pattern: '*' })).toContain('forbidden');
});

test('brackets in a pattern also match a name that has them', async () => {
  const names = ['app/[...slug]/page.tsx', 'app/[[...all]]/page.tsx', 'app/[user-id]/page.tsx'];
  const { output } = await agentWith(
    { type: 'filesystem' },
    { files: Object.fromEntries(names.map((name) => [name, ''])) },
  );
  for (const name of names) expect(await output('find_files', { pattern: name })).toBe(name);
});

test.each([
  [{ query: 'duck', excludePatterns: ['*.{ts,tsx}'] }, /^src\/sub\/b.md:1: duck$/],
  [{ query: 'duck', excludePatterns: ['./src/sub'] }, /^src\/a.ts:1: duck$/],
  [{ query: 'duck', excludePatterns: ['src/sub'] }, /^src\/a.ts:1: duck$/],
  [{ query: '^two$', is_regex: true }, /^src\/mac:2: two$/],
  [{ query: String.raw`GOAL\d`, is_regex: true }, /^src\/long:1: …x+GOAL7/],
  [{ query: String.raw`\Aduck`, is_regex: true }, /^src\/a.ts:1: duck\nsrc\/sub\/b.md:1: duck$/],
  [{ query: String.raw`duck\nswan`, is_regex: true }, /matched alone/],
  [{ query: String.raw`swan[^\n]`, is_regex: true }, /^No matches.$/],
])('a search for %j finds what was meant, or says why not', async (args, expected) => {
  const files = {
    'src/a.ts': 'duck',
    'src/sub/b.md': 'duck',
    'src/mac': 'one\rtwo\rthree\r',
    'src/long': `${'x'.repeat(900)}GOAL7`,
  };
  const { output } = await agentWith({ type: 'filesystem' }, { files });
  expect(await output('search_files_content', { path: 'src', ...args })).toMatch(expected);
});

test('text with a few NULs is named when it has a match, and a real binary is not', async () => {
  const { search } = await browser({
    'p/app.log': `${'start\n'.repeat(3000)}disk full\n\0\0\0\0restart\n`,
    'p/other.log': 'a disk full of\n\0\0',
    'p/program': '\x7fELF\x02\x01\0\0\ndisk full\n',
    'p/strings': 'one\0two\0three\0\ndisk full',
  });
  expect(await search('\\bdisk full$', { is_regex: true })).toBe(
    '[p/app.log has a match on line 3001, but is left out as binary: it holds NUL bytes.]',
  );
  expect(await search('absent')).toBe('No matches.');
});

test('classes and anchors of other engines find their lines below a folder', async () => {
  const { search } = await browser({ 'p/a': 'x\nÉCOLE 1\n' });
  for (const query of ['\\p{Lu}COLE', '[[:upper:]]COLE', '\\AÉCOLE [[:digit:]]\\z'])
    expect(await search(query, { is_regex: true })).toBe('p/a:2: ÉCOLE 1');
});

import { readFileSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import Sqlite from 'libsql';
import { stemmer } from 'stemmer';
import { expect, test, vi } from 'vitest';
import { chunksOf } from '../../../src/tools/rag/chunks.ts';
import { otherForms } from '../../../src/tools/rag/terms.ts';
import { call, modelServer } from '../../support/model-server.ts';
import { scratch, writeFiles } from '../../support/scratch.ts';
import { openSession } from '../../support/session.ts';
import { BM25, library } from './library.ts';

const reads = vi.hoisted(() => ({ now: 0, most: 0 }));
vi.mock('node:fs/promises', async (original) => {
  const fs = await original();
  const readFile = (path, ...rest) => {
    if (!String(path).includes('/docs/')) return fs.readFile(path, ...rest);
    reads.most = Math.max(reads.most, ++reads.now);
    return fs.readFile(path, ...rest).finally(() => reads.now--);
  };
  return { ...fs, readFile };
});

const PETS = { a: 'cat cat and many other words here', b: 'cat', c: 'dog' };

test('a source is named by ref, and gives the tool its name, description and instruction', async () => {
  const server = await modelServer({ root: [call('pets', { query: 'dog' }), 'Done.'] });
  const source = { docs: ['a.md'], strategies: [BM25] };
  const tool = { name: 'pets', description: 'About pets', instruction: 'Look up pets.' };
  const rag = {
    one: { ...source, tool, instruction: 'First: {ORIGINAL_INSTRUCTIONS}' },
    'b c': source,
    d: { ...source, name: 'e' },
  };
  const toolsets = Object.keys(rag).map((ref) => ({ type: 'rag', ref }));
  const { session, warnings } = await openSession(server.team({ rag, agents: { root: { toolsets } } }), {
    files: { 'a.md': '\n\nA dog.' },
  });
  await session.send('Go.');
  const [{ body }, { last }] = server.requests;
  expect(body.tools.map((tool) => tool.function)).toMatchObject([
    { name: 'pets', description: 'About pets' },
    { name: 'b_c' },
    { name: 'e' },
  ]);
  expect(body.messages[0].content).toContain('First: Look up pets.');
  expect([last, warnings]).toEqual(['--- a.md:3\nA dog.', []]);
});

test.each([
  [{}, {}, ['b', 'a']],
  [{ b: 0 }, {}, ['a', 'b']],
  [{ b: 0, k1: 0, threshold: 0.5 }, {}, []],
  [{ b: 0, threshold: 0.5 }, {}, ['a']],
  [{ limit: 1 }, {}, ['b']],
  [{}, { limit: 1 }, ['b']],
])('the strategy %j with the results %j finds %j', async (strategy, results, names) => {
  expect(await (await library(PETS, { strategies: [{ ...BM25, ...strategy }], results })).found('cat')).toEqual(names);
});

test('scores are those of Okapi BM25', async () => {
  const { search } = await library(PETS, { results: { include_score: true } });
  const score = (Math.log(1 + 2.5 / 1.5) * 2.5) / (1 + 1.5 * (0.25 + 0.75 / 3));
  expect(await search('dog')).toBe(`--- docs/c:1 (score ${score.toFixed(4)})\ndog`);
});

test('a query is text, in any script, and documents may be in any common encoding', async () => {
  const files = {
    a: 'parseTeamFile()',
    b: '東京都に住む',
    c: Buffer.from('\ufeffCafé', 'utf16le'),
    d: Buffer.from([0, 1, 2, 0, 0, 255]),
  };
  const { found, search, notices } = await library(files);
  expect([await found('"team* NOT (\0'), await found('東京'), await found('CAFE')]).toEqual([['a'], ['b'], ['c']]);
  expect(await search('?!')).toBe('No passage matches.');
  expect(notices()).toContainEqual(expect.stringContaining('docs/d: it is not a text file'));
});

test('repeated passages appear once unless deduplicate is off, and whole documents on request', async () => {
  const files = { a: 'cat one. cat two. dog', b: 'cat one.' };
  const strategies = [{ ...BM25, chunking: { size: 9, overlap: 0 } }];
  expect(await (await library(files, { strategies })).found('one')).toEqual(['a']);
  expect(await (await library(files, { strategies, results: { deduplicate: false } })).found('one')).toEqual([
    'a',
    'b',
  ]);
  const whole = await library(files, { strategies, results: { return_full_content: true } });
  expect(await whole.search('cat')).toBe(`--- docs/a\n${files.a}`);
});

test.each([
  [{}, ['a.md', 'sub/c.txt']],
  [{ respect_vcs: false }, ['a.md', 'b.md', 'sub/c.txt']],
  [{ respect_vcs: false, strategies: [{ ...BM25, respect_vcs: true }] }, ['a.md', 'sub/c.txt']],
  [{ docs: ['./docs/**/*.{txt,go}', 'absent'] }, ['sub/c.txt']],
  [{ docs: ['docs/*.md'], strategies: [{ ...BM25, docs: ['docs/b.md'] }] }, ['a.md', 'b.md']],
])('%j searches %j', async (config, names) => {
  const { found } = await library(
    { '.gitignore': 'b.md', 'a.md': 'cat a1', 'b.md': 'cat b1', 'sub/c.txt': 'cat c1' },
    config,
  );
  expect(await found('cat')).toEqual(names);
});

test('only what changed is indexed again, in this session or the next', async () => {
  const first = await library(PETS);
  await first.search('cat');
  writeFiles(first.cwd, { 'docs/c': 'cat' });
  rmSync(first.at('docs/b'));
  expect([await first.found('cat'), await first.found('dog')]).toEqual([['c', 'a'], []]);
  expect(first.notices()).toEqual(['rag: indexed 3 of 3 files', 'rag: indexed 1 of 1 file']);
  const next = await library({}, {}, { cwd: first.cwd, env: first.env });
  expect([await next.found('cat'), next.notices()]).toEqual([['c', 'a'], []]);
});

test('max_indexing_concurrency is how many files are read at once', async () => {
  reads.most = 0;
  await (await library(PETS, { strategies: [{ ...BM25, max_indexing_concurrency: 2 }] })).search('cat');
  expect(reads.most).toBe(2);
});

test("the index goes to `database`, unless another program's file is there", async () => {
  const cwd = scratch();
  new Sqlite(`${cwd}/theirs.db`).exec('CREATE TABLE bm25_documents (id)');
  const before = readFileSync(`${cwd}/theirs.db`);
  const strategies = ['theirs.db', 'new/ours.db'].map((database) => ({ ...BM25, database }));
  const { found, notices, at } = await library(PETS, { strategies }, { cwd });
  expect(await found('dog')).toEqual(['c']);
  expect(notices()[0]).toMatch(/theirs.db is not a rag database.*kept in/);
  expect(readFileSync(at('theirs.db'))).toEqual(before);
  expect(readFileSync(at('new/ours.db'), 'latin1')).toContain('many other words');
});

test('chunks overlap, keep words whole, and follow definitions', () => {
  const cut = (text, chunking, path = 'a.md') => chunksOf(text, path, chunking).map((chunk) => chunk.text);
  expect(cut('abcdefgh', { size: 4, overlap: 2 })).toEqual(['abcd', 'cdef', 'efgh']);
  expect(cut('one three seven', { size: 7, overlap: 0, respect_word_boundaries: true })).toEqual([
    'one',
    'three',
    'seven',
  ]);
  const parts = ['// A.\nfunc a() {\n\tx()\n\n\ty()\n}', 'func b() {\n\tz()\n}'];
  expect(cut(parts.join('\n\n'), { size: 40, code_aware: true }, 'a.go')).toEqual(parts);
  expect(cut(parts.join('\n\n'), { size: 40 }, 'a.go')).not.toEqual(parts);
});

test('no chunking loses a character or splits one', () => {
  const gaps = fc.array(fc.constantFrom('', '', ' ', '\n', '\n\n'), { maxLength: 60 });
  const settings = fc.record({
    size: fc.integer({ min: 1, max: 20 }),
    overlap: fc.nat(19),
    respect_word_boundaries: fc.boolean(),
    code_aware: fc.boolean(),
  });
  const property = fc.property(gaps, settings, (between, chunking) => {
    const chars = between.map((_, index) => String.fromCodePoint((index % 2 ? 0x1f600 : 0x4e00) + index));
    const text = chars.map((char, index) => char + between[index]).join('');
    const chunks = chunksOf(text, 'a.go', { ...chunking, overlap: chunking.overlap % chunking.size });
    expect([...new Set(chunks.flatMap((chunk) => chunk.text.match(/\S/gu)))]).toEqual(chars);
  });
  fc.assert(property, { seed: 6, numRuns: 500 });
});

test.each([
  ['refund', 'Refunds'],
  ['policy', 'policies'],
  ['ship', 'shipping'],
  ['hope', 'hoping'],
  ['status', 'statuses'],
  ['box', 'boxes'],
  ['invoice', 'invoiced'],
])('"%s" and "%s" find each other', async (one, other) => {
  expect(await (await library({ a: one, b: 'refuse polish' })).found(other)).toEqual(['a']);
  expect(await (await library({ a: other, b: 'refuse polish' })).found(one)).toEqual(['a']);
});

test('the word as it was asked for ranks above its other forms, however often they occur', async () => {
  const { found } = await library({ a: 'refunds refunds refunded', b: `refund ${'word '.repeat(100)}` });
  expect([await found('refund'), await found('refunds')]).toEqual([
    ['b', 'a'],
    ['a', 'b'],
  ]);
});

test('the prefix that is looked up misses no word with the same stem', () => {
  const endings = [
    '',
    's',
    'es',
    'ies',
    'y',
    'ed',
    'ing',
    'e',
    'ation',
    'ational',
    'ization',
    'bility',
    'ble',
    'ency',
    'ly',
    'iviti',
  ];
  const property = fc.property(fc.stringMatching(/^[abeilopsty]{3,6}$/), (root) => {
    const words = endings.map((ending) => root + ending);
    for (const word of words) {
      const forms = otherForms(word, (prefix) => words.filter((other) => other.startsWith(prefix)));
      expect(
        words.filter((other) => other !== word && stemmer(other) === stemmer(word) && !forms.includes(other)),
      ).toEqual([]);
    }
  });
  fc.assert(property, { seed: 15, numRuns: 300 });
});

test('every word of a long query counts', async () => {
  const filler = Array.from({ length: 300 }, (_, index) => `w${index}`).join(' ');
  expect(await (await library(PETS)).found(`${filler} dog`)).toEqual(['c']);
});

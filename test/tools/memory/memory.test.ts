import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import Sqlite from 'libsql';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../../src/tools/memory/store.ts';
import { cli } from '../../support/cli.ts';
import { testEnv } from '../../support/env.ts';
import { barrier, modelServer } from '../../support/model-server.ts';
import { scratch, writeFiles } from '../../support/scratch.ts';
import { agentWith } from '../agent.ts';

const MEMORY = { type: 'memory', path: 'memory.db' };
const { signal } = new AbortController();
const rows = (output) => output.split('\n').map((line) => JSON.parse(line));
const sqlite = (file, script) => new Sqlite(file).exec(script);

async function storeOf(...memories) {
  const store = await MemoryStore.open(join(scratch(), 'm.db'), signal);
  for (const memory of memories) await store.add(memory, '', signal);
  return { store, find: async (query) => (await store.search(query, '', 50, signal)).map(({ memory }) => memory) };
}

test('memories are added, listed, found by category, updated and deleted', async () => {
  const { output, use } = await agentWith(MEMORY);
  expect(await output('get_memories')).toBe('There are no memories.');
  await use('add_memory', { memory: 'Likes tea', category: 'Preference' });
  await use('add_memory', { memory: 'Grows tea' });
  const [{ id }] = rows(await output('get_memories'));
  await use('update_memory', { id, memory: 'Likes coffee' });
  expect(rows(await output('search_memories', { category: 'preference' }))).toMatchObject([{ memory: 'Likes coffee' }]);
  expect(rows(await output('search_memories', { query: 'tea' }))).toMatchObject([{ memory: 'Grows tea' }]);
  await use('delete_memory', { id });
  expect(await output('search_memories', { query: 'coffee' })).toBe('No memory matches.');
  expect(await use('delete_memory', { id })).toMatchObject({ error: true, output: expect.stringContaining(id) });
  expect(await use('add_memory', { memory: ' ' })).toMatchObject({ error: true });
});

test('a search ranks whole words first, then parts of words, and falls back on any word', async () => {
  const long = 'A long note that in passing names a cat and much else';
  const { find } = await storeOf('Cats, cats', long, 'A catalogue', 'Café in 東京都庁', 'one', 'two', 'three');
  expect(await find('cat')).toEqual(['Cats, cats', long, 'A catalogue']);
  expect(await find('cat note')).toEqual([long]);
  expect(await find('cafe unheard')).toEqual(['Café in 東京都庁']);
  expect(await find('京都')).toEqual(['Café in 東京都庁']);
});

test('any text is stored whole, and as a query finds itself', async () => {
  const { store, find } = await storeOf('plain');
  const piece = fc.constantFrom(...'" \' * % _ \\ ( ) : ^ - ; -- \0 NOT OR NEAR( memory: é 😀 x'.split(' '), ' ');
  const texts = fc.array(piece, { minLength: 1, maxLength: 8 }).map((pieces) => pieces.join(''));
  const property = fc.asyncProperty(texts, async (text) => {
    const id = await store.add(text, '', signal);
    expect(await find(text)).toContain(text);
    await store.delete(id, signal);
  });
  await fc.assert(property, { seed: 6, numRuns: 80 });
  expect(await find('%')).toEqual([]);
});

test('without a path, a team file has a memory of its own in the data folder', async () => {
  const first = await agentWith({ type: 'memory' });
  await first.use('add_memory', { memory: 'Kept' });
  expect(readdirSync(first.cwd)).toEqual(['team.yaml']);
  const again = await agentWith({ type: 'memory' }, { cwd: first.cwd, env: first.env });
  expect(await again.output('get_memories')).toContain('Kept');
  const other = await agentWith({ type: 'memory' }, { env: first.env });
  expect(await other.output('get_memories')).toBe('There are no memories.');
});

test.each(['', ", category TEXT DEFAULT ''"])('a Docker Agent database (%j) stays usable by both', async (category) => {
  const cwd = scratch();
  const file = join(cwd, 'memory.db');
  const insert = (id, text) => `INSERT INTO memories (id, created_at, memory) VALUES ('${id}', '2025', '${text}');`;
  const table = `CREATE TABLE memories (id TEXT PRIMARY KEY, created_at TEXT, memory TEXT${category});`;
  sqlite(file, `PRAGMA journal_mode = WAL; ${table} ${insert(1, 'gone')} ${insert(2, 'He runs')}`);
  const { output } = await agentWith(MEMORY, { cwd });
  expect(rows(await output('get_memories'))).toMatchObject([{ id: '1' }, { id: '2', created_at: '2025' }]);
  sqlite(file, `DELETE FROM memories WHERE id = '1'; ${insert(3, 'She runs')} VACUUM`);
  expect(rows(await output('search_memories', { query: 'running' })).map(({ id }) => id)).toEqual(['3', '2']);
});

test.each([
  ['one byte', (file) => writeFiles('/', { [file]: 'x' }), /not a memory database/],
  ['text', (file) => writeFiles('/', { [file]: 'Notes.\n'.repeat(500) }), /not a memory database/],
  ['other tables', (file) => sqlite(file, 'CREATE TABLE memories (a, b)'), /not a memory database/],
  ['a log', (file) => sqlite(file, 'PRAGMA journal_mode = WAL; CREATE TABLE t (a)'), /not a memory database/],
  [
    'a later format',
    (file) => sqlite(file, "CREATE TABLE team_format (name, version); INSERT INTO team_format VALUES ('memory', 2)"),
    /newer release/,
  ],
])('a file with %s is refused untouched, before any model call', async (_, make, message) => {
  const server = await modelServer({});
  const cwd = scratch({ 'team.yaml': server.team({ agents: { root: { toolsets: [MEMORY] } } }) });
  const file = join(cwd, 'memory.db');
  make(file);
  const before = readFileSync(file);
  const { code, stderr } = await cli(['run', 'team.yaml', 'Go.'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(readFileSync(file)).toEqual(before);
});

test('four processes that create and write one file at once lose nothing', async () => {
  const together = barrier(4);
  const server = await modelServer(async ({ step, last }) => {
    if (step) return 'Done.';
    await together();
    const add = (index) => ['add_memory', { memory: `${last} ${index}` }];
    return {
      calls: Array.from({ length: 15 }, (_, index) => [add(index), ['search_memories', { query: `${index}` }]]).flat(),
    };
  });
  const cwd = scratch({ 'team.yaml': server.team({ agents: { root: { toolsets: [MEMORY] } } }) });
  const runs = await Promise.all([...'abcd'].map((name) => cli(['run', 'team.yaml', '--yolo', name], { cwd })));
  expect(runs.map(({ code, stderr }) => [code, /failed/.test(stderr)])).toEqual(Array(4).fill([0, false]));
  const store = await MemoryStore.open(join(cwd, 'memory.db'), signal);
  expect(new Set((await store.all(signal)).map(({ memory }) => memory)).size).toBe(60);
});

test('explaining a team neither creates a database nor opens one', async () => {
  const rag = {
    type: 'rag',
    rag_config: { docs: ['.'], strategies: [{ type: 'chunked-embeddings', embedding_model: 'auto' }] },
  };
  const toolsets = [MEMORY, rag];
  const other = { model: 'openai/x', toolsets: [{ type: 'memory', path: 'theirs.db' }] };
  const cwd = scratch({
    'team.yaml': { agents: { root: { model: 'openai/x', toolsets, sub_agents: ['other'] }, other } },
  });
  // Opening a database of Docker Agent adds our index to it.
  const theirs = join(cwd, 'theirs.db');
  sqlite(theirs, 'CREATE TABLE memories (id TEXT PRIMARY KEY, created_at TEXT, memory TEXT)');
  const before = readFileSync(theirs);
  const { code, stdout } = await cli(['explain', 'team.yaml'], { cwd, env: testEnv() });
  expect([code, stdout]).toEqual([0, expect.stringContaining('search_memories')]);
  expect(existsSync(join(cwd, 'memory.db'))).toBe(false);
  expect(readFileSync(theirs).equals(before)).toBe(true);
});

test('every word of a long query counts', async () => {
  const { use, output } = await agentWith({ type: 'memory' });
  await use('add_memory', { memory: 'Refunds take ten days.' });
  const filler = Array.from({ length: 2000 }, (_, index) => `w${index}`).join(' ');
  expect(await output('search_memories', { query: `${filler} refund` })).toContain('ten days');
});

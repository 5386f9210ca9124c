import { execFile } from 'node:child_process';
import { chmodSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import Sqlite from 'libsql';
import { expect, test } from 'vitest';
import { findDocuments } from '../../../src/tools/rag/documents.ts';
import { cli } from '../../support/cli.ts';
import { testEnv } from '../../support/env.ts';
import { call, modelServer } from '../../support/model-server.ts';
import { LOCKED, pdf, UNEMBEDDED_FONT } from '../../support/pdf.ts';
import { ROOT, scratch, writeFiles } from '../../support/scratch.ts';
import { BM25, EMBEDDINGS, embeddingServer, library } from './library.ts';

const BINARY = Buffer.from([0, 1, 2, 0, 0, 255]);
const warningsOf = ({ of }) =>
  of('notice')
    .filter(({ level }) => level === 'warning')
    .map(({ message }) => message);

test('a PDF is searched by its text, not its source, and a hit names its page', async () => {
  const files = {
    'a.pdf': pdf(['Opening hours', 'Refunds take\nten days']),
    unnamed: pdf(['Parking']),
    'b.md': 'See %PDF-1.4',
  };
  const agent = await library(files);
  expect(await agent.search('refund')).toBe('--- docs/a.pdf (page 2)\nRefunds take\nten days');
  expect(await agent.found('endobj Helvetica')).toEqual([]);
  expect([await agent.found('parking'), await agent.found('see')]).toEqual([['unnamed'], ['b.md']]);
  expect(warningsOf(agent)).toEqual([]);
  const whole = await library(files, { results: { return_full_content: true } });
  expect(await whole.search('hours')).toBe('--- docs/a.pdf\nOpening hours\n\nRefunds take\nten days');
});

test('a word that a PDF splits over a line end is found, and a compound keeps its parts', async () => {
  const agent = await library({
    'a.pdf': pdf(['Travel reim-\nbursement for a third-\nparty']),
    'b.pdf': pdf(['Insurance is well-known.\nA well-\nknown insur-\nance']),
  });
  for (const query of ['reimbursement', 'party']) expect(await agent.found(query)).toEqual(['a.pdf']);
  expect(await agent.search('insurance')).toContain('A well-\nknown insurance');
});

test('the command and the library read a PDF, and the library leaves no browser globals', async () => {
  const server = await modelServer(({ step, last }) => (step ? last : call('rag', { query: 'cat' })));
  const toolsets = [{ type: 'rag', rag_config: { docs: ['a.pdf'], strategies: [BM25] } }];
  const cwd = scratch({ 'team.yaml': server.team({ agents: { root: { toolsets } } }), 'a.pdf': pdf(['A cat']) });
  const hit = '--- a.pdf (page 1)\nA cat\n';
  expect((await cli(['run', 'team.yaml', 'Go.'], { cwd })).stdout).toBe(hit);
  const program = `const names = ['navigator', 'DOMMatrix', 'pdfjsWorker', 'pdfjsLib'].filter((name) => !(name in globalThis));
    const { loadTeam, openSession } = require(${JSON.stringify(join(ROOT, 'dist/index.js'))});
    loadTeam('team.yaml').then(openSession).then(async (session) => {
      console.log((await session.send('Go.')).answer);
      console.log(names.filter((name) => name in globalThis).join());
      await session.close();
    });`;
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', program], { cwd, env: testEnv() });
  expect(stdout).toBe(`${hit}\n`);
});

test('what is left out is named with its reason, also by a later run that indexes nothing', async () => {
  const files = {
    'a.md': 'cat',
    'big.txt': Buffer.alloc(17 << 20, 'cat '),
    'broken.pdf': '%PDF-1.4\n1 0 obj cat',
    'half.pdf': pdf(['dog', '']),
    'image.png': BINARY,
    'japanese.pdf': pdf(['\\210\\237'], { font: UNEMBEDDED_FONT }),
    'locked.pdf': pdf(['cat'], { trailer: LOCKED }),
    'pointer.pdf': 'cat',
    'scan.pdf': pdf(['']),
  };
  const config = { docs: ['docs', 'absent/*.md'] };
  const first = await library(files, config);
  symlinkSync('gone', first.at('docs/link'));
  symlinkSync(scratch(), first.at('docs/more'));
  expect(await first.found('cat')).toEqual(['a.md']);
  expect(warningsOf(first)).toEqual(
    [
      /"absent\/\*.md" in "docs" names no file/,
      /big.txt: .* limit of 16 MiB/,
      /broken.pdf: it is a damaged PDF/,
      /image.png: .*binary/,
      /japanese.pdf: .*font that it does not embed/,
      /locked.pdf: .*encrypted/,
      /pointer.pdf: .*not the PDF/,
      /scan.pdf: .*no text.*OCR/,
      /link: .*leads nowhere/,
      /more: .*link to a folder/,
      /half.pdf: No text was found on page 2/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(first.notices()).toContain('rag: indexed 2 of 9 files');
  const next = await library({}, config, { cwd: first.cwd, env: first.env });
  await next.search('cat');
  await next.search('dog');
  expect(next.notices()).toEqual(warningsOf(first));

  writeFiles(first.cwd, { 'docs/scan.pdf': pdf(['fish']) });
  const last = await library({}, config, { cwd: first.cwd, env: first.env });
  expect(await last.found('fish')).toEqual(['scan.pdf']);
  expect(last.notices().join()).not.toContain('scan.pdf');
});

test('many files with one problem share a warning, which hides no other problem', async () => {
  const images = Object.fromEntries(Array.from({ length: 50 }, (_, index) => [`${index + 10}.png`, BINARY]));
  const agent = await library({ ...images, 'z.pdf': pdf(['']) });
  await agent.search('cat');
  expect(warningsOf(agent)).toEqual([
    expect.stringMatching(/docs\/10.png: .*docs\/18.png and 41 more\.$/),
    expect.stringContaining('z.pdf'),
  ]);
});

test('an entry whose files git ignores says so', async () => {
  const agent = await library({ '.gitignore': '*.md', 'a.md': 'cat' }, { docs: ['docs/*.md'] });
  await agent.search('cat');
  expect(warningsOf(agent)).toEqual([expect.stringContaining('respect_vcs: false')]);
});

test('an index of the first release gains PDFs, word forms and warnings, and keeps its vectors', async () => {
  const embedder = await embeddingServer();
  const config = { strategies: [BM25, EMBEDDINGS].map((strategy) => ({ ...strategy, database: 'index.db' })) };
  // That release indexed a PDF as text. Its source is stored here under another name, and then renamed.
  const source = pdf(['A puppy']);
  const old = await library({ 'a.md': 'Refunds for a kitten', 'b.txt': ` ${source}`, 'c.png': BINARY }, config, {
    env: testEnv(embedder.env),
  });
  expect(await old.found('endobj')).toEqual(['b.txt']);
  await old.session.close();
  const { cwd, env } = old;
  rmSync(join(cwd, 'docs/b.txt'));
  writeFiles(cwd, { 'docs/b.pdf': source });
  const database = new Sqlite(join(cwd, 'index.db'));
  database.exec('DROP TABLE readings; DROP TABLE vocabulary');
  for (const table of ['documents', 'chunks'])
    database.exec(`UPDATE ${table} SET name = 'docs/b.pdf' WHERE name = 'docs/b.txt'`);
  for (const name of ['docs/a.md', 'docs/b.pdf', 'docs/c.png']) {
    const { size, mtimeMs, ctimeMs } = statSync(join(cwd, name));
    database.prepare('UPDATE documents SET stamp = ? WHERE name = ?').run([`${size} ${mtimeMs} ${ctimeMs}`, name]);
  }
  embedder.requests.length = 0;

  const next = await library({}, config, { cwd, env });
  expect([await next.found('refund'), await next.found('endobj')]).toEqual([['a.md'], []]);
  expect(await next.search('dog')).toBe('--- docs/b.pdf (page 1)\nA puppy');
  expect(embedder.inputs()).toEqual(['A puppy', 'refund', 'endobj', 'dog']);
  expect(warningsOf(next)).toEqual([expect.stringContaining('c.png')]);
  expect(database.prepare('SELECT version FROM team_format').all()).toEqual([{ version: 1 }]);
  database.close();
});

test('a damaged page is named, and what is left of it is searched', async () => {
  const agent = await library({ 'a.pdf': pdf(['dog', 'cat\nbird) Tj ) (fish']) });
  expect(await agent.search('cat')).toBe('--- docs/a.pdf (page 2)\ncat');
  expect(warningsOf(agent)).toEqual([expect.stringMatching(/a.pdf: It is damaged.* page 2\./)]);
});

test('a folder that may not be listed is named, and the rest is found', async () => {
  const folder = scratch({ 'docs/a.md': 'cat', 'docs/shut/b.md': 'dog' });
  const strategy = { docs: [{ written: 'docs', folder, origin: { kind: 'local' } }], respect_vcs: true };
  const isRoot = process.getuid() === 0;
  chmodSync(folder, 0o755);
  chmodSync(join(folder, 'docs/shut'), 0);
  if (isRoot) process.seteuid(65_534);
  try {
    const context = { env: {}, signal: new AbortController().signal, warn: expect.unreachable };
    const { documents, unusable } = await findDocuments(strategy, context);
    expect([...documents.keys()]).toEqual(['docs/a.md']);
    expect([...unusable]).toEqual([['docs/shut', { skipped: 'it is a folder that may not be listed' }]]);
  } finally {
    if (isRoot) process.seteuid(0);
    chmodSync(join(folder, 'docs/shut'), 0o700);
  }
});

import { execFileSync } from 'node:child_process';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readIncluded, readText, textOf, writeAtomic } from '../../src/system/files.ts';
import { scratch } from '../support/scratch.ts';

test('a file is read up to its limit, and each failure has its own reason', () => {
  const folder = scratch({ five: '12345', binary: Buffer.alloc(8) });
  expect(readText(join(folder, 'five'), 5)).toBe('12345');
  expect(() => readText(join(folder, 'five'), 4)).toThrow('limit of 4 bytes');
  expect(() => readText(join(folder, 'none'))).toThrow('does not exist');
  expect(() => readText(join(folder, 'binary'))).toThrow('not a text file');
  expect(() => readText(folder)).toThrow('it is a folder');
});

test('an included file that is a pipe is refused rather than waited for', () => {
  const pipe = join(scratch(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  expect(() => readIncluded(pipe)).toThrow('not a regular file');
});

test('one Windows-1252 character does not spoil the UTF-8 around it', () => {
  expect(textOf(Buffer.concat([Buffer.from('déjà '), Buffer.from('Noël', 'latin1')]), 'f')).toBe('déjà Noël');
});

test('text in another code page is read, or refused with its line if the code page is in doubt', () => {
  expect(textOf(Buffer.from('610acff0e8e2e5f220ece8f0', 'hex'), 'f')).toBe('a\nПривет мир');
  expect(() => textOf(Buffer.from('610ad4c0c9cb0a', 'hex'), 'f')).toThrow(/line 2 .* Save it as UTF-8/);
  expect(textOf(Buffer.from('hääyöaie ········ créée', 'latin1'), 'f')).toBe('hääyöaie ········ créée');
});

test('an atomic write keeps the mode and the link, and leaves nothing behind', async () => {
  const folder = scratch({ file: 'old' });
  chmodSync(join(folder, 'file'), 0o750);
  symlinkSync('file', join(folder, 'link'));
  await writeAtomic(join(folder, 'link'), 'new');
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('new');
  expect(statSync(join(folder, 'file')).mode & 0o777).toBe(0o750);
  expect(lstatSync(join(folder, 'link')).isSymbolicLink()).toBe(true);
  expect(readdirSync(folder).sort()).toEqual(['file', 'link']);
});

test('a private file gets private folders', async () => {
  const folder = join(scratch(), 'a');
  await writeAtomic(join(folder, 'file'), 'text', 0o600);
  expect([folder, join(folder, 'file')].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
});

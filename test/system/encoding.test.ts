import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decode, decodingNote, encode } from '../../src/system/encoding.ts';
import { rewrite } from '../../src/system/rewrite.ts';
import { LEGACY_TEXTS } from '../support/legacy-texts.ts';

test.each([
  ['efbbbf61c3a9', 'aé', 'utf-8', true],
  ['fffe6100e900', 'aé', 'utf-16le', true],
  ['feff006100e9', 'aé', 'utf-16be', true],
  ['6100e900', 'aé', 'utf-16le', false],
  ['006100e9', 'aé', 'utf-16be', false],
  ['9361e98094', '“aé€”', 'windows-1252', false],
  ['', '', 'utf-8', false],
])('the bytes %j are %j in %s, and are written back the same', (hex, text, encoding, bom) => {
  expect(decode(Buffer.from(hex, 'hex'))).toEqual({ text, format: { encoding, bom } });
  expect(encode(text, { encoding, bom }).toString('hex')).toBe(hex);
});

test('any unmarked bytes that decode are written back unchanged around an edit', async () => {
  const holds = fc.asyncProperty(fc.uint8Array({ min: 1 }), async (array) => {
    const bytes = Buffer.from([0x61, ...array]);
    const edited = await rewrite(bytes, `b${decode(bytes).text}`);
    return edited.equals(Buffer.concat([Buffer.from('b'), bytes]));
  });
  await fc.assert(holds, { seed: 1, numRuns: 500 });
});

test('binary data is not text', () => {
  expect(decode(Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'))).toBeUndefined();
});

test('a character that Windows-1252 lacks is an error, not a question mark', () => {
  expect(() => encode('a → b', { encoding: 'windows-1252', bom: false })).toThrow('has no "→"');
});

const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test.each(LEGACY_TEXTS)('a line in %s is decoded, said to be a guess, and edited in place', async (encoding, line) => {
  const bytes = iconv.encode(`// ${line}\nint n = 3;\n`, encoding);
  const { text, format } = decode(bytes);
  expect(text).toBe(`// ${line}\nint n = 3;\n`);
  expect(decodingNote(format)).toContain('not UTF-8');
  expect(await rewrite(bytes, text + line)).toEqual(Buffer.concat([bytes, iconv.encode(line, encoding)]));
});

test.each([
  [bytesOf('é it', [0x92], 's ', [0x93], 'so', [0x94], '\n'), 'é it’s “so”\n'],
  [bytesOf('日本語', [0xff], 'です\n'), '日本語ÿです\n'],
  [Buffer.from('price: 5 €').subarray(0, -1), 'price: 5 \ufffd'],
  [Buffer.from('Привет').subarray(0, -1), 'Приве\ufffd'],
])('stray bytes leave the rest of UTF-8 alone, and stay through an edit of their line: %#', async (bytes, text) => {
  expect(decode(bytes)).toMatchObject({ text, format: { encoding: 'utf-8' } });
  expect(await rewrite(bytes, `ü→${text}`)).toEqual(bytesOf('ü→', bytes));
});

test('a character that a code page lacks is refused', async () => {
  await expect(rewrite(iconv.encode('Привет, мир', 'windows-1251'), 'мир 日')).rejects.toThrow(
    '1251, which has no "日"',
  );
});

test('plain Western text and UTF-32 need no note', () => {
  for (const encoding of ['windows-1252', 'utf-32']) {
    const { text, format } = decode(iconv.encode('José, Søren, Müller, Peña – 5 €', encoding));
    expect([text, decodingNote(format)]).toEqual(['José, Søren, Müller, Peña – 5 €', undefined]);
  }
});

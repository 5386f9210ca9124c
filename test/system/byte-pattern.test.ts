import { basename } from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { literalBytePattern, regexBytePattern } from '../../src/system/byte-pattern.ts';
import { decode } from '../../src/system/encoding.ts';
import { ripgrep } from '../../src/system/ripgrep.ts';
import { scratch } from '../support/scratch.ts';

const RUNS = Number(process.env.RUNS ?? 100);
const ENCODINGS = [
  'utf-8',
  'utf-16le',
  'utf-16be',
  'utf-32le',
  'utf-32be',
  'windows-1252',
  'windows-1251',
  'gbk',
  'shift_jis',
];
const CHARS = [...'aabbA1 .-{\\éÉ€я上表😀', '\r\n', '\n', '\r'];
const text = (maxLength) => fc.array(fc.constantFrom(...CHARS), { minLength: 1, maxLength }).map((all) => all.join(''));

async function named(folder, pattern) {
  const { found } = await ripgrep(folder, { pattern, exclude: [], signal: new AbortController().signal });
  return found.map((path) => basename(path)).sort();
}

function sampleFiles() {
  const stored = fc.tuple(text(10), fc.constantFrom(...ENCODINGS), fc.constantFrom('plain', 'marked', 'stray'));
  const contents = fc.sample(stored, { seed: 1, numRuns: 300 }).map(([content, encoding, kind]) => {
    const bytes = iconv.encode(content, encoding, { addBOM: kind === 'marked' });
    return kind === 'stray' && encoding === 'utf-8' ? Buffer.concat([bytes, Buffer.from([0xe9])]) : bytes;
  });
  const folder = scratch({ ...contents });
  const lines = contents
    .map((bytes) => decode(bytes)?.text.split(/\r?\n/) ?? [])
    .map((all) => (all.at(-1) ? all : all.slice(0, -1)));
  return async (pattern, matches) => {
    const found = await named(folder, pattern);
    expect(lines.filter((all, index) => all.some(matches) && !found.includes(String(index)))).toEqual([]);
  };
}

test('no file that holds a text is missed, in any encoding', async () => {
  const expectNoneMissed = sampleFiles();
  const property = fc.asyncProperty(text(3), (query) =>
    expectNoneMissed(literalBytePattern(query), (line) => line.includes(query)),
  );
  await fc.assert(property, { seed: 2, numRuns: RUNS / 2 });
});

test('no file that a regular expression matches is missed, in any encoding', async () => {
  const expectNoneMissed = sampleFiles();
  const atoms = String.raw`a b A 1 é я 上 😀 . \. \\ { \w \W \s \S \d \r \n [^a] [a-z] [а-я] [é上] [😀] [] [^] \x61 \u00e9 \1`;
  const quantifier = fc.constantFrom('', '', '', '', '*', '+', '?', '+?', '{2}', '{0,9}', '{1,}');
  const { regex } = fc.letrec((tie) => ({
    regex: fc.array(tie('term'), { minLength: 1, maxLength: 3 }).map((terms) => terms.join('')),
    term: fc.oneof(
      { maxDepth: 2 },
      { weight: 6, arbitrary: fc.tuple(fc.constantFrom(...atoms.split(' ')), quantifier).map((all) => all.join('')) },
      { weight: 2, arbitrary: fc.constantFrom('^', '$', '\\b', '\\B') },
      fc.tuple(tie('regex'), tie('regex'), quantifier).map(([a, b, count]) => `(${a}|${b})${count}`),
      fc.tuple(fc.constantFrom(':', '=', '!', '<=', '<!'), tie('regex')).map(([kind, inner]) => `(?${kind}${inner})`),
    ),
  }));
  const property = fc.asyncProperty(regex, fc.constantFrom('', 'i'), (source, flags) => {
    const query = new RegExp(source, flags);
    return expectNoneMissed(regexBytePattern(query), (line) => query.test(line));
  });
  await fc.assert(property, { seed: 3, numRuns: RUNS });
});

test('UTF-8 files and binary files that do not match are not named', async () => {
  const folder = scratch({
    match: 'Größe 12',
    legacy: iconv.encode('Größe 12', 'windows-1252'),
    other: 'naïve 上 😀 я 3\n',
    binary: Buffer.from([0x89, 0x50, 0, 0, 0xff, 0xd8, 1]),
  });
  const regexes = [/größe/i, /G.*e \d+$/, /\d{2}/, /(?<!x)öß|zebra/].map(regexBytePattern);
  for (const pattern of [literalBytePattern('Größe'), literalBytePattern('12'), ...regexes])
    expect(await named(folder, pattern), pattern).toEqual(['legacy', 'match']);
});

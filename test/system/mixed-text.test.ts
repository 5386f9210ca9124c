import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decode, decodingNote } from '../../src/system/encoding.ts';
import { StreamDecoder } from '../../src/system/stream-decoder.ts';
import { LEGACY_TEXTS } from '../support/legacy-texts.ts';

test.each([
  `preg_match('/^[a-zA-ZäöüÄÖÜß]+$/', $name);\n`,
  'from = "àáäâèéëêìíïîòóöôùúüûñç"; // für Müller\n',
  's = "åäö" + "ÅÄÖ";\n',
])('a list of accented letters in %j is no Russian word', (text) =>
  expect(decode(Buffer.from(text, 'latin1')).text).toBe(text),
);

const ROWS = 'Name\tCity\r\nBob\tRome\r\nAnn\tOslo\r\n';

test.each([[['a\nteam.yaml\n', ROWS]], [['==> a <==\n', ROWS, '\n==> b <==\n', ROWS]]])(
  'output that has ASCII before a UTF-16 file keeps both: %j',
  (parts) => {
    const bytes = Buffer.concat(
      parts.map((part) => (part === ROWS ? Buffer.from(`\ufeff${part}`, 'utf16le') : Buffer.from(part))),
    );
    const decoder = new StreamDecoder(bytes);
    expect(decoder.write(bytes) + decoder.end()).toBe(parts.join(''));
  },
);

test.each([
  '/[àáâãäå]/g',
  '/[èéêë]/g, /[ìíîï]/g, /[òóôõö]/g',
  '/[eéèêë]/',
  '/[a-zñáéíóúü]/i',
  '/[áéíóúñÁÉÍÓÚÑ]/',
  '/[a-zàâçéèêëîïôûùüÿñæœ]/',
  '/[A-Za-zÀ-ÖØ-öø-ÿ]/',
  '/[a-zA-ZÀ-ÿ]/',
  '/[^a-zæøå]/',
  '/[äöüß]/',
  '"abcdefghijklmnopqrstuvwxyzåäö"',
  '"áéíóú"',
  '1 // ©2020 ÅÄÖ åäö',
  '"ÀÁÂÃÄÅàáâãäåÒÓÔÕÖØòóôõöøÈÉÊËèéêëÇçÌÍÎÏìíîïÙÚÛÜùúûüÿÑñ"',
  '"ãàáäâèéëêìíïîõòóöôùúüûñç·/_,:;"',
  '"ŠŒŽšœžŸÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïðñòóôõöøùúûüýÿ"',
  "['à', 'á', 'â', 'ä', 'è', 'é']",
])('%s stays Windows-1252', (code) => {
  const text = `x = ${code};\n`;
  expect(decode(iconv.encode(text, 'cp1252')).text).toBe(text);
});

test.each([
  ...['"Ошибка"', '"файл"', '"агент"', '"шаблону"', '"Москва"', '[Настройки]', '"привет"'].map((text) => [
    'cp1251',
    text,
  ]),
  ['gbk', '"中文"'],
  ['shift_jis', '1,ﾔﾏﾀﾞ ﾀﾛｳ,1000\r\n2,ｽｽﾞｷ ｲﾁﾛｳ,200'],
  ['shift_jis', 'ﾃﾞｰﾀﾍﾞｰｽ ｴﾗｰ'],
])('a few words in %s are recognised: %j', (encoding, text) => {
  expect(decode(iconv.encode(`x = ${text}\n`, encoding)).text).toBe(`x = ${text}\n`);
});

function outputOf(parts) {
  const bytes = Buffer.concat(parts.map(([encoding, text]) => iconv.encode(text, encoding)));
  const decoder = new StreamDecoder(bytes);
  return { text: decoder.write(bytes) + decoder.end(), note: decodingNote(decoder.format) };
}

test('lines from files in different code pages are each read in their own, with a note', () => {
  const parts = [
    ['cp1252', 'de.c:// TODO Größe prüfen für Müller\n'],
    ['cp1251', 'ru.c:// TODO исправить ошибку в расчёте\n'],
    ['gbk', 'zh.c:// TODO 修复计算错误\n'],
  ];
  const text = parts.map(([, line]) => line).join('');
  expect(outputOf(parts)).toEqual({ text, note: expect.stringContaining('mixes encodings') });
});

test.each(LEGACY_TEXTS)('short lines in %s are not taken for a mix', (encoding, line) => {
  const text = `${line}\n${line}\n${line.replace(/.{1,3}/gu, '$&\n')}`;
  expect(outputOf([[encoding, text]])).toEqual({ text, note: expect.not.stringContaining('mixes') });
});

test.each(['utf-16le', 'utf-16be'])('files in %s may follow a label, a heading or each other', (encoding) => {
  for (const rows of [ROWS, ROWS.trimEnd()]) {
    const file = [encoding, `\ufeff${rows}`];
    const { text } = outputOf([['utf8', 'a: '], file, ['utf8', '\n==> b <==\n'], file]);
    expect(text).toBe(`a: ${rows}\n==> b <==\n${rows}`);
  }
  const file = [encoding, `\ufeff${ROWS}`];
  expect(outputOf([file, file]).text).toBe(ROWS + ROWS);
});

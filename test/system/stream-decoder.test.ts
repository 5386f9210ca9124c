import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { StreamDecoder } from '../../src/system/stream-decoder.ts';
import { LEGACY_TEXTS } from '../support/legacy-texts.ts';

function inChunks(bytes, size) {
  const decoder = new StreamDecoder();
  let text = '';
  for (let at = 0; at < bytes.length; at += size) text += decoder.write(bytes.subarray(at, at + size));
  return text + decoder.end();
}

test.each([...LEGACY_TEXTS, ['utf-8', 'é 日本 🦆'], ['utf-16', 'é 上 🦆'], ['utf-32', 'é 🦆'], ['cp1252', '“café”']])(
  '%s is the same however it is split',
  (encoding, line) => {
    const text = `${line}\r\nplain\n${line}`;
    for (const size of [1, 2, 3, 7, 1000]) expect(inChunks(iconv.encode(text, encoding), size)).toBe(text);
  },
);

test.each(['gbk', 'utf-16'])('lines in %s may stand between lines in UTF-8', (encoding) => {
  const parts = [
    Buffer.from('== 说明文件 ==\n'),
    iconv.encode('这个文件不能删除\n', encoding),
    Buffer.from('déjà vu\n'),
  ];
  expect(inChunks(Buffer.concat(parts), 1000)).toBe('== 说明文件 ==\n这个文件不能删除\ndéjà vu\n');
});

test('UTF-8 does not wait for the end of its line', () => {
  expect(new StreamDecoder().write(Buffer.from('déjà'))).toBe('déjà');
});

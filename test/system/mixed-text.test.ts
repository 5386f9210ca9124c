import { expect, test } from 'vitest';
import { decode } from '../../src/system/encoding.ts';
import { StreamDecoder } from '../../src/system/stream-decoder.ts';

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

import { isUtf8 } from 'node:buffer';
import { TeamError } from './errors.ts';

/** How a text file is stored, so that it can be written back the same way. */
export interface TextFormat {
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'windows-1252';
  bom: boolean;
}

// Bytes 0x80 to 0x9f, where Windows-1252 differs from Latin-1. Some Node releases decode them wrongly.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Decodes text as editors save it, line ends untouched. Binary data gives `undefined`. */
export function decode(bytes: Buffer): { text: string; format: TextFormat } | undefined {
  const format = detect(bytes);
  const body = format.bom ? bytes.subarray(format.encoding === 'utf-8' ? 3 : 2) : bytes;
  const text = decodeAs(body, format.encoding);
  return text === undefined || text.includes('\0') ? undefined : { text, format };
}

function detect(bytes: Buffer): TextFormat {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return { encoding: 'utf-8', bom: true };
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return { encoding: 'utf-16le', bom: true };
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return { encoding: 'utf-16be', bom: true };
  return { encoding: unmarkedUtf16(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'), bom: false };
}

/** Without a byte order mark, UTF-16 shows as zeros in every second byte of mostly Latin text. */
function unmarkedUtf16(bytes: Buffer): TextFormat['encoding'] | undefined {
  const pairs = Math.min(bytes.length >> 1, 512);
  let little = 0;
  let big = 0;
  for (let at = 0; at < pairs * 2; at += 2) {
    if (bytes[at + 1] === 0 && (bytes[at] ?? 0) >= 9) little++;
    if (bytes[at] === 0 && (bytes[at + 1] ?? 0) >= 9) big++;
  }
  if (little > pairs / 3 && big < little / 10) return 'utf-16le';
  return big > pairs / 3 && little < big / 10 ? 'utf-16be' : undefined;
}

function decodeAs(bytes: Buffer, encoding: TextFormat['encoding']): string | undefined {
  if (encoding === 'utf-8') return bytes.toString('utf8');
  if (encoding === 'windows-1252') {
    return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
  }
  if (bytes.length % 2) return undefined;
  return (encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
}

const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Reads UTF-8 in which a few characters were saved as Windows-1252. Anything else gives `undefined`. */
export function decodeMixed(bytes: Buffer): string | undefined {
  // Valid UTF-8 sequences minus invalid ones.
  let balance = 0;
  const text = bytes.toString('latin1').replace(UTF8_SEQUENCE, (sequence) => {
    const part = Buffer.from(sequence, 'latin1');
    balance += isUtf8(part) ? 1 : -1;
    return decodeAs(part, isUtf8(part) ? 'utf-8' : 'windows-1252') ?? '';
  });
  return balance >= 0 ? text.replace(/^\ufeff/, '') : undefined;
}

/**
 * The number of the first line that seems to be in a code page other than Windows-1252. In Western text, non-ASCII
 * bytes are scattered among ASCII ones; in Cyrillic, Greek or East Asian text most of them come in runs.
 */
export function otherCodePageLine(bytes: Buffer): number | undefined {
  const text = bytes.toString('latin1');
  const runs = [...text.matchAll(/[\x80-\xff]{4,}/g)].filter(([run]) => new Set(run).size > 3);
  const inRuns = runs.reduce((sum, [run]) => sum + run.length, 0);
  const mostlyInRuns = inRuns * 2 > text.replace(/[^\x80-\xff]+/g, '').length;
  return mostlyInRuns ? text.slice(0, runs[0]?.index).split('\n').length : undefined;
}

/** The inverse of `decode`. Throws rather than lose a character that the encoding lacks. */
export function encode(text: string, { encoding, bom }: TextFormat): Buffer {
  if (encoding === 'windows-1252') return Buffer.from(text.replace(/[\x80-\u{10ffff}]/gu, toWindows1252), 'latin1');
  const bytes = Buffer.from(bom ? `\ufeff${text}` : text, encoding === 'utf-8' ? 'utf8' : 'utf16le');
  return encoding === 'utf-16be' ? bytes.swap16() : bytes;
}

function toWindows1252(char: string): string {
  const index = WINDOWS_1252.indexOf(char);
  if (index >= 0) return String.fromCharCode(0x80 + index);
  if (char >= '\xa0' && char <= '\xff') return char;
  throw new TeamError(`the file is stored as Windows-1252, which has no "${char}"`);
}

/**
 * The bytes of `text` in the encoding of `original`, with its byte order mark. Throws rather than lose a character.
 */
export async function rewrite(original: Buffer, text: string): Promise<Buffer> {
  const file = decode(original);
  if (!file || !encode(file.text, file.format).equals(original)) throw new TeamError('it is not a text file');
  return encode(text, file.format);
}

/** A sentence for the model or the user, where the encoding is a guess that may be wrong. */
export function decodingNote(format: TextFormat): string | undefined {
  return format.encoding === 'windows-1252' ? 'The text is not UTF-8, and was read as Windows-1252.' : undefined;
}

import { isUtf8 } from 'node:buffer';
import { CODE_PAGES, decodeCodePage, WESTERN, WINDOWS_1252 } from './code-pages.ts';
import { TeamError } from './errors.ts';
import { type Guess, guessEncoding } from './guess-encoding.ts';
import { strayBytes } from './utf8.ts';
import { data, wording } from './wording.ts';

/** How a text file is stored, so that it can be written back the same way. */
export interface TextFormat {
  /** `utf-8`, `utf-16le`, `utf-16be`, `utf-32le`, `utf-32be`, or one of `CODE_PAGES`. */
  encoding: string;
  bom: boolean;
  /** Set where the encoding is a guess that the reader should know of. For UTF-8, it means that there are stray bytes. */
  guess?: Guess['confidence'];
  /** Set where some lines of a program's output were read in another code page. */
  mixed?: true;
}

export interface Decoded {
  text: string;
  format: TextFormat;
}

const MARKS: [encoding: string, hex: string][] = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
];

/** Decodes text as editors save it, line ends untouched. Binary data gives `undefined`. */
export function decode(bytes: Buffer): Decoded | undefined {
  const wide = wideFormat(bytes);
  if (!wide && bytes.includes(0)) return undefined;
  const format = wide ?? narrowFormat(bytes);
  const text = decodeAs(bytes, format.encoding).slice(format.bom ? 1 : 0);
  const isBinary = wide && (text.includes('\0') || (!wide.bom && bytes.length % 2 === 1));
  return isBinary ? undefined : { text, format };
}

function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  return MARKS.find(([, hex]) => start.startsWith(hex))?.[0];
}

/** The format of UTF-16 or UTF-32 text. The start of the text is enough. */
export function wideFormat(bytes: Buffer): TextFormat | undefined {
  const marked = markedEncoding(bytes);
  const encoding = marked ?? unmarkedUtf16(bytes);
  return encoding && encoding !== 'utf-8' ? { encoding, bom: marked !== undefined } : undefined;
}

/** The format of text in which ASCII characters are single bytes. */
export function narrowFormat(bytes: Buffer): TextFormat {
  const bom = markedEncoding(bytes) === 'utf-8';
  if (isUtf8(bytes)) return { encoding: 'utf-8', bom };
  if (bom) return { encoding: 'utf-8', bom, guess: 'likely' };
  const { encoding, confidence } = guessEncoding(bytes);
  return encoding === WESTERN.encoding && confidence === 'likely'
    ? { encoding, bom }
    : { encoding, bom, guess: confidence };
}

/** Without a byte order mark, UTF-16 shows as zeros in every second byte of mostly Latin text. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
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

/** Decodes bytes whose encoding is known. A byte order mark stays in the text. */
export function decodeAs(bytes: Buffer, encoding: string): string {
  if (encoding === 'utf-8') return isUtf8(bytes) ? bytes.toString('utf8') : textOfPieces(utf8Pieces(bytes));
  if (!encoding.startsWith('utf-')) return decodeCodePage(bytes, encoding);
  const unit = encoding.startsWith('utf-16') ? 2 : 4;
  const whole = bytes.subarray(0, bytes.length - (bytes.length % unit));
  const cut = whole.length < bytes.length ? '\ufffd' : '';
  if (unit === 2) return (encoding === 'utf-16be' ? Buffer.from(whole).swap16() : whole).toString('utf16le') + cut;
  let text = '';
  for (let at = 0; at < whole.length; at += 4) {
    const code = encoding === 'utf-32be' ? whole.readUInt32BE(at) : whole.readUInt32LE(at);
    text += code > 0x10ffff ? '\ufffd' : String.fromCodePoint(code);
  }
  return text + cut;
}

/** Part of a file. It has `bytes` if encoding its text might not give them back. */
export interface Piece {
  text: string;
  bytes?: Buffer;
}

export function textOfPieces(pieces: Iterable<Piece>): string {
  let whole = '';
  for (const { text } of pieces) whole += text;
  return whole;
}

/** A stray byte in UTF-8 was nearly always pasted from Windows-1252. */
export function* utf8Pieces(bytes: Buffer): Generator<Piece> {
  let from = 0;
  for (const { start, end, cut } of strayBytes(bytes)) {
    const stray = bytes.subarray(start, end);
    yield { text: bytes.toString('utf8', from, start) };
    yield { text: cut ? '\ufffd' : decodeCodePage(stray, WESTERN.encoding), bytes: stray };
    from = end;
  }
  yield { text: bytes.toString('utf8', from) };
}

export function labelOf(encoding: string): string {
  return CODE_PAGES.find((page) => page.encoding === encoding)?.label ?? encoding.toUpperCase();
}

/** A sentence for the model or the user, where the encoding is a guess that may be wrong. */
export function decodingNote({ encoding, guess, mixed }: TextFormat): string | undefined {
  if (mixed)
    return wording`The text mixes encodings. Each line is shown in the one that fits it best, which may be wrong.`;
  if (!guess) return undefined;
  if (guess === 'unknown')
    return wording`The text is not UTF-8, and its encoding was not recognised: characters outside ASCII may be wrong.`;
  if (encoding === 'utf-8') return wording`Some bytes of the text are not valid UTF-8: their characters are a guess.`;
  const label = labelOf(encoding);
  if (guess === 'likely') return wording`The text is not UTF-8. Its encoding was taken to be ${data(label)}.`;
  return wording`The text is not UTF-8. It is shown as ${data(label)}, but may be in another encoding.`;
}

/** `text`, followed by the `decodingNote` of its format if there is one. */
export function withDecodingNote(text: string, format: TextFormat | undefined): string {
  const note = format && decodingNote(format);
  return note ? `${text}${text.endsWith('\n') ? '' : '\n'}[${note}]` : text;
}

export function missingCharacter(encoding: string, char: string): TeamError {
  return new TeamError(`the file is stored as ${labelOf(encoding)}, which has no "${char}"`);
}

/** Encodes text as UTF-8, UTF-16 or Windows-1252. Throws rather than lose a character. */
export function encode(text: string, { encoding, bom }: TextFormat): Buffer {
  if (encoding === 'windows-1252') return Buffer.from(text.replace(/[\x80-\u{10ffff}]/gu, toWindows1252), 'latin1');
  const bytes = Buffer.from(bom ? `\ufeff${text}` : text, encoding === 'utf-8' ? 'utf8' : 'utf16le');
  return encoding === 'utf-16be' ? bytes.swap16() : bytes;
}

function toWindows1252(char: string): string {
  const index = WINDOWS_1252.indexOf(char);
  if (index >= 0) return String.fromCharCode(0x80 + index);
  if (char >= '\xa0' && char <= '\xff') return char;
  throw missingCharacter(WESTERN.encoding, char);
}

import { isUtf8 } from 'node:buffer';
import { CODE_PAGES, decodeCodePage, strayBytes, WESTERN, WINDOWS_1252 } from './code-pages.ts';
import { TeamError } from './errors.ts';
import { type Guess, guessEncoding } from './guess-encoding.ts';
import { data, wording } from './wording.ts';

/** How a text file is stored, so that it can be written back the same way. */
export interface TextFormat {
  /** `utf-8`, `utf-16le`, `utf-16be`, `utf-32le`, `utf-32be`, or one of `CODE_PAGES`. */
  encoding: string;
  bom: boolean;
  /** Set where the encoding is a guess that the reader should know of. For UTF-8, it means that there are stray bytes. */
  guess?: Guess['confidence'];
}

const MARKS: [encoding: string, hex: string][] = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
];

/** Decodes text as editors save it, line ends untouched. Binary data gives `undefined`. */
export function decode(bytes: Buffer): { text: string; format: TextFormat } | undefined {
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
interface Piece {
  text: string;
  bytes?: Buffer;
}

function textOfPieces(pieces: Iterable<Piece>): string {
  let whole = '';
  for (const { text } of pieces) whole += text;
  return whole;
}

/** A stray byte in UTF-8 was nearly always pasted from Windows-1252. */
function* utf8Pieces(bytes: Buffer): Generator<Piece> {
  let from = 0;
  for (const { start, end, cut } of strayBytes(bytes)) {
    const stray = bytes.subarray(start, end);
    yield { text: bytes.toString('utf8', from, start) };
    yield { text: cut ? '\ufffd' : decodeCodePage(stray, WESTERN.encoding), bytes: stray };
    from = end;
  }
  yield { text: bytes.toString('utf8', from) };
}

/** A code page may have two codes for one character, or none for some bytes. */
function* codePagePieces(bytes: Buffer, encoding: string): Generator<Piece> {
  // No code page uses a byte below 0x30 within a character.
  for (const part of bytes.toString('latin1').split(/([\x80-\xff][\x30-\xff]*)/)) {
    const own = Buffer.from(part, 'latin1');
    yield /^[\x80-\xff]/.test(part) ? { text: decodeCodePage(own, encoding), bytes: own } : { text: part };
  }
}

function labelOf(encoding: string): string {
  return CODE_PAGES.find((page) => page.encoding === encoding)?.label ?? encoding.toUpperCase();
}

/** A sentence for the model or the user, where the encoding is a guess that may be wrong. */
export function decodingNote({ encoding, guess }: TextFormat): string | undefined {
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

/**
 * The bytes of `text` in the encoding of `original`, with its byte order mark. Stray bytes in text that has not changed
 * stay as they were. Throws rather than lose a character.
 */
export async function rewrite(original: Buffer, text: string): Promise<Buffer> {
  const file = decode(original);
  if (!file) throw new TeamError('it is not a text file');
  if (text === file.text) return original;
  const { encoding, bom, guess } = file.format;
  const mark = bom ? '\ufeff' : '';
  const toBytes = await encoderFor(encoding);
  const wanted = mark + text;
  let bytes = toBytes(wanted);
  if (!wideFormat(original) && !toBytes(mark + file.text).equals(original)) {
    const pieces = encoding === 'utf-8' ? utf8Pieces(original) : codePagePieces(original, encoding);
    const kept = await keepUnchanged([...pieces], wanted, toBytes);
    // Stray bytes that an edit brings together can form another character.
    if (decodeAs(kept, encoding) === wanted) bytes = kept;
    else if (file.text.includes('\ufffd') && text.includes('\ufffd'))
      throw new TeamError(`it has bytes that are not valid ${labelOf(encoding)}, which this change would lose`);
  }
  if (decodeAs(bytes, encoding) !== wanted) {
    const isLost = (char: string) => !file.text.includes(char) && decodeAs(toBytes(char), encoding) !== char;
    throw lacks(encoding, [...new Set(text)].find(isLost) ?? '\ufffd');
  }
  if (guess === 'unknown' && encoding !== 'utf-8') {
    const added = [...new Set(text)].find((char) => char >= '\x80' && !file.text.includes(char));
    if (added) throw new TeamError(`its encoding was not recognised, so "${added}" cannot be written in it`);
  }
  return bytes;
}

function lacks(encoding: string, char: string): TeamError {
  return new TeamError(`the file is stored as ${labelOf(encoding)}, which has no "${char}"`);
}

/** The encoder may write a wrong character for one that the encoding lacks. */
async function encoderFor(encoding: string): Promise<(text: string) => Buffer> {
  if (/^(utf-8|utf-16|windows-1252)/.test(encoding)) return (text) => encode(text, { encoding, bom: false });
  const { default: iconv } = await import('iconv-lite');
  return (text) => iconv.encode(text, encoding);
}

/** Encodes `text`, taking the bytes of each piece that is still in it from that piece. */
async function keepUnchanged(pieces: Piece[], text: string, toBytes: (text: string) => Buffer): Promise<Buffer> {
  const stretches = await unchangedStretches(textOfPieces(pieces), text);
  const parts: Buffer[] = [];
  let written = 0;
  let next = 0;
  let end = 0;
  for (const piece of pieces) {
    const start = end;
    end += piece.text.length;
    if (!piece.bytes) continue;
    while ((stretches[next]?.end ?? end) < end) next++;
    const stretch = stretches[next];
    if (!stretch || stretch.start > start) continue;
    parts.push(toBytes(text.slice(written, start + stretch.shift)), piece.bytes);
    written = end + stretch.shift;
  }
  return Buffer.concat([...parts, toBytes(text.slice(written))]);
}

/** The ranges of `before` that are also in `after`, and how far each has moved. */
async function unchangedStretches(before: string, after: string) {
  const { diffChars, diffLines } = await import('diff');
  const stretches: { start: number; end: number; shift: number }[] = [];
  const deadline = Date.now() + 5000;
  const compare = (old: string, now: string, start: number, target: number, byLine: boolean) => {
    const options = { timeout: Math.max(deadline - Date.now(), 1) };
    const changes = byLine ? diffLines(old, now, options) : diffChars(old, now, options);
    let removed = '';
    let added = '';
    let [from, to] = [start, target];
    for (const change of [...(changes ?? []), { value: '', added: false, removed: false }]) {
      if (change.removed) removed += change.value;
      else if (change.added) added += change.value;
      else {
        if (byLine && added && /[^\0-\x7f]/.test(removed)) compare(removed, added, from, to, false);
        from += removed.length;
        to += added.length;
        stretches.push({ start: from, end: from + change.value.length, shift: to - from });
        from += change.value.length;
        to += change.value.length;
        removed = '';
        added = '';
      }
    }
  };
  compare(before, after, 0, 0, true);
  return stretches;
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
  throw lacks(WESTERN.encoding, char);
}

import { isAscii, isUtf8 } from 'node:buffer';
import { decodeAs, narrowFormat, type TextFormat, wideFormat } from './encoding.ts';
import { betterCodePage, countNonAscii, fitsUtf8Better } from './guess-encoding.ts';
import { strayBytes } from './utf8.ts';

const EMPTY: Buffer = Buffer.alloc(0);
const LINE_FEED = 0x0a;
/** How much of a line is held back until its end comes. */
const HELD_BYTES = 1 << 20;
const EVIDENCE_BYTES = 16 * 1024;
const EVIDENCE_LINES = 2000;
/** A line whose first non-ASCII bytes could be UTF-8. */
const MAYBE_UTF8_LINE = /^[^\r\n\x80-\xff]*(?:[\xc2-\xdf][\x80-\xbf](?![\x80-\xbf])|[\xe0-\xf4][\x80-\xbf]{2}).*/gm;
/** Characters that another encoding hardly ever produces by chance. */
const SURELY_UTF8 = /[\xc0-\xff\u2000-\u28ff]|[^\0-\x7f]{4}|[\u0800-\uffff]{2}/;

/**
 * `decode` for text that arrives in chunks, such as a program's output. Unlike a file, that may change its encoding
 * from line to line, as when a command prints several files.
 */
export class StreamDecoder {
  /** Set once the text has been something other than valid UTF-8. */
  format: TextFormat | undefined;
  #held = EMPTY;
  #atStart = true;
  /** The encoding, while the text is UTF-16 or UTF-32. */
  #wide: string | undefined;
  #sawUtf8 = false;
  /** The lines from which the encoding is guessed. */
  #invalidLines = EMPTY;
  #validLines = EMPTY;
  readonly #isPrimed: boolean;
  /** How many more lines may be tried in a code page of their own. */
  #linesToTry: number;

  /** With the `whole` stream known beforehand, its first lines are read in the light of the later ones. */
  constructor(whole?: Buffer) {
    if (whole && !isUtf8(whole) && !whole.includes(0)) this.#learn(whole);
    this.#isPrimed = this.format !== undefined;
    this.#linesToTry = whole ? EVIDENCE_LINES : 0;
  }

  write(chunk: Buffer): string {
    return this.#take(this.#held.length ? Buffer.concat([this.#held, chunk]) : chunk, false);
  }

  /** The text that was held back. */
  end(): string {
    return this.#take(this.#held, true);
  }

  #take(bytes: Buffer, last: boolean): string {
    let text = '';
    let rest = bytes;
    while (rest.length) {
      if (this.#atStart && !this.#wide && wideMarkIn(rest) <= 0) this.#wide = unmarkedWide(rest);
      const wide = this.#wide;
      const [part, used] = wide ? this.#takeWide(rest, wide, last) : this.#takeNarrow(rest, last);
      text += this.#atStart || wide ? part.replace(wide ? /^\ufeff/gm : /^\ufeff/, '') : part;
      if (used) this.#atStart = false;
      rest = rest.subarray(used);
      // What is left waits for more bytes, unless it is the start of another encoding.
      if (wide === this.#wide) break;
    }
    this.#held = rest;
    return text;
  }

  #takeWide(bytes: Buffer, encoding: string, last: boolean): [text: string, used: number] {
    this.format ??= { encoding, bom: false };
    const unit = encoding.startsWith('utf-16') ? 2 : 4;
    const whole = last ? bytes.length : bytes.length - (bytes.length % unit);
    const text = decodeAs(bytes.subarray(0, whole), encoding);
    if (unit === 4) return [text, whole];
    // What follows the last line may be the output of another command, or half of a surrogate pair.
    let lineEnd = text.lastIndexOf('\n') + 1;
    const nextMark = text.search(/\n\ufffe/);
    if (nextMark >= 0) lineEnd = nextMark + 1;
    // Or a heading in ASCII, before the next file's byte order mark.
    const heading = headingIn(bytes);
    if (heading >= 0 && (nextMark < 0 || heading < nextMark * 2)) {
      this.#wide = undefined;
      return [text.slice(0, heading / 2), heading];
    }
    const rest = bytes.subarray(lineEnd * 2);
    if (nextMark >= 0 || (rest.includes(LINE_FEED) && !rest.includes(0) && isUtf8(rest) && rest.at(-1) === LINE_FEED)) {
      if (last || nextMark >= 0) this.#wide = undefined;
    } else if (last) return [text, whole];
    else if (rest.length > HELD_BYTES) lineEnd = text.replace(/[\ud800-\udbff]$/, '').length;
    return [text.slice(0, lineEnd), lineEnd * 2];
  }

  #takeNarrow(bytes: Buffer, last: boolean): [text: string, used: number] {
    if (isAscii(bytes)) return [bytes.toString('latin1'), bytes.length];
    const mark = wideMarkIn(bytes);
    if (mark >= 0 && (last || bytes.length >= mark + 4)) {
      this.#wide = wideFormat(bytes.subarray(mark))?.encoding;
      return [this.#decodeLines(bytes.subarray(0, mark)), mark];
    }
    const used = last ? bytes.length : this.#readyLength(bytes);
    return [this.#decodeLines(bytes.subarray(0, used)), used];
  }

  /** Whole lines are ready. The start of a line is too, if it is certain how to read it. */
  #readyLength(bytes: Buffer): number {
    const lineEnd = Math.max(bytes.lastIndexOf(LINE_FEED), bytes.lastIndexOf(0x0d)) + 1;
    const rest = bytes.subarray(lineEnd);
    if (isAscii(rest)) return bytes.length;
    const stray = strayBytes(rest).next().value;
    const valid = rest.subarray(0, stray?.start);
    if (!stray || stray.cut) {
      const isCertain = !this.format && (this.#sawUtf8 || SURELY_UTF8.test(valid.toString()));
      if (isCertain || rest.length > HELD_BYTES) return lineEnd + valid.length;
    }
    if (rest.length <= HELD_BYTES) return lineEnd;
    // No encoding uses a byte below 0x30 within a character.
    return lineEnd + (rest.findLastIndex((byte) => byte < 0x30) + 1 || rest.length);
  }

  #decodeLines(bytes: Buffer): string {
    const isValid = isUtf8(bytes);
    if (isValid && (this.format?.encoding ?? 'utf-8').startsWith('utf-')) {
      const text = bytes.toString();
      this.#sawUtf8 ||= SURELY_UTF8.test(text);
      if (this.#validLines.length < 256 && !isAscii(bytes)) this.#validLines = bytes;
      return text;
    }
    if (!this.#isPrimed && !isValid) this.#learn(bytes);
    const { encoding = 'utf-8' } = this.format ?? {};
    if (encoding.startsWith('utf-')) return decodeAs(bytes, 'utf-8');
    let text = '';
    let from = 0;
    for (const { 0: found, index } of bytes.toString('latin1').matchAll(MAYBE_UTF8_LINE)) {
      const line = bytes.subarray(index, index + found.length);
      if (!isUtf8(line) || !fitsUtf8Better(line, encoding)) continue;
      text += this.#decodeLegacy(bytes.subarray(from, index), encoding) + line.toString();
      from = index + found.length;
    }
    return text + this.#decodeLegacy(bytes.subarray(from), encoding);
  }

  /** Reads lines in `encoding`, except those that are plainly in another code page, as when grep searches many files. */
  #decodeLegacy(bytes: Buffer, encoding: string): string {
    let text = '';
    let from = 0;
    for (let start = 0, end = 0; start < bytes.length && this.#linesToTry > 0; start = end) {
      end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
      const line = bytes.subarray(start, end);
      if (isAscii(line)) continue;
      this.#linesToTry--;
      const own = betterCodePage(line, encoding);
      if (!own) continue;
      this.format = { bom: false, ...this.format, encoding, mixed: true };
      text += decodeAs(bytes.subarray(from, start), encoding) + decodeAs(line, own);
      from = end;
    }
    return text + decodeAs(bytes.subarray(from), encoding);
  }

  #learn(bytes: Buffer): void {
    if (this.#invalidLines.length >= EVIDENCE_BYTES) return;
    const lines = linesOf(bytes);
    const invalid = lines.filter((line) => !isUtf8(line)).slice(0, EVIDENCE_LINES);
    this.#invalidLines = Buffer.concat([this.#invalidLines, ...invalid]);
    const own = narrowFormat(this.#invalidLines);
    // A few stray bytes say little about themselves, so the valid lines are asked too.
    const valid = lines.filter((line) => !isAscii(line) && isUtf8(line)).slice(0, EVIDENCE_LINES);
    const isWestern = own.encoding === 'windows-1252' || own.guess !== 'likely';
    if (!isWestern && countNonAscii(this.#invalidLines) >= 8) {
      this.format = own;
      return;
    }
    if (this.#validLines.length < EVIDENCE_BYTES) this.#validLines = Buffer.concat([this.#validLines, ...valid]);
    this.format = narrowFormat(Buffer.concat([this.#validLines, this.#invalidLines]));
  }
}

function linesOf(bytes: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    lines.push(bytes.subarray(start, end));
    start = end;
  }
  return lines;
}

/** Where the byte order mark of UTF-16 or UTF-32 starts a line, or stands before plainly wide text. Otherwise -1. */
function wideMarkIn(bytes: Buffer): number {
  const mark = /(?<=^|\n)(?:\xff\xfe|\xfe\xff|\0\0\xfe\xff)|\xff\xfe(?:[ -~]\0){2}|\xfe\xff(?:\0[ -~]){2}/;
  return bytes.toString('latin1').search(mark);
}

/** In UTF-16 text, where ASCII lines start that lead up to another byte order mark, or -1. */
function headingIn(bytes: Buffer): number {
  const text = bytes.toString('latin1');
  for (const { index } of text.matchAll(/\n(?:\xff\xfe|\xfe\xff)/g)) {
    let start = index;
    while (/[\t\n\r -~]/.test(text.charAt(start - 1))) start--;
    const followsLatin = start === 0 || bytes[start - 1] === 0;
    start += start % 2;
    if (index - start >= (followsLatin ? 1 : 8)) return start;
  }
  return -1;
}

/** Short names that are separated by NUL, as `find -print0` writes them, must not be taken for UTF-16. */
function unmarkedWide(bytes: Buffer): string | undefined {
  const format = bytes.includes(0) ? wideFormat(bytes) : undefined;
  return format && (bytes.length >= 32 || bytes.includes(LINE_FEED)) ? format.encoding : undefined;
}

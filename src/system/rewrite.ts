import { decodeCodePage } from './code-pages.ts';
import {
  decode,
  decodeAs,
  encode,
  labelOf,
  missingCharacter,
  type Piece,
  textOfPieces,
  utf8Pieces,
  wideFormat,
} from './encoding.ts';
import { TeamError } from './errors.ts';

/**
 * The bytes of `text` in the encoding of `original`, with its byte order mark. Stray bytes in text that has not changed
 * stay as they were. Throws rather than lose a character. Pass `file` if `original` has been decoded already.
 */
export async function rewrite(original: Buffer, text: string, file = decode(original)): Promise<Buffer> {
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
    throw missingCharacter(encoding, [...new Set(text)].find(isLost) ?? '\ufffd');
  }
  if (guess === 'unknown' && encoding !== 'utf-8') {
    const added = [...new Set(text)].find((char) => char >= '\x80' && !file.text.includes(char));
    if (added) throw new TeamError(`its encoding was not recognised, so "${added}" cannot be written in it`);
  }
  return bytes;
}

/** A code page may have two codes for one character, or none for some bytes. */
function* codePagePieces(bytes: Buffer, encoding: string): Generator<Piece> {
  // No code page uses a byte below 0x30 within a character.
  for (const part of bytes.toString('latin1').split(/([\x80-\xff][\x30-\xff]*)/)) {
    const own = Buffer.from(part, 'latin1');
    yield /^[\x80-\xff]/.test(part) ? { text: decodeCodePage(own, encoding), bytes: own } : { text: part };
  }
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

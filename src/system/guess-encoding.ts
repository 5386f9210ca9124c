import { CODE_PAGES, type CodePage, decodeCodePage, WESTERN } from './code-pages.ts';
import { withoutLetterTables } from './letter-tables.ts';
import { strayBytes } from './utf8.ts';

// Text that is not valid UTF-8 is read in every code page, and each reading is given a cost: roughly, how many bits
// a reader of its language would be surprised by. The cheapest wins. Unlike n-gram detectors, this works on a few words.

export interface Guess {
  encoding: string;
  /** `unsure`: another reading is nearly as good. `unknown`: none looks like text. */
  confidence: 'likely' | 'unsure' | 'unknown';
}

const SAMPLE_BYTES = 4096;
const ASCII_COST = 4.5;
const INVALID_COST = 30;
/** A reading that costs more than this for each non-ASCII byte is not text in any of the known languages. */
const NOISE_COST = 11;
/** Text in the right code page seldom costs more than this for each non-ASCII byte. */
const USUAL_COST = 6.5;
const CLEAR_LEAD = 6;

/** The encoding of bytes that are not valid UTF-8. It may still be UTF-8, with some stray bytes. */
export function guessEncoding(bytes: Buffer): Guess {
  const sample = evidenceIn(bytes);
  const high = countNonAscii(sample);
  if (high === 0) return { encoding: WESTERN.encoding, confidence: 'unsure' };
  const strays = [...strayBytes(sample)].reduce((sum, { start, end }) => sum + end - start, 0);
  if (high - strays >= 16 && strays * 8 <= high) return { encoding: 'utf-8', confidence: 'likely' };
  const readings = CODE_PAGES.map((page) => {
    const text = decodeCodePage(sample, page.encoding);
    return { encoding: page.encoding, text, cost: costIn(page, sample, text) + page.handicap, handicap: page.handicap };
  });
  readings.push({ encoding: 'utf-8', text: '', cost: utf8Cost(sample) + 1, handicap: 0 });
  const [best, ...others] = readings.sort((a, b) => a.cost - b.cost) as [Reading, ...Reading[]];
  if (best.cost - (sample.length - high) * ASCII_COST > high * NOISE_COST + 12)
    return { encoding: high - strays > strays ? 'utf-8' : WESTERN.encoding, confidence: 'unknown' };
  // Windows-1252 is assumed unless another reading is clearly better, but it is in doubt as soon as one is better.
  const isRival = ({ cost, handicap, text }: Reading) => {
    if (best.encoding !== WESTERN.encoding) return cost < best.cost + CLEAR_LEAD;
    return cost - handicap < best.cost + (/[\u3040-\ud7ff]{2}/.test(text) ? 6 : -3);
  };
  const hasRival = others.some((other) => other.text !== best.text && other.encoding !== 'utf-8' && isRival(other));
  return { encoding: best.encoding, confidence: hasRival ? 'unsure' : 'likely' };
}

type Reading = { encoding: string; text: string; cost: number; handicap: number };

/** Whether a line that is valid UTF-8 really is, among lines in `encoding`. A short one can be valid by chance. */
export function fitsUtf8Better(line: Buffer, encoding: string): boolean {
  const page = CODE_PAGES.find((page) => page.encoding === encoding) ?? WESTERN;
  const sample = sampleOf(line);
  return utf8Cost(sample) + (page.script === 'cjk' ? 10 : 0) < costIn(page, sample, decodeCodePage(sample, encoding));
}

/** The code page of a line among lines in `encoding`, if it is plainly another. */
export function betterCodePage(line: Buffer, encoding: string): string | undefined {
  const sample = evidenceIn(line);
  const high = countNonAscii(sample);
  const costAs = (name: string) => {
    const page = CODE_PAGES.find((page) => page.encoding === name) ?? WESTERN;
    return costIn(page, sample, decodeCodePage(sample, name));
  };
  const cost = costAs(encoding);
  if (cost - (sample.length - high) * ASCII_COST <= high * USUAL_COST) return undefined;
  const own = guessEncoding(line);
  if (own.confidence === 'unknown' || own.encoding === 'utf-8') return undefined;
  return cost - costAs(own.encoding) > 3 * CLEAR_LEAD + high / 2 ? own.encoding : undefined;
}

export function countNonAscii(bytes: Buffer): number {
  return bytes.reduce((count, byte) => count + (byte >> 7), 0);
}

/** The sample from which to guess. Lists of letters can only mislead where there is little else. */
function evidenceIn(bytes: Buffer): Buffer {
  const sample = sampleOf(bytes);
  if (sample.length >= SAMPLE_BYTES) return sample;
  const rest = withoutLetterTables(bytes);
  return rest.length === bytes.length ? sample : sampleOf(rest);
}

/** The first non-ASCII stretches, each with the ASCII characters next to it. */
function sampleOf(bytes: Buffer): Buffer {
  const sample: number[] = [];
  const isHigh = (at: number) => (bytes[at] ?? 0) >= 0x80;
  for (let at = 0; at < bytes.length; at++) {
    if (!isHigh(at) && !isHigh(at + 1) && !isHigh(at - 1) && !isHigh(at - 2)) continue;
    sample.push(bytes[at] as number);
    if (sample.length >= (isHigh(at) ? 2 * SAMPLE_BYTES : SAMPLE_BYTES)) break;
  }
  return Buffer.from(sample);
}

// Patterns with Unicode properties are slow to build. Inside functions, they cost nothing to a run that guesses nothing.
const isLetter = (char: string) => /[\p{L}\p{M}]/u.test(char);
const ASCII_LETTER = /[A-Za-z]/;
const isUpper = (char: string) => char !== char.toLowerCase();
const isLower = (char: string) => char !== char.toUpperCase();

function costIn(page: CodePage, bytes: Buffer, text: string): number {
  const counts = new Map<string, number>();
  let cost = 0;
  let before = ' ';
  for (const char of text) {
    if (char < '\x80') cost += ASCII_COST;
    else counts.set(char, (counts.get(char) ?? 0) + 1);
    if (char >= '\x80' || before >= '\x80') cost += pairCost(page, before, char);
    before = char;
  }
  if (page.script === 'alphabet') cost += 3 * countLoneLetters(text);
  if (page.script === 'latin') cost += 5 * countSymbolsInWords(text);
  if (page.script === 'latin') cost += 4 * (text.match(LIKE_SHIFT_JIS)?.length ?? 0);
  const everyday = page.everyday && everydayCharacters(page, bytes);
  const costs = page.languages.map((letters) => {
    let sum = 0;
    for (const [char, count] of counts)
      sum += count * (everyday === undefined ? letterCost(char, letters, page) : cjkCost(char, letters, everyday));
    return sum;
  });
  return cost + Math.min(...costs);
}

/** Shift-JIS read as Western text alternates between these signs and ASCII. */
const LIKE_SHIFT_JIS = /[‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜](?:[@^`{|}~]|[@-~](?=[‚ƒ„…†‡ˆ‰Š‹ŒŽ‘“•–—˜]))/g;

function countLoneLetters(text: string): number {
  return text.match(/(?<![\p{L}\p{M}])[^\P{L}\0-\x7f](?![\p{L}\p{M}])/gu)?.length ?? 0;
}

function countSymbolsInWords(text: string): number {
  return (
    text.match(/(?<=\p{L})[^\p{L}\0-\x7f’‘´–—…·\xa0\xad](?=\p{L})|[¹³±¶¼¾¿¡](?<=\p{L}.)|[¹³¼¾£¶](?=\p{L})/gu)?.length ??
    0
  );
}

/** What it costs that two characters, of which one at least is not ASCII, are next to each other. */
function pairCost({ script }: CodePage, before: string, char: string): number {
  const bothHigh = before >= '\x80' && char >= '\x80';
  if (!isLetter(before) || !isLetter(char)) return script !== 'cjk' && bothHigh && before !== char ? 2 : 0;
  // In half-width katakana, a voicing mark follows only some letters, and follows them often.
  if (char === 'ﾞ' || char === 'ﾟ') return /[ｳｶ-ﾄﾊ-ﾎ]ﾞ|[ﾊ-ﾎ]ﾟ/.test(before + char) ? -7 : 6;
  if (script === 'cjk') return bothHigh ? 0 : 4;
  let cost = 0;
  if (isLower(before) && isUpper(char)) cost += 8;
  // The rest of a word in capitals is no new surprise.
  if (isUpper(before) && isUpper(char) && char >= '\x80') cost -= script === 'latin' ? 2 : 2.8;
  // These letters only end a word.
  if ('ςםןךףץةى'.includes(before)) cost += 8;
  if (script === 'latin') return cost + (bothHigh ? 4 : 0);
  return cost + (ASCII_LETTER.test(before + char) ? 9 : 0);
}

function letterCost(char: string, letters: string, { script }: CodePage): number {
  const rank = Math.max(letters.indexOf(char), letters.indexOf(char.toLowerCase()));
  const capital = isUpper(char) ? 3 : 0;
  if (rank < 0) return isLetter(char) && !'ºªµ'.includes(char) ? 13 + capital : symbolCost(char);
  if (script === 'latin') return capital + 2 + Math.log2(rank + 2);
  return capital + 3.2 + (rank / letters.length) * 2.5 + (rank / letters.length) ** 3 * 4;
}

function symbolCost(char: string): number {
  if ('’‘“”„–—…«»€£°•·©®™§\xa0№'.includes(char)) return 5;
  if ('¿¡ºªµ±²³½¼¾×÷´¢¥‚‹›‰†¹¶\xad'.includes(char)) return 8;
  return char === '\ufffd' || char <= '\x9f' ? INVALID_COST : 13;
}

function cjkCost(char: string, frequent: string, everyday: string): number {
  if ('，。、：；！？（）「」“”《》・ー　'.includes(char)) return 7;
  if (/[ぁ-ヶ]/.test(char)) return frequent.includes('語') ? 7 : 16;
  if (frequent.includes(char)) return 8.5;
  if (everyday.includes(char)) return 13.5;
  // Half-width katakana take one byte each.
  if (/[ｰ-ﾟ]/.test(char)) return 7.5;
  if (/[｡-ｯ]/.test(char)) return 8.5;
  if (/[\u2010-\u27bf\u3000-\u303f！-～]/.test(char)) return 14;
  return /[\ufffd\x80-\x9f\p{Co}]/u.test(char) ? INVALID_COST : 20;
}

/** The characters of `bytes` that their standard puts in its first level. */
function everydayCharacters({ encoding, everyday: [first, last] = [0, 0] }: CodePage, bytes: Buffer): string {
  const found: number[] = [];
  const lowestTrail = encoding === 'big5' || encoding === 'shift_jis' ? 0x40 : 0xa1;
  for (let at = 0; at + 1 < bytes.length; at++) {
    const lead = bytes[at] as number;
    if (lead < 0x81 || (encoding === 'shift_jis' && lead >= 0xa0 && lead <= 0xdf)) continue;
    const trail = bytes[++at] as number;
    const code = lead * 256 + trail;
    if (code >= first && code <= last && trail >= lowestTrail) found.push(lead, trail);
  }
  return decodeCodePage(Buffer.from(found), encoding).replace(/\ufffd/g, '');
}

/** The two-byte characters of living languages. Other code pages produce the rest by chance. */
const USUAL_TWO_BYTES = /[\xa0-\u017f\u0218-\u021b\u0386-\u03ce\u0400-\u045f\u05d0-\u05ea\u0621-\u064a]/;

const LONE_IDEOGRAPH = /[A-Za-z][\u3400-\ud7ff](?![^\0-\x7f])/g;

function utf8Cost(bytes: Buffer): number {
  let cost = 0;
  let from = 0;
  const addValid = (end: number) => {
    const text = bytes.toString('utf8', from, end);
    cost += 10 * (text.match(LONE_IDEOGRAPH)?.length ?? 0);
    for (const char of text) {
      if (char < '\x80') cost += ASCII_COST;
      else if (char >= '\u0800') cost += 7;
      else cost += USUAL_TWO_BYTES.test(char) ? 6 : 18;
    }
  };
  const isHigh = (at: number) => (bytes[at] ?? 0) >= 0x80;
  let strays = 0;
  for (const { start, end, cut } of strayBytes(bytes)) {
    addValid(start);
    const char = decodeCodePage(bytes.subarray(start, end), WESTERN.encoding);
    if (cut) cost += 8;
    else cost += Math.min(letterCost(char, WESTERN.languages.at(-1) ?? '', WESTERN), 10);
    // In another code page, non-ASCII bytes come in runs, of which parts are valid UTF-8 by chance.
    if (!cut) cost += 5 * (Number(isHigh(start - 1)) + Number(isHigh(end)));
    strays += cut ? 0 : end - start;
    from = end;
  }
  addValid(bytes.length);
  return strays === countNonAscii(bytes) ? Number.POSITIVE_INFINITY : cost;
}

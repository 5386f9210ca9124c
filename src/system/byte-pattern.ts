// Turns a query into a pattern over raw bytes, in ripgrep's syntax. It matches every file whose decoded text has a
// matching line, whatever the encoding, and few others. What it cannot express, such as look-around, it leaves out, so
// the files that it names must still be searched.

/** One part of a query, as it is stored in each family of encodings. */
interface Part {
  /** In UTF-8, and in the code pages that keep ASCII as it is. */
  narrow: string;
  utf16le: string;
  utf16be: string;
  /** It needs one of a few characters. Without such a part, the UTF-16 forms would match nearly any bytes. */
  selective: boolean;
  /** `narrow` spells a non-ASCII character as UTF-8 does, so it says nothing about a file in a code page. */
  assumesUtf8: boolean;
}

const MAX_LITERAL_CHARS = 100;
const MAX_REGEX_CHARS = 2000;
/** Higher counts are loosened, which keeps the compiled pattern small. */
const MAX_COUNT = 8;

const ANY_BYTE = String.raw`[\x00-\xff]`;
const TAIL = String.raw`[\x80-\xbf]`;
/** A UTF-16 code unit outside ASCII, in UTF-8 or a code page. The later bytes of GBK and Shift-JIS can look like ASCII. */
const NON_ASCII = String.raw`[\x80-\xff][\x30-\xff]{0,3}`;
const MAYBE_UTF16 = String.raw`\x00|\xff\xfe|\xfe\xff`;
/** UTF-32 is read only with a byte order mark, and is so rare that each such file is named. */
const UTF32 = String.raw`^(?:\xff\xfe\x00\x00|\x00\x00\xfe\xff)`;
const BROKEN_SEQUENCE = [
  String.raw`[\xc0\xc1\xf5-\xff]|\xe0[\x80-\x9f]|\xed[\xa0-\xbf]|\xf0[\x80-\x8f]|\xf4[\x90-\xbf]`,
  String.raw`(?:[\xc2-\xf4]|[\xe0-\xf4]${TAIL}|[\xf0-\xf4]${TAIL}{2})(?:[^\x80-\xbf]|\z)`,
  String.raw`(?:\A|[\x01-\x7f]|[\xc2-\xdf]${TAIL}|[\xe0-\xef]${TAIL}{2}|[\xf0-\xf4]${TAIL}{3})${TAIL}`,
].join('|');
/** A file that is not UTF-8, and has no NUL to make it binary. */
const OTHER_ENCODING = String.raw`\A[^\x00]*(?:${BROKEN_SEQUENCE})[^\x00]*\z`;

const EMPTY: Part = { narrow: '', utf16le: '', utf16be: '', selective: false, assumesUtf8: false };
const ANYTHING: Part = { ...EMPTY, narrow: '.*', utf16le: `${ANY_BYTE}*`, utf16be: `${ANY_BYTE}*` };

/** Whether a pattern must be free to match the byte of a line feed, which in UTF-16 is also part of other characters. */
export function spansLines(pattern: string): boolean {
  return [byte(0x0a), ANY_BYTE, OTHER_ENCODING].some((part) => pattern.includes(part));
}

export function literalBytePattern(query: string): string {
  return patternOf(sequence([...query].slice(0, MAX_LITERAL_CHARS).map(character)));
}

/** For a regular expression with no flags other than `i` and `u`. Undefined when any file may match. */
export function regexBytePattern({ source, flags }: RegExp): string | undefined {
  // The parts below are code units, and `u` makes them code points.
  if (flags.includes('u')) return undefined;
  const tokens = source.match(TOKEN) ?? [];
  // These mean different things depending on the rest of the pattern, or on the version of Node.
  if (source.length > MAX_REGEX_CHARS || tokens.some((token) => ['(?', '\\c', '\\k'].includes(token))) return undefined;
  const units = allUnits();
  let at = 0;

  function alternatives(): Part {
    const choices: Part[][] = [[]];
    for (let token = tokens[at++]; token !== undefined && token !== ')'; token = tokens[at++]) {
      if (token === '|') choices.push([]);
      else choices.at(-1)?.push(quantified(term(token)));
    }
    const parts = choices.map(sequence);
    return { ...combine(parts, (forms) => `(?:${forms.join('|')})`), selective: parts.every((part) => part.selective) };
  }

  function term(token: string): Part {
    if (token.startsWith('(')) {
      const group = alternatives();
      return /^\(\?<?[=!]/.test(token) ? EMPTY : group;
    }
    if (token === '^') return { ...EMPTY, narrow: String.raw`(?:^(?:\xef\xbb\xbf)?|\r)` };
    if (token === '$') return { ...EMPTY, narrow: String.raw`(?:\r|$)` };
    if (token === '\\b' || token === '\\B') return EMPTY;
    if (/^\\[1-9k]/.test(token)) return ANYTHING;
    if (/^[\ud800-\udbff][\udc00-\udfff]$/.test(token)) return character(token);
    return characterSet([...units.matchAll(new RegExp(`(?:${token})+`, `g${flags}`))]);
  }

  function quantified(part: Part): Part {
    const counts = countsOf(tokens[at] ?? '');
    if (!counts) return part;
    at++;
    const [min, max] = counts;
    const quantifier = `{${Math.min(min, MAX_COUNT)},${max > MAX_COUNT ? '' : max}}`;
    return { ...combine([part], ([form]) => `(?:${form})${quantifier}`), selective: part.selective && min > 0 };
  }

  return patternOf(alternatives());
}

const TOKEN = new RegExp(
  [
    /\((?:\?(?:[:=!]|<[=!]|<[^>]+>)?)?/,
    /\[(?:\\.|[^\]\\])*\]/,
    /\\(?:[1-9]\d*|0[0-7]{0,2}|k<[\w$]+>|x[\da-fA-F]{2}|u[\da-fA-F]{4}|c[a-zA-Z]|.)/,
    /(?:[*+?]|\{\d+(?:,\d*)?\})\??/,
    // A quantifier after a surrogate pair repeats only its second half.
    /[\ud800-\udbff][\udc00-\udfff](?![*+?{])|./,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gs',
);

function countsOf(token: string): [min: number, max: number] | undefined {
  if (token.startsWith('*')) return [0, Infinity];
  if (token.startsWith('+')) return [1, Infinity];
  if (token.startsWith('?')) return [0, 1];
  const [, min, max = min] = /^\{(\d+)(?:,(\d*))?\}/.exec(token) ?? [];
  return min === undefined ? undefined : [Number(min), max ? Number(max) : Infinity];
}

function patternOf({ narrow, utf16le, utf16be, selective, assumesUtf8 }: Part): string {
  const utf16 = selective ? [utf16le, utf16be] : [MAYBE_UTF16];
  return [narrow, ...utf16, UTF32, ...(assumesUtf8 ? [OTHER_ENCODING] : [])].join('|');
}

function combine(parts: Part[], join: (forms: string[]) => string): Part {
  return {
    narrow: join(parts.map((part) => part.narrow)),
    utf16le: join(parts.map((part) => part.utf16le)),
    utf16be: join(parts.map((part) => part.utf16be)),
    selective: parts.some((part) => part.selective),
    assumesUtf8: parts.some((part) => part.assumesUtf8),
  };
}

function sequence(parts: Part[]): Part {
  return combine(parts, (forms) => forms.join(''));
}

function byte(value: number): string {
  return `\\x${value.toString(16).padStart(2, '0')}`;
}

function character(char: string): Part {
  const spell = (bytes: Buffer) => [...bytes].map(byte).join('');
  const isHalf = /^[\ud800-\udfff]$/.test(char);
  return {
    narrow: isHalf ? NON_ASCII : spell(Buffer.from(char)),
    utf16le: spell(Buffer.from(char, 'utf16le')),
    utf16be: spell(Buffer.from(char, 'utf16le').swap16()),
    selective: true,
    assumesUtf8: char > '\x7f',
  };
}

/** Every UTF-16 code unit, in order. */
function allUnits(): string {
  const bytes = Buffer.alloc(0x20000);
  for (let unit = 0; unit <= 0xffff; unit++) bytes.writeUInt16LE(unit, unit * 2);
  return bytes.toString('utf16le');
}

/** A character, class or escape, given the runs of `allUnits` that it matches. So JavaScript's rules for case hold. */
function characterSet(matches: RegExpExecArray[]): Part {
  const ranges = matches.map(({ index, 0: run }) => ({ from: index, to: index + run.length - 1 }));
  const others = ranges.filter(({ to }) => to > 0x7f);
  const asciiRanges = ranges
    .filter(({ from }) => from <= 0x7f)
    .map(({ from, to }) => `${byte(from)}-${byte(Math.min(to, 0x7f))}`);
  const ascii = `[${asciiRanges.join('')}&&[^\\n]]`;
  if (ranges.length === 0) return EMPTY;
  if (others.length === 0)
    return { narrow: ascii, utf16le: `${ascii}\\x00`, utf16be: `\\x00${ascii}`, selective: true, assumesUtf8: false };

  const anyUnit = { ...EMPTY, utf16le: `${ANY_BYTE}{2}`, utf16be: `${ANY_BYTE}{2}` };
  if (asciiRanges.length > 0) return { ...anyUnit, narrow: `(?:${ascii}|${NON_ASCII})` };
  if (others.some(({ from, to }) => from <= 0xdfff && to >= 0xd800)) return { ...anyUnit, narrow: NON_ASCII };
  const units = matches.map(([run]) => run).join('');
  if (units.length <= 4) return combine([...units].map(character), (forms) => `(?:${forms.join('|')})`);
  const codePoints = others.map(({ from, to }) => `\\x{${from.toString(16)}}-\\x{${to.toString(16)}}`);
  return { ...anyUnit, narrow: `(?u:[${codePoints.join('')}])`, assumesUtf8: true };
}

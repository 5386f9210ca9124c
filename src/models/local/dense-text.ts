// The tokenizers of many local models take a token for each digit or Chinese character, four times the usual estimate.

/**
 * A tokenizer can be dense for one kind alone. `numbers` are digits and the character that ends each number, `scripts`
 * are characters outside ASCII, and `encoded` is base64, hex and the like.
 */
export const KINDS = ['numbers', 'scripts', 'encoded'] as const;
export type Kind = (typeof KINDS)[number];

/** The tokens that text may take beyond four characters a token. */
export type Surplus = Record<Kind, number>;

export function byKind(value: (kind: Kind) => number): Surplus {
  return { numbers: value('numbers'), scripts: value('scripts'), encoded: value('encoded') };
}

export const NO_SURPLUS = byKind(() => 0);

/** From here on are the scripts of India and East Asia, symbols and emoji. Earlier alphabets take half as much. */
const FIRST_DENSE_SCRIPT = 0x900;
/** Encoded data is a word at least this long, which changes between digits and cases at every third character. */
const MIN_ENCODED_LENGTH = 32;

/** The class of a character that encoded data may have. */
function classOf(code: number): 'digit' | 'upper' | 'lower' | 'sign' | undefined {
  if (code >= 0x61 && code <= 0x7a) return 'lower';
  if (code >= 0x41 && code <= 0x5a) return 'upper';
  if (code >= 0x30 && code <= 0x39) return 'digit';
  return code === 0x2b || code === 0x2f || code === 0x2d || code === 0x5f ? 'sign' : undefined;
}

export function addText({ numbers, scripts, encoded }: Surplus, text: string): Surplus {
  let previous: ReturnType<typeof classOf>;
  let [wordStart, changes, numbersBeforeWord] = [0, 0, numbers];
  for (let at = 0; at <= text.length; at++) {
    const code = text.charCodeAt(at);
    const current = classOf(code);
    if (code >= FIRST_DENSE_SCRIPT) scripts += 0.75;
    else if (code > 0x7f) scripts += 0.25;
    else if (current === 'digit' || (previous === 'digit' && at < text.length)) numbers += 0.75;
    if (!current) {
      const length = at - wordStart;
      if (length >= MIN_ENCODED_LENGTH && changes * 3 >= length) {
        encoded += length * 0.75;
        numbers = numbersBeforeWord;
      }
      wordStart = at + 1;
      changes = 0;
      numbersBeforeWord = numbers;
    } else if (previous && current !== previous && current !== 'sign' && previous !== 'sign') changes++;
    previous = current;
  }
  return { numbers, scripts, encoded };
}

export function total({ numbers, scripts, encoded }: Surplus): number {
  return Math.ceil(numbers + scripts + encoded);
}

/** The part of a surplus that a tokenizer takes, given its share of each kind. */
export function weighted(surplus: Surplus, shares: Record<Kind, number>): number {
  return KINDS.reduce((sum, kind) => sum + surplus[kind] * shares[kind], 0);
}

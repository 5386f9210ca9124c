// The tokenizers of many local models take a token for each digit or Chinese character, four times the usual estimate.

/** The tokens that text may take beyond four characters a token. A tokenizer can be dense for one kind alone. */
export interface Surplus {
  /** For digits, and the character that ends each number. */
  numbers: number;
  /** For characters outside ASCII. */
  scripts: number;
}

export const NO_SURPLUS: Surplus = { numbers: 0, scripts: 0 };

/** From here on are the scripts of India and East Asia, symbols and emoji. Earlier alphabets take half as much. */
const FIRST_DENSE_SCRIPT = 0x900;

export function addText({ numbers, scripts }: Surplus, text: string): Surplus {
  let inNumber = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    const isDigit = code >= 0x30 && code <= 0x39;
    if (code >= FIRST_DENSE_SCRIPT) scripts += 0.75;
    else if (code > 0x7f) scripts += 0.25;
    else if (isDigit || inNumber) numbers += 0.75;
    inNumber = isDigit;
  }
  return { numbers, scripts };
}

export function total({ numbers, scripts }: Surplus): number {
  return Math.ceil(numbers + scripts);
}

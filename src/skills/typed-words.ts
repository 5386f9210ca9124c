import { splitWords } from '../system/text.ts';
import { wording } from '../system/wording.ts';

/** Which of the words something uses: their positions from 0, or all. */
export type WordChoice = readonly number[] | 'all';

/** In an output that is longer than the words by more than this, they may well occur by chance. */
const ECHO_CHARS = 200;

/** What the user typed after `/name`, and how much of it has reached the prompt that is being filled in. */
export class TypedWords {
  readonly typed: string;
  readonly words: string[];
  readonly #shown = new Set<number>();
  readonly #used = new Set<number>();

  constructor(typed: string) {
    this.typed = typed;
    this.words = splitWords(typed);
  }

  /** The whole line, to put into the prompt. */
  showAll(): string {
    for (const index of this.words.keys()) this.#shown.add(index);
    return this.typed;
  }

  /** One word, to put into the prompt. */
  show(index: number): string | undefined {
    this.#shown.add(index);
    return this.words[index];
  }

  /** Notes that a command or an expression got some words. They reach the prompt only if its output repeats them. */
  passed(choice: WordChoice, output: string): void {
    const isEcho = output.length <= this.typed.length + ECHO_CHARS;
    const pieces = new Set(isEcho ? output.split(/[^\p{L}\p{N}]+/u) : []);
    const repeats = (word: string) =>
      pieces.has(word) || (isEcho && /[^\p{L}\p{N}]/u.test(word) && output.includes(word));
    for (const index of choice === 'all' ? this.words.keys() : choice) {
      this.#used.add(index);
      if (repeats(this.words[index] ?? '')) this.#shown.add(index);
    }
  }

  /** The prompt, with the whole line added unless every word is in it. `append` adds a line that was not all used. */
  complete(prompt: string, append: (typed: string) => string): string {
    const missing = [...this.words.keys()].filter((index) => !this.#shown.has(index));
    if (missing.length === 0) return prompt;
    if (missing.some((index) => !this.#used.has(index))) return append(this.typed);
    // A replay need not compare these words, since it compares what was made of them.
    return `${prompt}\n\n${wording`The text above was made for these arguments: ${this.typed}`}`;
  }
}

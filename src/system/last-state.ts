// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are this file's subject

const COLOUR = /\x1b\[[0-9;]*m/g;
/** Backspace, and the sequences that move the cursor or erase. */
const MOVEMENT = /[\b]|\x1b\[\d*[A-GJKsu]|\x1b[78M]/;
const TOKEN = /([\b\r]|\x1b\[[0-?]*[ -/]*[@-~]|\x1b[78M])/;
/** A percentage, a count such as 3/10, a size or rate, a bar, a spinner, or an ellipsis. */
const PROGRESS =
  /\d ?%|(?<![\d/])\d+ ?(?:\/|of) ?\d+(?![\d/])|\d ?(?:[kmg]i?b|it)\b|\d\/s\b|\beta\b|[[|][#=>. -]{3,}[\]|]|[\u2580-\u259f\u2800-\u28ff━]|\.\.\.|…|^[|/\\-](?: |$)| [|/\\-]$/i;
/** Words that mark a number as a running count. */
const COUNTER =
  /\b(?:epoch|step|iter(?:ation)?|batch|frame|loss|elapsed|remaining|progress|(?:process|download|upload|load|scann|wait|copy|copi|index)(?:ing|ed))\b/i;
/** What a command puts after a value from a CRLF file, which still has its CR. */
const SEPARATOR = /^[\s,;:|'")\]}]/;
/** Fields of a CSV or TSV file. */
const TABULAR = /\t|\S[,;]\S/;
const MAX_COLUMN = 1000;

/**
 * What a terminal would show of output that redraws itself, such as a progress bar. CRLF stays as it is, and so does a
 * bare CR that seems to end a line of a file: where in doubt, nothing is dropped.
 */
export function lastState(output: string): string {
  if (!/\r(?!\n)|[\b\x1b]/.test(output)) return output;
  // grep and gcc follow each colour with "erase to the end of the line", which is not meant to erase any text.
  const text = output.replace(/(\x1b\[[0-9;]*m)\x1b\[K/g, '$1');
  const lines = text.split('\n');
  const screen = new Screen();
  for (const [index, line] of lines.entries()) {
    const ended = index < lines.length - 1;
    if (index > 0) screen.lineFeed();
    if (MOVEMENT.test(line)) screen.draw(line);
    else screen.print(withoutRedrawn(line, ended));
  }
  return screen.text();
}

/** Resolves the bare CRs of a line. `ended` says whether a line feed follows. */
function withoutRedrawn(line: string, ended: boolean): string {
  if (!line.slice(0, -1).includes('\r')) return line;
  const parts = line.replace(COLOUR, '').split('\r');
  const states = parts.filter(Boolean);
  const last = states.at(-1) ?? '';
  const isProgress = (state: string) =>
    [PROGRESS, COUNTER].some((sign) => sign.test(state.slice(0, 500))) && !TABULAR.test(state);
  const shapes = states.map((state) => state.replace(/[^\p{L}]+/gu, ''));
  const repeats = (at: number) => shapes[at] === shapes[at + 1] || shapes[at] === shapes[at - 1];
  const earlier = states.slice(0, -1);
  if (earlier.length === 0) return parts[0] ? line : last;
  // A file with CR line ends has no line feed of its own, and seldom starts with an empty line.
  const startsOver = parts[0] === '';
  const isJoined =
    !SEPARATOR.test(states[0] ?? '') && states.slice(1).every((state) => SEPARATOR.test(state) && state[0] === last[0]);
  const isWiped = (at: number) =>
    !states[at + 1]?.trim() && (states[at + 1]?.length ?? 0) >= (states[at]?.trimEnd().length ?? 0);
  const isLongSeries = earlier.length > 20 && shapes[1] !== '' && shapes[1] === shapes.at(-2);
  if (isJoined && !startsOver && !isLongSeries && !isWiped(0)) return line;
  const endsAsBar = ended && parts.at(-1) !== '';
  const isPadded = / {2}$/.test(last) && earlier.length === 1 && last.length >= (earlier[0]?.length ?? 0);
  if (endsAsBar && (isPadded || (startsOver && !earlier.some((state) => TABULAR.test(state))))) return last.trimEnd();
  const isBar = earlier.length > 20 && earlier.every(isProgress);
  const firstWord = (at: number) => /\S+/.exec(states[at]?.replace(/ *\d+/g, '0') ?? '')?.[0];
  const isRedrawn = (state: string, at: number) => {
    if (isWiped(at) || !state.trim()) return true;
    if (isProgress(state)) return repeats(at) || startsOver || (isBar && firstWord(at) === firstWord(at + 1));
    const isCounter = repeats(at) && !TABULAR.test(state);
    return isCounter && (startsOver || (endsAsBar && shapes[at] !== ''));
  };
  const kept = earlier.filter((state, at) => !isRedrawn(state, at));
  // A few lines of a file can look like progress.
  if (kept.length * 2 > earlier.length) return line;
  return [...kept, last.trimEnd()].join('\r');
}

/** As much of a terminal as progress displays use. It has no edges, and clearing it all loses nothing. */
class Screen {
  /** A row is split into cells once the cursor moves within it. */
  readonly #rows: (string | string[])[] = [''];
  #row = 0;
  #column = 0;
  #saved = { row: 0, column: 0 };

  text(): string {
    return this.#rows.map((row) => (typeof row === 'string' ? row : row.join('').replace(/(?<! ) +$/, ''))).join('\n');
  }

  lineFeed(): void {
    this.#column = 0;
    this.#rows[++this.#row] ??= '';
  }

  /** Writes a line that has no movement in it. */
  print(line: string): void {
    if (this.#rows[this.#row] === '') this.#rows[this.#row] = line;
    else this.draw(line);
  }

  draw(line: string): void {
    for (const [index, token] of line.split(TOKEN).entries()) {
      if (index % 2) this.#control(token);
      else if (token) this.#write(token);
    }
  }

  #cells(): string[] {
    const row = this.#rows[this.#row] ?? '';
    const cells = typeof row === 'string' ? [...row.replace(COLOUR, '').replace(/\r$/, '')] : row;
    this.#rows[this.#row] = cells;
    return cells;
  }

  #write(text: string): void {
    const cells = this.#cells();
    while (cells.length < this.#column) cells.push(' ');
    for (const char of text) cells[this.#column++] = char;
  }

  #moveTo(row: number, column: number): void {
    this.#row = Math.min(Math.max(row, 0), this.#rows.length - 1);
    this.#column = Math.min(Math.max(column, 0), Math.max(MAX_COLUMN, this.#column));
  }

  #control(token: string): void {
    const [, digits = '', command = token] = /^\x1b\[?(\d*)([A-Za-z]|\d)$/.exec(token) ?? [];
    const count = Number(digits) || 1;
    const [row, column] = [this.#row, this.#column];
    if (command === '\r') this.#column = 0;
    else if (command === '\b' || command === 'D') this.#moveTo(row, column - count);
    else if (command === 'C') this.#moveTo(row, column + count);
    else if (command === 'G') this.#moveTo(row, count - 1);
    else if (command === 'A' || token === '\x1bM') this.#moveTo(row - count, column);
    else if (command === 'B') this.#moveTo(row + count, column);
    else if (command === 'F') this.#moveTo(row - count, 0);
    else if (command === 'E') this.#moveTo(row + count, 0);
    else if (command === 's' || command === '7') this.#saved = { row, column };
    else if (command === 'u' || command === '8') this.#moveTo(this.#saved.row, this.#saved.column);
    else if (command === 'K') this.#eraseInRow(Number(digits));
    else if (command === 'J' && !Number(digits)) {
      this.#eraseInRow(0);
      this.#rows.length = row + 1;
    }
  }

  /** Mode 0 erases from the cursor, 1 up to it, and 2 the whole row. */
  #eraseInRow(mode: number): void {
    const cells = this.#cells();
    if (mode === 1) cells.fill(' ', 0, this.#column + 1);
    else cells.length = mode === 2 ? 0 : Math.min(cells.length, this.#column);
  }
}

import { basename } from 'node:path';

/** What indentation means in a file: nothing, nesting, nesting that also lines up with `- `, or a recipe. */
export type Syntax = 'free' | 'nested' | 'yaml' | 'make';

const NESTED =
  /\.(py[iwx]?|bzl|star|gd|nim|hs|elm|fsx?|scala|coffee|sass|styl|pug|haml|slim|mdx?|rst|diff|patch)$|^(BUILD|Snakefile|Tiltfile|SConstruct)$/i;
const TAB_COLUMNS = 4;

export function syntaxOf(path: string, content: string): Syntax {
  const name = basename(path);
  if (/^(GNU)?makefile(\.|$)|\.(mk|mak|make)$/i.test(name)) return 'make';
  if (/\.ya?ml(\.|$)/i.test(name)) return 'yaml';
  return NESTED.test(name) || /^#!.*python/.test(content) ? 'nested' : 'free';
}

export function indentOf(line: string): string {
  return line.slice(0, line.length - line.trimStart().length);
}

function widthOf(indent: string): number {
  return indent.replaceAll('\t', ' '.repeat(TAB_COLUMNS)).length;
}

/** The indentation of one matched line, as the model gave it and as the file has it. */
export interface IndentPair {
  given: string;
  own: string;
}

/** Whether both sides agree on which lines are deeper than which. */
export function sameNesting(pairs: readonly IndentPair[]): boolean {
  const widths = pairs.map(({ given, own }) => [widthOf(given), widthOf(own)] as const).sort(([a], [b]) => a - b);
  return widths.every(([given, own], index) => {
    const [lastGiven, lastOwn] = widths[index - 1] ?? [given, own];
    return Math.sign(given - lastGiven) === Math.sign(own - lastOwn);
  });
}

/** The most common step between the indentation of one line and the next. */
function stepOf(lines: readonly string[]): number | undefined {
  const widths = lines.filter((line) => line.trim()).map((line) => widthOf(indentOf(line)));
  const steps = widths.slice(1).map((width, index) => Math.abs(width - (widths[index] ?? 0)));
  const counts = [2, 4, 3, 8].map((step) => ({ step, count: steps.filter((other) => other === step).length }));
  return counts.filter(({ count }) => count).sort((a, b) => b.count - a.count)[0]?.step;
}

function usesTabs(indents: readonly string[]): boolean | undefined {
  const used = indents.filter(Boolean);
  return used.length ? used.filter((indent) => indent.startsWith('\t')).length * 2 > used.length : undefined;
}

/** Translates the model's indentation into the file's. */
export interface IndentMap {
  /** Columns in the file for each column of the model's. */
  scale: number;
  /** The model put the text at another depth, and not only in another style. */
  shifted: boolean;
  /** Undefined when the file's indentation for it cannot be told. */
  translate(indent: string): string | undefined;
}

/** Learns the translation from the matched lines, and from the whole file where they show too little. */
export function indentMapOf(
  pairs: readonly IndentPair[],
  newLines: readonly string[],
  fileLines: readonly string[],
  syntax: Syntax,
): IndentMap {
  const levels = [...pairs].sort((a, b) => widthOf(a.given) - widthOf(b.given));
  const top = levels[0] ?? { given: '', own: '' };
  const tabs =
    usesTabs(pairs.map(({ own }) => own)) ?? usesTabs(fileLines.map(indentOf)) ?? usesTabs(newLines.map(indentOf));
  const scale = scaleOf(levels, newLines, tabs ? TAB_COLUMNS : stepOf(fileLines));
  const shifted = widthOf(top.given) * scale !== widthOf(top.own);
  const translate = (indent: string) => {
    const known = pairs.findLast(({ given }) => given === indent);
    if (known) return known.own;
    // A tab starts a recipe and spaces do not, so neither can be derived from the other.
    if (syntax === 'make') return indent === '' || pairs.every(({ given, own }) => given === own) ? indent : undefined;
    const above = levels.findLast(({ given }) => widthOf(given) <= widthOf(indent));
    if (!above && shifted && syntax !== 'free') return undefined;
    const { given, own } = above ?? top;
    const step = widthOf(indent) - widthOf(given);
    // An odd column lines text up, as in a block comment, and is not a level.
    const columns = Number.isInteger(step * scale) && step !== 1 ? step * scale : step;
    const width = Math.max(0, widthOf(own) + columns);
    return tabs ? '\t'.repeat(Math.floor(width / TAB_COLUMNS)) + ' '.repeat(width % TAB_COLUMNS) : ' '.repeat(width);
  };
  return { scale, shifted, translate };
}

function scaleOf(levels: readonly IndentPair[], newLines: readonly string[], fileStep: number | undefined): number {
  const [top, deepest] = [levels[0], levels.at(-1)];
  if (!top || !deepest) return 1;
  const given = widthOf(deepest.given) - widthOf(top.given);
  const own = widthOf(deepest.own) - widthOf(top.own);
  if (given > 1 && own > 1 && sameNesting(levels)) return own / given;
  if (top.given && top.given === top.own) return 1;
  const givenStep = stepOf(newLines) ?? stepOf([`${top.given}x`, ...newLines]);
  return fileStep && givenStep ? fileStep / givenStep : 1;
}

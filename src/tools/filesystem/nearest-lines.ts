import { excerptFrom } from '../../system/text.ts';
import { wording } from '../../system/wording.ts';
import { hiddenDifference } from './look-alikes.ts';
import { squeeze } from './loose-match.ts';

const COMPARED_LINES = 6;
const SAMPLES_PER_LINE = 24;
const SHOWN_LINES = 20;
const LINE_CHARS = 240;

/** Some three-character pieces of a line, spread over its length. */
function samplesOf(line: string): string[] {
  const text = squeeze(line).toLowerCase();
  const pieces = Math.max(1, text.length - 2);
  const count = Math.min(pieces, SAMPLES_PER_LINE);
  const starts = Array.from({ length: count }, (_, index) => Math.floor((index * pieces) / count));
  return starts.map((start) => text.slice(start, start + 3));
}

/** The index of the line at which the file is most like `wanted`, unless nothing in it is much like it. */
export function nearestStart(lines: readonly string[], wanted: readonly string[]): number | undefined {
  const compared = wanted
    .map((line, offset) => ({ offset, length: line.trim().length, samples: samplesOf(line) }))
    .filter(({ length }) => length)
    .sort((a, b) => b.length - a.length)
    .slice(0, COMPARED_LINES);
  const scores = new Float32Array(lines.length);
  for (const [index, line] of lines.entries()) {
    const text = line.trim().toLowerCase();
    for (const { offset, length, samples } of compared) {
      const shared = samples.filter((sample) => text.includes(sample)).length / samples.length;
      if (shared < 0.35) continue;
      const start = Math.max(0, index - offset);
      // Of two lines that hold as much of it, the one of the same length is the nearer.
      const score = shared ** 2 * (3 + Math.min(length, text.length) / Math.max(length, text.length));
      scores[start] = index < offset ? Math.max(scores[start] ?? 0, score) : (scores[start] ?? 0) + score;
    }
  }
  const best = scores.reduce((most, score) => Math.max(most, score), 0);
  return best ? scores.indexOf(best) : undefined;
}

/** The numbered lines that `wanted` would cover from `start`, around the first one that differs from it. */
export function showLines(lines: readonly string[], start: number, wanted: readonly string[]): string {
  const differs = Math.max(
    0,
    wanted.findIndex((line, offset) => !lines[start + offset]?.includes(line)),
  );
  const from = Math.max(0, start - 1, wanted.length > SHOWN_LINES ? start + differs - 3 : 0);
  const to = Math.min(start + wanted.length + 1, from + SHOWN_LINES + 2, lines.length - (lines.at(-1) ? 0 : 1));
  const shown = lines
    .slice(from, to)
    .map((line, index) => `${from + index + 1}|${excerpt(line, wanted[from + index - start])}`);
  const [actual = '', written = ''] = [lines[start + differs], wanted[differs]];
  const hidden = hiddenDifference(actual.trim(), written.trim());
  if (hidden) shown.push(wording`Look closely at line ${start + differs + 1}: it has ${hidden}.`);
  else if (actual.startsWith('\t') && written.startsWith(' '))
    shown.push(wording`The file is indented with tabs there.`);
  return shown.join('\n');
}

function excerpt(line: string, wanted = ''): string {
  const text = wanted.trim();
  const found = [text.slice(0, 12), text.slice(-12)].map((piece) => line.indexOf(piece)).find((at) => at >= 0);
  return excerptFrom(line, (found ?? 0) - LINE_CHARS / 3, LINE_CHARS);
}

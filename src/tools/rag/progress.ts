import { formatCount, plural } from '../../system/text.ts';

/**
 * Starts reporting on `total` items. Returns a function to call with the number of items that have just finished, and
 * how many of those were skipped.
 */
export type Progress = (verb: string, total: number, noun: string) => (count: number, skipped?: number) => void;

const REPORT_INTERVAL_MS = 2000;

/** Reports the first update and the last, and one every few seconds in between. */
export function progressOf(name: string, notify: (message: string) => void): Progress {
  return (verb, total, noun) => {
    let sum = 0;
    let done = 0;
    let lastReport = Number.NEGATIVE_INFINITY;
    return (count, skipped = 0) => {
      sum += count;
      done += count - skipped;
      if (done === 0) return;
      if (sum < total && performance.now() - lastReport < REPORT_INTERVAL_MS) return;
      lastReport = performance.now();
      notify(`${name}: ${verb} ${formatCount(done)} of ${plural(total, noun)}`);
    };
  };
}

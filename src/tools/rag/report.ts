import { briefList, plural } from '../../system/text.ts';
import type { Reading } from './reading.ts';

const MAX_NOTES = 5;

/** The warnings for what a search leaves out or guesses, by file name. Files with the same problem share one. */
export function warningsFor(readings: Iterable<[string, Reading]>): string[] {
  const skipped = new Map<string, string[]>();
  const noted = new Map<string, string[]>();
  for (const [name, reading] of readings) {
    if (reading.skipped) addTo(skipped, reading.skipped, name);
    if (reading.note) addTo(noted, reading.note, name);
  }
  const warnings = [...skipped].map(([reason, [first, ...others]]) => {
    const also = others.length ? ` Also left out for this reason: ${briefList(others)}.` : '';
    return `Cannot read ${first}: ${reason}. It is left out of the search.${also}`;
  });
  const notes = [...noted];
  warnings.push(...notes.slice(0, MAX_NOTES).map(([note, names]) => `${briefList(names)}: ${note}`));
  const rest = notes.slice(MAX_NOTES).flatMap(([, names]) => names);
  if (rest.length)
    warnings.push(`Text may be missing or misread in ${plural(rest.length, 'more file')}: ${briefList(rest)}.`);
  return warnings;
}

function addTo(groups: Map<string, string[]>, key: string, name: string): void {
  const names = groups.get(key) ?? [];
  names.push(name);
  groups.set(key, names);
}

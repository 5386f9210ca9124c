import { decodeCodePage, WESTERN } from './code-pages.ts';

// Western source code lists accented letters, as in `[a-zäöüÄÖÜß]`. Such a run would pass for a word in another script.

/** A run of bytes that are all letters in Windows-1252, with no other non-ASCII byte next to it but the `·` of slug tables. */
const RUN = /(?<![\x80-\xff])[\x8a\x8c\x8e\x9a\x9c\x9e\x9f\xc0-\xff]{2,}\xb7?(?![\x80-\xff])/g;
/** The ASCII part of a character class or of an alphabet. */
const ASCII_BEFORE = /(?:a-z|A-Z|0-9|\\[wds]|xyz|XYZ|789)[ _.'-]*$/;
const ASCII_AFTER = /^(?:a-z|A-Z|0-9|\\[wds][\]\\]|abc|ABC)/;

/** `bytes` without the runs that, read as Windows-1252, are lists of letters. */
export function withoutLetterTables(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1');
  const rest = text.replace(RUN, (run, at: number) => {
    const letters = decodeCodePage(Buffer.from(run, 'latin1'), WESTERN.encoding);
    const end = at + run.length;
    return isTable(letters, text.slice(Math.max(at - 8, 0), at), text.slice(end, end + 4)) ? '' : run;
  });
  return Buffer.from(rest, 'latin1');
}

function isTable(run: string, before: string, after: string): boolean {
  if (/^(?:åäö|æøå|äöüß?)+$/i.test(run)) return true;
  if (new Set(run).size < run.length) return false;
  const isEnclosed = /["'`/[^(=A-Za-z\d]$/.test(before) && /^["'`/\])A-Za-z\d\\]/.test(after);
  if (/^ *[\]\\"'A-Z_.-]/.test(after) && ASCII_BEFORE.test(before) && !before.endsWith(' ')) return true;
  if (ASCII_AFTER.test(after) && isEnclosed) return true;
  const letters = [...new Set(run.toLowerCase())].join('');
  const pairs = run.length - letters.length;
  if (pairs >= 2 && pairs >= letters.length - 2) return true;
  if (!isEnclosed || /^\p{Lu}\p{Ll}+$/u.test(run) || /[×÷]/.test(run)) return false;
  if (/^(?:[äöüß]{3,}|[åäöæø]{3,})$/.test(letters)) return true;
  const vowels = letters.normalize('NFD').match(/[aeiou]/g) ?? [];
  const stepsBack = vowels.filter((vowel, at) => vowel < (vowels[at - 1] ?? '')).length;
  if (vowels.length >= 6 && run.length >= 7) return stepsBack <= 1 && (/^[à-åè-ë]/.test(letters) || run.length >= 12);
  const kinds = new Set(vowels).size;
  const isClass = /\[\^?[A-Za-z]{0,2}$/.test(before) && /^[A-Za-z]{0,2}\]/.test(after);
  if (isClass && kinds === 1 && vowels.length >= letters.length - 1) return true;
  return stepsBack === 0 && vowels.length >= 4 && (isClass || kinds === 1 || kinds === 5);
}

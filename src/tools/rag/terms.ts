import { stemmer } from 'stemmer';

const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}ー`;
const WORDS = new RegExp(String.raw`([${UNSPACED}]+)|(?:(?![${UNSPACED}])[\p{L}\p{N}\p{M}]){1,100}`, 'gu');
const CAMEL_CASE_BOUNDARY = /(?<=\p{Ll})(?=\p{Lu})/u;
const STOP_WORDS = new Set(
  'a an and are as at be by do does for how i in is it of on or that the to was were what with'.split(' '),
);

/**
 * Tokenises text for keyword search: words without case or accents, the parts of a camelCase name as well as the whole,
 * and single characters and bigrams for scripts that are written without spaces.
 */
export function termsOf(text: string): string[] {
  const plain = text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC');
  const terms: string[] = [];
  for (const [word, unspaced] of plain.matchAll(WORDS)) {
    if (unspaced) {
      let before = '';
      for (const char of unspaced) {
        terms.push(char);
        if (before) terms.push(before + char);
        before = char;
      }
      continue;
    }
    const lower = word.toLowerCase();
    terms.push(lower);
    if (lower !== word && CAMEL_CASE_BOUNDARY.test(word))
      terms.push(...word.split(CAMEL_CASE_BOUNDARY).map((part) => part.toLowerCase()));
  }
  return terms;
}

/** The distinct terms of a query. Stop words are dropped, unless the query has nothing else. */
export function queryTerms(query: string): string[] {
  const terms = [...new Set(termsOf(query))];
  const significant = terms.filter((term) => !STOP_WORDS.has(term));
  return significant.length ? significant : terms;
}

/**
 * The other English forms of a term that an index holds, such as "refunds" and "refunded" for "refund". Since they are
 * found when it is searched, the index keeps words as they were written.
 */
export function otherForms(term: string, termsStartingWith: (prefix: string) => string[]): string[] {
  if (!/^[a-z]{3,}$/.test(term)) return [];
  const stem = stemmer(term);
  // Only a stem's last letter can differ from its word: policy gives "polici", hoping "hope", possibility "possibl".
  const prefix = stem.length > 2 ? stem.replace(/[iel]$/, '') : stem.slice(0, 1);
  // The stemmer takes the s of "status" for a plural, and so misses "statuses".
  const isPluralOf = (plural: string, singular: string) => singular.endsWith('s') && plural === `${singular}es`;
  const isForm = (word: string) => stemmer(word) === stem || isPluralOf(word, term) || isPluralOf(term, word);
  return termsStartingWith(prefix).filter((word) => word !== term && !STOP_WORDS.has(word) && isForm(word));
}

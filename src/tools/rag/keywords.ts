import type { Strategy } from '../../config/team.ts';
import type { Sql } from '../../system/database.ts';
import { otherForms } from './terms.ts';

/** Scores by the id of the chunk. */
export type Scores = Map<number, number>;

/** How often a chunk of `length` terms holds a word. */
interface Match {
  id: number;
  length: number;
  times: number;
}

/** The most that another form of a term scores, as a share of the term's weakest exact match. */
const OTHER_FORM_SHARE = 0.9;

/** Okapi BM25. It is computed here because the one in FTS5 has fixed values of `k1` and `b`. */
export function keywordScores(sql: Sql, collection: number, terms: string[], { k1 = 1.5, b = 0.75 }: Strategy): Scores {
  const sizes = 'SELECT count(*) total, avg(length) average FROM chunks WHERE collection = ?';
  const [row] = sql.all<{ total: number; average: number }>(sizes, collection);
  const { total = 0, average = 0 } = row ?? {};
  const bm25 = ({ length, times }: Match, matching: number) => {
    const idf = Math.log(1 + (total - matching + 0.5) / (matching + 0.5));
    return (idf * times * (k1 + 1)) / (times + k1 * (1 - b + (b * length) / average));
  };
  const scores: Scores = new Map();
  const add = (id: number, score: number) => scores.set(id, (scores.get(id) ?? 0) + score);
  for (const term of terms) {
    const exact = matchesOf(sql, collection, [term]);
    const forms = otherForms(term, (prefix) => termsStartingWith(sql, prefix));
    const others = [...matchesOf(sql, collection, forms).values()].filter(({ id }) => !exact.has(id));
    let weakestExact = Number.POSITIVE_INFINITY;
    for (const match of exact.values()) {
      const score = bm25(match, exact.size);
      weakestExact = Math.min(weakestExact, score);
      add(match.id, score);
    }
    const matching = exact.size + others.length;
    const bestOther = others.reduce((best, match) => Math.max(best, bm25(match, matching)), 0);
    const scale = Math.min(1, (OTHER_FORM_SHARE * weakestExact) / bestOther);
    for (const match of others) add(match.id, scale * bm25(match, matching));
  }
  return scores;
}

/** The chunks that hold any of the words, by id. */
function matchesOf(sql: Sql, collection: number, words: string[]): Map<number, Match> {
  const select = `SELECT id, length, times FROM (SELECT doc, count(*) times FROM occurrences WHERE term = ? GROUP BY doc)
    CROSS JOIN chunks ON id = doc WHERE collection = ?`;
  const matches = new Map<number, Match>();
  for (const match of words.flatMap((word) => sql.all<Match>(select, word, collection)))
    matches.set(match.id, { ...match, times: match.times + (matches.get(match.id)?.times ?? 0) });
  return matches;
}

/** `prefix` is lower-case ASCII, and "{" is the character after "z". */
function termsStartingWith(sql: Sql, prefix: string): string[] {
  const select = 'SELECT term FROM vocabulary WHERE term >= ? AND term <= ?';
  return sql.all<{ term: string }>(select, prefix, `${prefix}{`).map(({ term }) => term);
}

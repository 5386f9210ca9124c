import { join } from 'node:path';
import type { Strategy } from '../../config/team.ts';
import { eachLimited } from '../../system/concurrency.ts';
import type { Database, Sql } from '../../system/database.ts';
import { sleep } from '../../system/duration.ts';
import type { Env } from '../../system/env.ts';
import { TeamError } from '../../system/errors.ts';
import { realPath, stateFolder } from '../../system/paths.ts';
import { tryLock } from '../../system/pid-lock.ts';
import { digest } from '../data-file.ts';
import type { CallContext } from '../tool.ts';
import { batches } from './batches.ts';
import { chunksOf, pageChunksOf } from './chunks.ts';
import { type Document, findDocuments, readDocument } from './documents.ts';
import { keywordScores, type Scores } from './keywords.ts';
import type { Progress } from './progress.ts';
import type { Ranking } from './ranking.ts';
import type { Reading } from './reading.ts';
import { warningsFor } from './report.ts';
import * as tables from './tables.ts';
import { bytesOf } from './tables.ts';
import { queryTerms } from './terms.ts';
import type { Vectors } from './vectors.ts';

/** One transaction stores about this much text. Each file counts as at least `MIN_FILE_BYTES`. */
const BATCH_BYTES = 2 * 1024 * 1024;
const MIN_FILE_BYTES = 4096;

interface CollectionOptions {
  strategy: Strategy;
  database: Database;
  /** Absent for keyword search. */
  vectors?: Vectors;
  env: Env;
  progress: Progress;
  warn(message: string): void;
}

/** One strategy's index of its documents. */
export class Collection {
  readonly #options: CollectionOptions;
  readonly #key: string;

  constructor(options: CollectionOptions) {
    const { docs, respect_vcs, chunking } = options.strategy;
    const locations = docs.map(({ origin, folder, written }) => [
      origin.kind === 'local' ? folder : origin.repository,
      written,
    ]);
    this.#key = digest(JSON.stringify([locations, respect_vcs, chunking, options.vectors?.settingsKey]));
    this.#options = options;
  }

  /** Brings the index up to date, and searches it. */
  async search(query: string, call: CallContext): Promise<Ranking> {
    const { strategy, database, vectors } = this.#options;
    const { type, limit = 5, threshold = vectors ? 0.5 : 0 } = strategy;
    const { id, documents, readings } = await this.#withLock(call.signal, () => this.#refresh(call));
    const [vector] = vectors && documents.size ? await vectors.embed([query], call) : [];
    const best = (sql: Sql) => {
      const scores = vector ? vectorScores(sql, id, vector) : keywordScores(sql, id, queryTerms(query), strategy);
      return [...scores]
        .filter(([, score]) => score >= threshold)
        .sort(([a, first], [b, second]) => second - first || a - b)
        .slice(0, limit)
        .flatMap(([chunk, score]) => tables.passageAt(sql, chunk).map((passage) => ({ ...passage, score })));
    };
    const hits = (await database.read(best, call.signal)).flatMap((hit) => {
      const document = documents.get(hit.name);
      return document ? { ...hit, document, paged: readings.get(hit.name)?.paged } : [];
    });
    return { type, hits };
  }

  /**
   * Transactions already keep the file consistent. This lock keeps two runs from paying to index the same documents.
   */
  async #withLock<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const { database, env, warn } = this.#options;
    const folder = join(stateFolder('data', env), 'rag', `${digest(realPath(database.file) + this.#key)}.lock`);
    for (let tries = 1; ; tries++) {
      const lock = tryLock(folder);
      if ('release' in lock) return work().finally(lock.release);
      if (tries === 40 && lock.heldBy !== process.pid)
        warn(`Waiting for process ${lock.heldBy}, which is indexing the same documents.`);
      await sleep(20 + Math.random() * 60, signal);
    }
  }

  async #refresh(call: CallContext) {
    const { strategy, database, vectors, env, progress, warn } = this.#options;
    const { signal } = call;
    const { documents, unusable } = await findDocuments(strategy, { env, signal, warn });
    const id = await database.write((sql) => tables.openCollection(sql, this.#key), signal);
    const known = await database.read((sql) => tables.versions(sql, id), signal);
    const removed = [...known.keys()].filter((name) => !documents.has(name));
    await database.write((sql) => removed.map((name) => tables.removeDocument(sql, id, name)), signal);
    const changed = [...documents.values()].filter(({ name, stamp }) => known.get(name)?.stamp !== stamp);
    const advance = progress('indexed', changed.length, 'file');
    for (const batch of batches(changed, BATCH_BYTES, ({ size }) => Math.max(size, MIN_FILE_BYTES))) {
      const read = await this.#read(batch, call);
      const store = (sql: Sql) => {
        for (const [document, reading] of read) this.#store(sql, id, document, reading, known.get(document.name));
      };
      await database.write(store, signal);
      advance(batch.length, read.filter(([, { skipped }]) => skipped).length);
    }
    const readings = await database.read((sql) => tables.readings(sql, id), signal);
    const current = [...readings].filter(([name]) => documents.has(name));
    for (const warning of warningsFor([...current, ...unusable])) warn(warning);
    await vectors?.embedMissing(database, id, call, progress);
    if (vectors && removed.length + changed.length) await database.write(tables.dropUnusedVectors, signal);
    return { id, documents, readings };
  }

  /**
   * Masks secrets before chunking, which could split one so that it is not recognised. The numbered placeholders are
   * made generic, because the index outlives the session that can restore them.
   */
  async #read(batch: Document[], { secrets, signal }: CallContext): Promise<[Document, Reading][]> {
    const readings: [Document, Reading][] = [];
    const concurrency = this.#options.strategy.max_indexing_concurrency ?? 3;
    await eachLimited([...batch.entries()], concurrency, async ([index, document]) => {
      signal.throwIfAborted();
      const reading = await readDocument(document, signal);
      const text = secrets.mask(reading.text ?? '').replace(/\[REDACTED:[\w-]+:\w+\]/g, '[REDACTED]');
      readings[index] = [document, { ...reading, text }];
    });
    return readings;
  }

  /** A document's chunks and its version change in one transaction, so a kill leaves either the old or the new. */
  #store(sql: Sql, id: number, { name, stamp }: Document, reading: Reading, before?: tables.Version): void {
    const { strategy, vectors } = this.#options;
    const { text = '', paged, retry } = reading;
    const version = { name, stamp: retry ? '' : stamp, digest: digest(text) };
    if (before?.digest !== version.digest) {
      tables.removeDocument(sql, id, name);
      const chunks = paged ? pageChunksOf(text, strategy.chunking) : chunksOf(text, name, strategy.chunking);
      for (const [position, chunk] of chunks.entries()) {
        const passage = { ...chunk, name, position };
        tables.addChunk(sql, id, passage, vectors?.keyOf(passage));
      }
    }
    tables.saveVersion(sql, id, version);
    tables.saveReading(sql, id, name, reading);
  }
}

/** Cosine similarity. A zero vector scores 0. */
function vectorScores(sql: Sql, collection: number, query: Float32Array): Scores {
  const rows = sql.all<{ id: number; score: number | null }>(
    `SELECT id, CASE WHEN length(numbers) = length(?1) THEN coalesce(1 - vector_distance_cos(numbers, ?1), 0) END score
     FROM chunks JOIN vectors ON key = vector WHERE collection = ?2`,
    bytesOf(query),
    collection,
  );
  if (rows.every(({ score }) => score !== null)) return new Map(rows.map(({ id, score }) => [id, score ?? 0]));
  throw new TeamError(
    `The embedding model now gives vectors of another length. Set "vector_dimensions: ${query.length}" to rebuild the index.`,
  );
}

import { blobText, type Format, type Sql } from '../../system/database.ts';
import type { Chunk } from './chunks.ts';
import type { Reading } from './reading.ts';
import { termsOf } from './terms.ts';

// A collection is one strategy's documents, chunked one way; several may share a database. A vector's key is a digest
// of its text and its model, so it survives an edit elsewhere in its document, a rename, and a new list of documents.
export const FORMAT: Format = {
  name: 'rag',
  version: 1,
  create: (sql) =>
    sql.exec(`
      CREATE TABLE collections (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL, used INTEGER NOT NULL);
      CREATE TABLE documents (collection INTEGER, name TEXT, stamp TEXT, digest TEXT, PRIMARY KEY (collection, name));
      CREATE TABLE chunks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, collection INTEGER, name TEXT, position INTEGER, line INTEGER,
        length INTEGER, vector TEXT, text TEXT);
      CREATE INDEX chunks_by_document ON chunks (collection, name, length);
      CREATE TABLE vectors (key TEXT PRIMARY KEY, numbers BLOB NOT NULL);
      CREATE VIRTUAL TABLE words USING fts5 (terms, content = '', contentless_delete = 1, tokenize = ascii);
      CREATE VIRTUAL TABLE occurrences USING fts5vocab (words, instance);`),
};

// These came after the first release, which ignores them. So the format keeps its version, and both can use one file.
const ADDED_TABLES = `
  CREATE TABLE IF NOT EXISTS readings (
    collection INTEGER, name TEXT, paged INTEGER, skipped TEXT, note TEXT, PRIMARY KEY (collection, name));
  CREATE VIRTUAL TABLE IF NOT EXISTS vocabulary USING fts5vocab (words, row);`;

/** A collection that no search has used for this many days is dropped. */
const KEPT_DAYS = 30;

export interface Version {
  name: string;
  stamp: string;
  digest: string;
}

export interface Passage extends Chunk {
  name: string;
  /** Its index among the chunks of its document. */
  position: number;
}

/** Returns a collection's id, creating it if needed. Also marks it as used, and drops expired collections. */
export function openCollection(sql: Sql, key: string): number {
  sql.exec(ADDED_TABLES);
  const today = Math.floor(Date.now() / 86_400_000);
  sql.run(
    'INSERT INTO collections (key, used) VALUES (?1, ?2) ON CONFLICT DO UPDATE SET used = ?2 WHERE used < ?2',
    key,
    today,
  );
  for (const { id } of sql.all<{ id: number }>('SELECT id FROM collections WHERE used < ?', today - KEPT_DAYS)) {
    for (const name of versions(sql, id).keys()) removeDocument(sql, id, name);
    sql.run('DELETE FROM collections WHERE id = ?', id);
  }
  return sql.all<{ id: number }>('SELECT id FROM collections WHERE key = ?', key)[0]?.id as number;
}

export function versions(sql: Sql, collection: number): Map<string, Version> {
  const rows = sql.all<Version>('SELECT name, stamp, digest FROM documents WHERE collection = ?', collection);
  return new Map(rows.map((row) => [row.name, row]));
}

export function removeDocument(sql: Sql, collection: number, name: string): void {
  const where = 'WHERE collection = ? AND name = ?';
  for (const { id } of sql.all<{ id: number }>(`SELECT id FROM chunks ${where} AND vector IS NULL`, collection, name))
    sql.run('DELETE FROM words WHERE rowid = ?', id);
  sql.run(`DELETE FROM chunks ${where}`, collection, name);
  sql.run(`DELETE FROM documents ${where}`, collection, name);
  sql.run(`DELETE FROM readings ${where}`, collection, name);
}

export function saveVersion(sql: Sql, collection: number, { name, stamp, digest }: Version): void {
  sql.run('INSERT OR REPLACE INTO documents VALUES (?, ?, ?, ?)', collection, name, stamp, digest);
}

/** Keeps what later searches must know of a reading. Plain text that was read whole needs no row. */
export function saveReading(sql: Sql, collection: number, name: string, { paged, skipped, note }: Reading): void {
  sql.run('DELETE FROM readings WHERE collection = ? AND name = ?', collection, name);
  if (paged || skipped || note)
    sql.run('INSERT INTO readings VALUES (?, ?, ?, ?, ?)', collection, name, paged ? 1 : 0, skipped ?? '', note ?? '');
}

/** The stored readings, without their text, by the name of the document. */
export function readings(sql: Sql, collection: number): Map<string, Reading> {
  const select = 'SELECT name, paged, skipped, note FROM readings WHERE collection = ? ORDER BY name';
  const rows = sql.all<{ name: string; paged: number; skipped: string; note: string }>(select, collection);
  return new Map(rows.map(({ name, paged, skipped, note }) => [name, { paged: paged === 1, skipped, note }]));
}

/** Stores a chunk. `vector` is the key of its embedding; without one, its words are indexed for keyword search. */
export function addChunk(sql: Sql, collection: number, { name, position, line, text }: Passage, vector?: string): void {
  const terms = vector ? [] : termsOf(text);
  const values = [collection, name, position, line, terms.length, vector ?? null, text];
  const { lastInsertRowid } = sql.run('INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)', ...values);
  if (!vector) sql.run('INSERT INTO words (rowid, terms) VALUES (?, ?)', Number(lastInsertRowid), terms.join(' '));
}

/** Empty if another process has removed the chunk in the meantime. */
export function passageAt(sql: Sql, id: number): Passage[] {
  const select = 'SELECT name, position, line, CAST(text AS BLOB) blob FROM chunks WHERE id = ?';
  const rows = sql.all<Omit<Passage, 'text'> & { blob: ArrayBuffer }>(select, id);
  return rows.map(({ blob, ...row }) => ({ ...row, text: blobText(blob) }));
}

/** One chunk for each vector that has yet to be made. */
export function missingVectors(sql: Sql, collection: number): { id: number; key: string }[] {
  return sql.all(
    `SELECT min(id) id, vector key FROM chunks WHERE collection = ? AND vector NOT IN (SELECT key FROM vectors)
     GROUP BY vector ORDER BY 1`,
    collection,
  );
}

export function addVector(sql: Sql, key: string, vector: Float32Array): void {
  sql.run('INSERT OR REPLACE INTO vectors VALUES (?, ?)', key, bytesOf(vector));
}

export function dropUnusedVectors(sql: Sql): void {
  sql.run('DELETE FROM vectors WHERE key NOT IN (SELECT vector FROM chunks WHERE vector NOT NULL)');
}

export function bytesOf(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

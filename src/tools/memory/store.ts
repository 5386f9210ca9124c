import { blobText, Database, ForeignDatabase, type Format, type Sql, type Value } from '../../system/database.ts';
import { UsageError } from '../../system/errors.ts';
import { randomId } from '../../system/ids.ts';

export interface Memory {
  id: string;
  created_at: string;
  category: string;
  memory: string;
}

const COLUMNS = ['id', 'created_at', 'category', 'memory'].map((name) => `CAST(m.${name} AS BLOB) ${name}`).join(', ');
const IN_CATEGORY = "(?2 = '' OR lower(m.category) = lower(?2))";

const columnsOf = (sql: Sql) =>
  sql.all<{ name: string }>("SELECT name FROM pragma_table_info('memories')").map(({ name }) => name);

const INDEX_NEW = `
  INSERT INTO team_keys (id) VALUES (new.id);
  INSERT INTO team_words (rowid, memory) SELECT key, new.memory FROM team_keys WHERE id = new.id;`;
const UNINDEX_OLD = `
  DELETE FROM team_words WHERE rowid = (SELECT key FROM team_keys WHERE id = old.id);
  DELETE FROM team_keys WHERE id = old.id;`;

// `memories` is Docker Agent's table, and triggers keep the full-text index in sync whichever program writes to it.
// VACUUM may renumber that table's rows, so the index has keys of its own.
const FORMAT: Format = {
  name: 'memory',
  version: 1,
  adopts: (sql, tables) =>
    tables.includes('memories') && /^id,created_at,memory(,category)?$/.test(columnsOf(sql).join()),
  create(sql) {
    sql.exec('CREATE TABLE IF NOT EXISTS memories (id TEXT PRIMARY KEY, created_at TEXT, memory TEXT)');
    if (!columnsOf(sql).includes('category')) sql.exec("ALTER TABLE memories ADD COLUMN category TEXT DEFAULT ''");
    sql.exec(`
      CREATE TABLE team_keys (key INTEGER PRIMARY KEY, id TEXT UNIQUE);
      CREATE VIRTUAL TABLE team_words USING fts5 (memory, tokenize = 'porter unicode61 remove_diacritics 2');
      INSERT INTO team_keys SELECT rowid, id FROM memories;
      INSERT INTO team_words (rowid, memory) SELECT rowid, memory FROM memories;
      CREATE TRIGGER team_added AFTER INSERT ON memories BEGIN ${INDEX_NEW} END;
      CREATE TRIGGER team_updated AFTER UPDATE ON memories BEGIN ${UNINDEX_OLD} ${INDEX_NEW} END;
      CREATE TRIGGER team_deleted AFTER DELETE ON memories BEGIN ${UNINDEX_OLD} END;`);
  },
};

/** The memories in one file. */
export class MemoryStore {
  readonly #database: Database;

  static async open(file: string, signal: AbortSignal): Promise<MemoryStore> {
    try {
      return new MemoryStore(await Database.open(file, FORMAT, signal));
    } catch (error) {
      if (!(error instanceof ForeignDatabase)) throw error;
      throw new UsageError(`${error.message} Give the memory toolset another "path".`);
    }
  }

  private constructor(database: Database) {
    this.#database = database;
  }

  /** Returns the new memory's id. */
  async add(memory: string, category: string, signal: AbortSignal): Promise<string> {
    const id = `m${randomId(11)}`;
    const insert = 'INSERT INTO memories (id, created_at, memory, category) VALUES (?, ?, ?, ?)';
    await this.#change(signal, insert, id, new Date().toISOString(), memory, category);
    return id;
  }

  /** Returns whether the memory exists. Without `category`, its category is unchanged. */
  update(id: string, memory: string, category: string | undefined, signal: AbortSignal): Promise<boolean> {
    const update = 'UPDATE memories SET memory = ?, category = coalesce(?, category) WHERE id = ?';
    return this.#change(signal, update, memory, category ?? null, id);
  }

  delete(id: string, signal: AbortSignal): Promise<boolean> {
    return this.#change(signal, 'DELETE FROM memories WHERE id = ?', id);
  }

  /** Oldest first. */
  all(signal: AbortSignal): Promise<Memory[]> {
    return this.#database.read((sql) => select(sql, 'FROM memories m ORDER BY m.rowid'), signal);
  }

  /**
   * Finds the memories that hold every word, best first, then those that hold every word as a substring. If there are
   * none, finds those that hold any of the words.
   */
  search(query: string, category: string, limit: number, signal: AbortSignal): Promise<Memory[]> {
    const words = [...new Set(query.replaceAll('\0', ' ').match(/\S+/g))];
    return this.#database.read((sql) => {
      const best = words.length ? fullTextSearch(sql, words, 'AND', category, limit) : [];
      const more = best.length < limit ? substringSearch(sql, words, category, limit) : [];
      const found = [...best, ...more.filter(({ id }) => !best.some((memory) => memory.id === id))];
      return found.length || words.length < 2
        ? found.slice(0, limit)
        : fullTextSearch(sql, words, 'OR', category, limit);
    }, signal);
  }

  close(): void {
    this.#database.close();
  }

  #change(signal: AbortSignal, statement: string, ...values: Value[]): Promise<boolean> {
    return this.#database.write((sql) => sql.run(statement, ...values).changes > 0, signal);
  }
}

function fullTextSearch(sql: Sql, words: string[], operator: 'AND' | 'OR', category: string, limit: number): Memory[] {
  // In quotes a word is text to FTS5, never an operator or a column.
  const match = words.map((word) => `"${word.replaceAll('"', '""')}"`).join(` ${operator} `);
  const from = `FROM team_words JOIN team_keys k ON k.key = team_words.rowid JOIN memories m ON m.id = k.id
    WHERE team_words MATCH ?1 AND ${IN_CATEGORY} ORDER BY bm25(team_words), k.key DESC LIMIT ?3`;
  return select(sql, from, match, category, limit);
}

/** Finds what the index cannot: parts of words, punctuation, and scripts that are written without spaces. */
function substringSearch(sql: Sql, words: string[], category: string, limit: number): Memory[] {
  const lacksWord = 'SELECT 1 FROM json_each(?3) WHERE NOT instr(lower(m.memory), lower(value))';
  const from = `FROM memories m WHERE ${IN_CATEGORY} AND NOT EXISTS (${lacksWord}) ORDER BY m.rowid DESC LIMIT ?1`;
  return select(sql, from, limit, category, JSON.stringify(words));
}

function select(sql: Sql, from: string, ...values: Value[]): Memory[] {
  return sql.all<Record<keyof Memory, ArrayBuffer | null>>(`SELECT ${COLUMNS} ${from}`, ...values).map((row) => ({
    id: blobText(row.id),
    created_at: blobText(row.created_at),
    category: blobText(row.category),
    memory: blobText(row.memory),
  }));
}

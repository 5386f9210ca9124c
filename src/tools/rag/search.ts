import { expandSetting } from '../../config/expand.ts';
import type { Rag, Strategy } from '../../config/team.ts';
import { embeddingModel } from '../../models/embeddings.ts';
import { pathFrom } from '../../sources/source.ts';
import { memoizeAsync } from '../../system/concurrency.ts';
import { Database, ForeignDatabase } from '../../system/database.ts';
import { TeamError } from '../../system/errors.ts';
import { wording } from '../../system/wording.ts';
import { dataFile } from '../data-file.ts';
import type { CallContext, ToolsetContext } from '../tool.ts';
import { Collection } from './collection.ts';
import { readDocument } from './documents.ts';
import { progressOf } from './progress.ts';
import { distinct, fuse, type Hit, type Ranking, rerank } from './ranking.ts';
import { FORMAT } from './tables.ts';
import { Vectors } from './vectors.ts';

/** The search of one rag toolset. Its files are opened at the first query. */
export class Search {
  readonly #rag: Rag;
  readonly #teamFile: string | undefined;
  readonly #context: ToolsetContext;
  readonly #vectors = new Map<Strategy, Vectors>();
  readonly #collections = new Map<Strategy, Promise<Collection>>();
  readonly #warned = new Set<string>();

  /** Throws, naming the key, when one of its models cannot be used. */
  static async open(rag: Rag, teamFile: string | undefined, context: ToolsetContext): Promise<Search> {
    const search = new Search(rag, teamFile, context);
    for (const strategy of rag.strategies) {
      const { embedder, summariser } = strategy;
      if (embedder) search.#vectors.set(strategy, new Vectors(strategy, await embeddingModel(embedder, context.env)));
      if (summariser) await context.checkModel(summariser);
    }
    if (rag.reranker) await context.checkModel(rag.reranker);
    return search;
  }

  private constructor(rag: Rag, teamFile: string | undefined, context: ToolsetContext) {
    this.#rag = rag;
    this.#teamFile = teamFile;
    this.#context = context;
  }

  /** The passages that answer a query, as text for the model. */
  async answer(query: string, call: CallContext): Promise<string> {
    const { limit = 15, deduplicate = true, return_full_content, fusion } = this.#rag.results;
    const rankings: Ranking[] = [];
    for (const strategy of this.#rag.strategies) {
      const collection = await memoizeAsync(this.#collections, strategy, () => this.#collection(strategy));
      rankings.push(await collection.search(query, call));
    }
    const fused = fuse(rankings, fusion);
    const candidates = deduplicate ? distinct(fused, ({ text }) => text) : fused;
    const ranked = await rerank(candidates, query, this.#rag, { limit, models: call.models, warn: this.#warn });
    const hits = (return_full_content ? distinct(ranked, ({ document }) => document.file) : ranked).slice(0, limit);
    return (
      (await Promise.all(hits.map((hit) => this.#show(hit, call.signal)))).join('\n\n') || wording`No passage matches.`
    );
  }

  async #show({ document, name, line, paged, text, score }: Hit, signal: AbortSignal): Promise<string> {
    const { include_score, return_full_content } = this.#rag.results;
    const scored = include_score ? ` (score ${score.toFixed(4)})` : '';
    const place = paged ? `${name} (page ${line})` : `${name}:${line}`;
    if (!return_full_content) return `--- ${place}${scored}\n${text}`;
    const whole = await readDocument(document, signal);
    if (whole.text === undefined) throw new TeamError(`Cannot read ${name}: ${whole.skipped}.`);
    return `--- ${name}${scored}\n${(whole.paged ? whole.text.replaceAll('\f', '\n\n') : whole.text).trimEnd()}`;
  }

  async #collection(strategy: Strategy): Promise<Collection> {
    const { env, notify } = this.#context;
    const progress = progressOf(this.#rag.name, (message) => notify('info', message));
    const database = await this.#database(strategy);
    return new Collection({
      strategy,
      database,
      vectors: this.#vectors.get(strategy),
      env,
      progress,
      warn: this.#warn,
    });
  }

  /**
   * An index can always be rebuilt, so if `database` names another program's file, the default path is used instead.
   */
  async #database(strategy: Strategy): Promise<Database> {
    const { env, signal, share } = this.#context;
    const open = async (file: string) => {
      const shared = await share(`rag ${file}`, async () => {
        const database = await Database.open(file, FORMAT, signal);
        return { database, close: async () => database.close() };
      });
      return shared.database;
    };
    const defaultFile = dataFile('rag', { ...strategy, teamFile: this.#teamFile }, this.#rag.name, env);
    if (!strategy.database || strategy.origin.kind === 'remote') return open(defaultFile);
    return open(pathFrom(strategy, expandSetting(strategy.database, env, 'a "database"'))).catch((error) => {
      if (!(error instanceof ForeignDatabase)) throw error;
      this.#warn(`${error.message} The index is kept in ${defaultFile} instead.`);
      return open(defaultFile);
    });
  }

  readonly #warn = (message: string): void => {
    if (!this.#warned.has(message)) this.#context.notify('warning', `${this.#rag.name}: ${message}`);
    this.#warned.add(message);
  };
}

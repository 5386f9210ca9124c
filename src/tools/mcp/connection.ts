import {
  Client,
  type ElicitRequest,
  type ElicitResult,
  ProtocolError,
  type RequestOptions,
  SseError,
  type StandardSchemaV1,
  StreamableHTTPClientTransport,
  type Transport,
} from '@modelcontextprotocol/client';
import { abortable } from '../../system/concurrency.ts';
import { MAX_TIMER_MS } from '../../system/duration.ts';
import { messageOf, TeamError } from '../../system/errors.ts';
import { isObject, type JsonObject } from '../../system/json.ts';
import { LIMITS } from '../../system/limits.ts';
import { VERSION } from '../../system/version.ts';
import { ProgramTransport } from './stdio.ts';

export type ListKind = 'tools' | 'prompts';
export type Listed = JsonObject & { name: string };

export interface Listener {
  changed(kind: ListKind): void;
  /** `problem` continues a sentence that starts with the server's name. */
  warn(problem: string): void;
  elicit(request: ElicitRequest['params']): Promise<ElicitResult>;
}

const TERMINATE_TIMEOUT_MS = 1000;

/** Accepts any result. The SDK's own schemas reject a whole list or result because of one invalid entry. */
const ANY_OBJECT: StandardSchemaV1<unknown, JsonObject> = {
  '~standard': { version: 1, vendor: 'team', validate: (value) => ({ value: isObject(value) ? value : {} }) },
};

/** One connection to a server, from the handshake until the program exits or the network connection is lost. */
export class Connection {
  /** When the connection closed or was lost, in ms since 1970. */
  lostAt?: number;
  readonly #transport: Transport;
  readonly #listener: Listener;
  readonly #client = new Client(
    { name: 'team', version: VERSION },
    { capabilities: { elicitation: { form: {}, url: {} } }, logger: {} },
  );
  #pending = 0;
  #probing = false;
  #closing?: Promise<void>;

  constructor(transport: Transport, listener: Listener) {
    this.#transport = transport;
    this.#listener = listener;
    const client = this.#client;
    client.setRequestHandler('elicitation/create', ({ params }) => listener.elicit(params));
    client.setNotificationHandler('notifications/tools/list_changed', () => listener.changed('tools'));
    client.setNotificationHandler('notifications/prompts/list_changed', () => listener.changed('prompts'));
    client.onclose = () => {
      this.lostAt ??= Date.now();
    };
  }

  get instructions(): string | undefined {
    return this.#client.getInstructions();
  }

  /** The name that the server gives itself. */
  get name(): string | undefined {
    return this.#client.getServerVersion()?.name;
  }

  /** Whether the program exited with code 0. */
  get endedCleanly(): boolean {
    return this.#program?.ending?.clean ?? false;
  }

  get #program(): ProgramTransport | undefined {
    return this.#transport instanceof ProgramTransport ? this.#transport : undefined;
  }

  async open(signal: AbortSignal): Promise<void> {
    await abortable(this.#client.connect(this.#transport, { timeout: MAX_TIMER_MS }), signal);
    if (!this.#program) this.#client.onerror = (error) => void this.#dropIfDead(error);
  }

  async request(method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject> {
    this.#pending++;
    try {
      return await this.#client.request({ method, params }, ANY_OBJECT, { timeout: MAX_TIMER_MS, ...options });
    } finally {
      this.#pending--;
    }
  }

  /** Every page of a list. */
  async list(kind: ListKind, signal: AbortSignal): Promise<Listed[]> {
    if (!this.#client.getServerCapabilities()?.[kind]) return [];
    const found = new Map<string, Listed>();
    const cursors = new Set<unknown>();
    let nameless = 0;
    let cursor: unknown;
    let sent: unknown;
    do {
      if (cursors.add(cursor).size > LIMITS.mcpListPages)
        throw new TeamError(`its list of ${kind} is over the limit of ${LIMITS.mcpListPages} pages.`);
      const page = await this.#page(kind, cursor, signal);
      for (const entry of [page[kind] ?? []].flat()) {
        if (isObject(entry) && typeof entry.name === 'string') found.set(entry.name, entry as Listed);
        else nameless++;
      }
      sent = cursor;
      cursor = page.nextCursor ?? undefined;
    } while (!cursors.has(cursor));
    // A server that ends its list with an empty cursor may answer that with the first page again.
    if (cursor && sent !== '') this.#listener.warn(`gave the same page of ${kind} again, so some may be missing.`);
    if (nameless) this.#listener.warn(`lists ${kind} that have no name, which are left out.`);
    return [...found.values()];
  }

  /** An empty cursor is a cursor like any other. But some servers end a list with one, and refuse to be sent it. */
  async #page(kind: ListKind, cursor: unknown, signal: AbortSignal): Promise<JsonObject> {
    try {
      return await this.request(`${kind}/list`, cursor === undefined ? {} : { cursor }, { signal });
    } catch (error) {
      if (cursor === '' && error instanceof ProtocolError) return {};
      throw error;
    }
  }

  /** Why it failed, with the program's error output. */
  explain(defaultReason: string): string {
    const why = (this.#program?.ending?.how ?? defaultReason).replace(/\.?$/, '.');
    const output = this.#program?.errorOutput;
    return output ? `${why} Its error output:\n${output}` : why;
  }

  /** Closes the transport without telling the server, for a connection that no longer works. */
  drop(): Promise<void> {
    this.lostAt ??= Date.now();
    this.#closing ??= this.#transport.close().catch(() => {});
    return this.#closing;
  }

  async close(): Promise<void> {
    if (this.#transport instanceof StreamableHTTPClientTransport && !this.lostAt)
      await abortable(this.#transport.terminateSession(), AbortSignal.timeout(TERMINATE_TIMEOUT_MS)).catch(() => {});
    await this.drop();
  }

  /**
   * Drops the connection if a transport error means that the server is gone. A broken stream does not fail pending
   * requests, which would otherwise wait for their timeouts.
   */
  async #dropIfDead(error: Error): Promise<void> {
    if (error instanceof SseError) return this.drop();
    if (this.#probing || !this.#pending || !/disconnected|reconnect/i.test(messageOf(error))) return;
    this.#probing = true;
    await this.#client.ping().catch((failure) => (failure instanceof ProtocolError ? undefined : this.drop()));
    this.#probing = false;
  }
}

import { ProtocolError, type Transport } from '@modelcontextprotocol/client';
import { abortable, sharedController } from '../../system/concurrency.ts';
import { formatDuration, sleep } from '../../system/duration.ts';
import { messageOf, TeamError } from '../../system/errors.ts';
import type { JsonObject } from '../../system/json.ts';
import { LIMITS } from '../../system/limits.ts';
import { withTimeout } from '../time-limit.ts';
import type { ToolsetContext } from '../tool.ts';
import { asText } from '../web/encode.ts';
import { RejectedRequestError } from '../web/rejected-request.ts';
import type { Address } from './address.ts';
import { Connection, type Listed, type ListKind } from './connection.ts';
import { backoffDelay, type Lifecycle } from './lifecycle.ts';
import { type Caller, PendingCalls } from './pending-calls.ts';
import { describeFailure, remoteTransports, sessionExpired, statusOf } from './remote.ts';
import { ProgramTransport } from './stdio.ts';

const METHOD_NOT_FOUND = -32601;

interface ServerOptions extends Pick<ToolsetContext, 'notify' | 'signal'> {
  label: string;
  address: Address;
  lifecycle: Lifecycle;
}

/** An MCP server for the length of a session. After a crash, the next call starts it again. */
export class Server {
  /** Each is replaced by a new array when it changes. */
  readonly lists: Record<ListKind, Listed[]> = { tools: [], prompts: [] };
  /** The latest connection that opened. Absent when the server could not start. */
  connection?: Connection;
  readonly #options: ServerOptions;
  readonly #calls: PendingCalls;
  readonly #closing = sharedController();
  readonly #stale = new Set<ListKind>();
  #refreshed: Promise<void> = Promise.resolve();
  #restarting?: Promise<Connection>;
  #fatalError?: TeamError;

  constructor(options: ServerOptions) {
    this.#options = options;
    this.#calls = new PendingCalls(options.label);
  }

  async start(): Promise<void> {
    await this.#connect(this.#options.signal);
    await this.#refreshed;
  }

  /** A request is sent twice only when the server has said that it did not act on it. */
  async request(method: string, params: JsonObject, caller: Caller, limit?: number): Promise<JsonObject> {
    for (let isRetry = false; ; isRetry = true) {
      const connection = await abortable(this.#connected(isRetry), caller.signal);
      try {
        const result = await this.#calls.run(caller, limit, (options) => connection.request(method, params, options));
        // Waits for changed lists, so that tools added by this call are available in the next step.
        await abortable(this.#refreshed, caller.signal);
        return result;
      } catch (error) {
        if (caller.signal.aborted || error instanceof TeamError) throw error;
        if (!sessionExpired(error) || error instanceof ProtocolError || isRetry) throw this.#failure(connection, error);
        await connection.drop();
      }
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#restarting?.catch(() => {});
    await this.connection?.close();
  }

  #failure(connection: Connection, error: unknown): TeamError {
    const { label } = this.#options;
    if (error instanceof ProtocolError) {
      // Servers put the cause here, behind a message such as "Invalid params".
      const details = error.data ? `\n${asText(error.data)}` : '';
      return new RejectedRequestError(`${label} answered with an error: ${error.message}${details}`);
    }
    if (!connection.lostAt) return new TeamError(`${label} failed: ${describeFailure(error)}`);
    const why = connection.explain('the connection was lost');
    return new TeamError(`${label} stopped during the call, which may or may not have taken effect: ${why}`);
  }

  async #connected(withoutDelay: boolean): Promise<Connection> {
    const last = this.connection;
    if (!last || this.#fatalError) throw this.#fatalError ?? new TeamError(`${this.#options.label} is not running.`);
    if (!last.lostAt) return last;
    this.#restarting ??= this.#restart(last, withoutDelay ? 0 : last.lostAt).finally(() => {
      this.#restarting = undefined;
    });
    return this.#restarting;
  }

  async #restart(last: Connection, lostAt: number): Promise<Connection> {
    const { label, lifecycle, address, notify } = this.#options;
    const { signal } = this.#closing;
    let why = last.explain('the connection was lost');
    if (lifecycle.restart === 'never' || (lifecycle.restart === 'on_failure' && last.endedCleanly))
      throw new TeamError(`${label} has stopped, and its "lifecycle" does not restart it: ${why}`);
    notify('warning', `${label} stopped, and is being started again: ${why}`);
    for (let attempt = 0, since = lostAt; attempt < lifecycle.maxRestarts; attempt++, since = Date.now()) {
      await sleep(Math.max(0, since + backoffDelay(attempt, lifecycle.backoff) - Date.now()), signal);
      try {
        return await this.#connect(signal);
      } catch (error) {
        why = messageOf(error);
      }
    }
    const failure = new TeamError(`${label} could not be started again: ${why}`);
    // A remote server may come back by itself.
    if (address.kind === 'program') this.#fatalError = failure;
    throw failure;
  }

  #connect(parent: AbortSignal): Promise<Connection> {
    const { address, lifecycle } = this.#options;
    const transports = address.kind === 'remote' ? remoteTransports(address) : [() => new ProgramTransport(address)];
    const timeoutMessage = `it did not answer within ${formatDuration(lifecycle.startup)} ("lifecycle.startup_timeout").`;
    return withTimeout(parent, lifecycle.startup, timeoutMessage, (signal) => this.#openFirst(transports, signal));
  }

  async #openFirst([first, ...others]: (() => Transport)[], signal: AbortSignal): Promise<Connection> {
    signal.throwIfAborted();
    const warn = (problem: string) => this.#options.notify('warning', `${this.#options.label} ${problem}`);
    const connection: Connection = new Connection((first as () => Transport)(), {
      changed: (kind) => this.#refresh(connection, kind),
      warn,
      elicit: (request) => this.#calls.elicit(request),
    });
    try {
      await connection.open(signal);
      this.lists.tools = await connection.list('tools', signal);
      // The tools are still usable if listing the prompts fails.
      this.lists.prompts = await connection.list('prompts', signal).catch((error) => {
        const hasNone = error instanceof ProtocolError && error.code === METHOD_NOT_FOUND;
        if (!hasNone) warn(`did not list its prompts, so they are missing: ${describeFailure(error)}`);
        return [];
      });
      this.connection = connection;
      return connection;
    } catch (error) {
      await connection.drop();
      if (others.length && [400, 404, 405].includes(statusOf(error) ?? 0)) return this.#openFirst(others, signal);
      throw new TeamError(connection.explain(describeFailure(signal.aborted ? signal.reason : error)));
    }
  }

  /** Lists are read one after another, so that an older one never replaces a newer. */
  #refresh(connection: Connection, kind: ListKind): void {
    if (this.#stale.has(kind)) return;
    this.#stale.add(kind);
    this.#refreshed = this.#refreshed.then(async () => {
      this.#stale.delete(kind);
      try {
        this.lists[kind] = await connection.list(kind, AbortSignal.timeout(LIMITS.mcpWaitMs));
      } catch (error) {
        if (connection.lostAt) return;
        this.#options.notify(
          'warning',
          `${this.#options.label} did not list its new ${kind}: ${describeFailure(error)}`,
        );
      }
    });
  }
}

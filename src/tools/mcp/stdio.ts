import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type JSONRPCMessage, ReadBuffer, type Transport } from '@modelcontextprotocol/client';
import { codeOf, reasonOf, TeamError } from '../../system/errors.ts';
import { unmarkIntegers } from '../../system/exact-json.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { killGroup, spawnGroup } from '../../system/process-group.ts';
import { printable } from '../../system/terminal-text.ts';
import { tail } from '../../system/text.ts';
import type { Program } from './address.ts';

const ERROR_OUTPUT_CHARS = 2000;
/** How long a server has to exit by itself once its input has closed. */
const EXIT_GRACE_MS = 250;

/** MCP over a child's standard streams. Unlike the SDK's own, it ends everything that the child started. */
export class ProgramTransport implements Transport {
  onclose?: () => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** Set once the program has ended by itself. */
  ending?: { how: string; clean: boolean };
  readonly #program: Program;
  readonly #buffer = new ReadBuffer({ maxBufferSize: LIMITS.mcpMessageBytes });
  #child?: ChildProcessWithoutNullStreams;
  #errors = '';
  #configFolder?: string;
  #closing?: Promise<void>;

  constructor(program: Program) {
    this.#program = program;
  }

  /** The end of what the program wrote to standard error. */
  get errorOutput(): string {
    return printable(this.#errors).trim();
  }

  async start(): Promise<void> {
    const { argv, cwd, advice } = this.#program;
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw new TeamError(`there is no folder ${cwd}. Create it, or correct "working_dir".`);
    const child = await this.#spawn().catch((error) => {
      const why = codeOf(error) === 'ENOENT' ? `was not found. ${advice}` : `cannot be run: ${reasonOf(error)}.`;
      throw new TeamError(`the program ${argv[0]} ${why}`);
    });
    child.stdout.on('data', (chunk) => this.#read(chunk));
    child.stderr.setEncoding('utf8').on('data', (text) => {
      this.#errors = tail(this.#errors + text, ERROR_OUTPUT_CHARS);
    });
    child.once('exit', (code, signal) => {
      if (this.#closing) return;
      this.ending = { how: signal ? `it was ended by ${signal}` : `it exited with code ${code}`, clean: code === 0 };
      void this.close();
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#child?.stdin.write(`${unmarkIntegers(JSON.stringify(message))}\n`);
  }

  close(): Promise<void> {
    this.#closing ??= this.#stop();
    return this.#closing;
  }

  /** Some failures to start are thrown and others emitted. This rejects with either. */
  async #spawn(): Promise<ChildProcessWithoutNullStreams> {
    const { argv, cwd, env } = this.#program;
    const child = spawnGroup([...argv, ...this.#configArguments()], { cwd, env });
    this.#child = child;
    await once(child, 'spawn');
    return child;
  }

  async #stop(): Promise<void> {
    const child = this.#child;
    if (child?.pid) {
      child.stdin.end();
      await once(child, 'close', { signal: AbortSignal.timeout(EXIT_GRACE_MS) }).catch(() => {});
      await killGroup(child);
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
    }
    if (this.#configFolder) rmSync(this.#configFolder, { recursive: true, force: true });
    this.onclose?.();
  }

  #read(chunk: Buffer): void {
    try {
      this.#buffer.append(chunk);
    } catch {
      this.ending ??= {
        how: `it sent a message over the limit of ${formatBytes(LIMITS.mcpMessageBytes)}`,
        clean: false,
      };
      void this.close();
    }
    for (let message = this.#next(); message; message = this.#next()) this.onmessage?.(message);
  }

  /** Servers do log to standard output. A line that is not a message is skipped. */
  #next(): JSONRPCMessage | null {
    for (;;) {
      try {
        return this.#buffer.readMessage();
      } catch {}
    }
  }

  #configArguments(): string[] {
    if (this.#program.config === undefined) return [];
    this.#configFolder = mkdtempSync(join(tmpdir(), 'team-mcp-'));
    const file = join(this.#configFolder, 'config.yaml');
    writeFileSync(file, JSON.stringify(this.#program.config), { mode: 0o600 });
    return ['--config', file];
  }
}

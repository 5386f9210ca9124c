import type { Dirent } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type HidingOptions, hiddenPaths } from './hidden-paths.ts';

export interface WalkOptions extends HidingOptions {
  maxDepth?: number;
  /** Told of each folder below the start that cannot be read. If the start cannot be read, the walk throws. */
  onUnreadable?: (folder: string, error: unknown) => void;
  signal: AbortSignal;
}

export interface WalkEntry {
  path: string;
  entry: Dirent;
  /** 1 for what the starting folder holds. */
  depth: number;
}

/** Everything below a folder, in name order, each folder before what it holds. Symbolic links are not followed. */
export async function* walk(start: string, options: WalkOptions): AsyncGenerator<WalkEntry> {
  const hidden = hiddenPaths(resolve(start), options);

  async function* walkFolder(folder: string, depth: number): AsyncGenerator<WalkEntry> {
    options.signal.throwIfAborted();
    const entries = await readdir(folder, { withFileTypes: true }).catch((error) => {
      if (depth === 1) throw error;
      options.onUnreadable?.(folder, error);
      return [];
    });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(folder, entry.name);
      if (hidden.has(path, entry.isDirectory())) continue;
      yield { path, entry, depth };
      if (entry.isDirectory() && depth < (options.maxDepth ?? Number.POSITIVE_INFINITY))
        yield* walkFolder(path, depth + 1);
    }
  }
  yield* walkFolder(resolve(start), 1);
}

/** The latest queued write of each file. It is global because sessions in one process can share files. */
const pendingWrites = new Map<string, Promise<unknown>>();

/** Runs the writes to one file one at a time, so that parallel edits do not overwrite each other. */
export function withFileLock<T>(path: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  const start = () => {
    // A call that was cancelled while it waited must not write afterwards.
    signal.throwIfAborted();
    return work();
  };
  const queued = (pendingWrites.get(path) ?? Promise.resolve()).then(start, start);
  pendingWrites.set(path, queued);
  return queued.finally(() => pendingWrites.get(path) === queued && pendingWrites.delete(path));
}

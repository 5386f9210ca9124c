/** The digest of a file that does not exist. */
export const NO_FILE = 'none';

/** A version of a file that a call showed to its task, or that the task made of the version it knew. */
export interface SeenFile {
  /** Absolute, with links resolved. */
  path: string;
  digest: string;
  /** The first and last line that were read. Each is absent where the read reached that end of the file. */
  from?: number;
  to?: number;
  /** The output was too long for the model to be shown all of it. Code gets all of it. */
  cut?: true;
  written?: true;
}

/** What a task knows of a file that it has read. */
export interface KnownFile {
  digest: string;
  /** A newer version that it is reading in pages, and the last line that it has reached. */
  rereading?: { digest: string; to: number };
  /** What it knew when it made the reply, at this position of its history, that read the file again. */
  earlier?: { digest: string; reply: number };
}

/** Adds what a call saw. A newer version replaces the known one only once all of it has been read. */
export function withSeen(known: KnownFile | undefined, seen: SeenFile, reply: number | undefined): KnownFile {
  const { digest, from = 1, to } = seen;
  if (!known || seen.written) return { digest };
  if (known.digest === digest || (seen.cut && reply !== undefined)) return known;
  const reached = known.rereading?.digest === digest ? known.rereading.to : 0;
  if (from > reached + 1) return known;
  if (to !== undefined) return { ...known, rereading: { digest, to: Math.max(to, reached) } };
  return reply === undefined ? { digest } : { digest, earlier: { digest: digestAt(known, reply), reply } };
}

/** The version that a call was written from. A read in the same reply came too late to inform it. */
export function digestAt({ digest, earlier }: KnownFile, reply: number | undefined): string {
  return earlier && earlier.reply === reply ? earlier.digest : digest;
}

import { codeOf } from '../../system/errors.ts';
import type { ScanOptions } from '../../system/file-scan.ts';
import { shortPath } from '../../system/paths.ts';
import { wording } from '../../system/wording.ts';
import { type FileAccess, failureReason } from './access.ts';

/** What the tools that list, find and search have in common. */
export interface Browsing {
  access: FileAccess;
  options: Pick<ScanOptions, 'gitignore' | 'top' | 'skip' | 'closed' | 'onFallback'>;
}

/** The line that names a path which could not be read. There is none for a dangling link, or a file that has just gone. */
export function unreadableNote({ access }: Browsing, path: string, error: unknown): string[] {
  const isMissing = codeOf(error) === 'ENOENT';
  // Node replaces the bytes of a name that are not UTF-8, and then cannot open it.
  if (isMissing && !path.includes('\ufffd')) return [];
  const reason = isMissing ? 'its name is not valid UTF-8' : failureReason(error);
  return [wording`[${shortPath(path, access.cwd)} could not be read, and is left out: ${reason}.]`];
}

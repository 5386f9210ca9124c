import { existsSync, statSync } from 'node:fs';
import { NO_FILE } from '../../journal/seen-files.ts';
import { TeamError } from '../../system/errors.ts';
import { readBytes } from '../../system/files.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { data, wording } from '../../system/wording.ts';
import { parameters, text, type ValueOf } from '../parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from '../tool.ts';
import { type FileAccess, fileOperation } from './access.ts';
import { CHANGED_WHILE_ASKING, type Change, holds, readDecoded, save, textToStore } from './change.ts';
import { diffPreview } from './edits.ts';
import { withFileLock } from './file-lock.ts';
import { type Stored, storedOver } from './keep-format.ts';
import { twinWarning } from './missing.ts';
import type { PostEdit } from './post-edit.ts';
import { rereadingAdvice } from './rereading.ts';
import { currentDigest } from './versions.ts';

const WRITE_PARAMETERS = parameters({
  path: text(),
  'content?': text(),
  'from_result?': text('Id of the result to write'),
  'exact?': { type: 'boolean', description: 'Drop old encoding and line ends' },
});
type WriteArgs = ValueOf<typeof WRITE_PARAMETERS>;

interface WriteOptions {
  postEdit?: PostEdit;
  /** The toolset has `cache_ttl`. */
  cachesReads: boolean;
}

export function writeFileTool(access: FileAccess, { postEdit, cachesReads }: WriteOptions): Tool {
  /** For each call that the user was asked about, the digest of the file that its diff was made from. */
  const previewed = new WeakMap<CallContext, string>();
  return defineTool({
    name: 'write_file',
    description: 'Create or replace a file. To save a result such as r1, give from_result instead of retyping it.',
    parameters: WRITE_PARAMETERS,
    effect: 'change',
    reveals: ['content'],
    inspect(args, context) {
      if (args.path.endsWith('/'))
        throw new TeamError(
          `Cannot write ${args.path}: the path names a folder. Add a file name, or use create_directory.`,
        );
      const content = contentOf(args, context);
      return {
        ...access.inspect('path', [args.path], 'change'),
        preview: () =>
          fileOperation(`write ${args.path}`, async () => {
            const path = access.resolvePath(args.path);
            previewed.set(context, currentDigest(path, context.secrets));
            const { bytes, conversion } = await bytesFor(path, args, content);
            // Spares the user a question about a write that would be refused. With a cache the call has to run, since
            // that is what drops the outdated read.
            if (!cachesReads && existsSync(path)) refuseIfStale(path, bytes, context);
            const diff = await diffPreview(currentText(path), content, context);
            if (!conversion) return diff;
            return { ...diff, text: `@@ ${conversion} @@\n${diff.text.replace(/^@@ no change @@$/, '')}`.trimEnd() };
          }),
      };
    },
    async run(args, context) {
      const path = access.resolvePath(args.path);
      const content = contentOf(args, context);
      return fileOperation(`write ${args.path}`, () =>
        withFileLock(path, context.signal, async () => {
          if ((context.knownDigest(path) ?? NO_FILE) !== NO_FILE && !existsSync(path)) return deleted(args.path, path);
          const change = await planWrite(access, args, content, context);
          const approved = previewed.get(context);
          if (approved && approved !== currentDigest(path, context.secrets) && !holds(path, change.bytes))
            throw new Error(CHANGED_WHILE_ASKING);
          return save(args.path, path, change, postEdit, context);
        }),
      );
    },
  });
}

async function planWrite(access: FileAccess, args: WriteArgs, content: string, context: CallContext): Promise<Change> {
  const path = access.resolvePath(args.path);
  const { bytes, notes, conversion = '' } = await bytesFor(path, args, content);
  const twin = existsSync(path) ? '' : await twinWarning(access, path);
  refuseIfStale(path, bytes, context);
  const done = wording`Wrote ${data(formatBytes(bytes.length))} to ${data(args.path)}.`;
  return { bytes, report: [done, twin, ...notes, conversion], upToDate: context.knownDigest(path) !== undefined };
}

/** Throws if writing `bytes` would overwrite a change that the task has not seen. */
function refuseIfStale(path: string, bytes: Buffer, context: CallContext): void {
  const known = context.knownDigest(path);
  if (known === undefined || known === currentDigest(path, context.secrets) || holds(path, bytes)) return;
  const what =
    known === NO_FILE ? wording`it was created since you found it missing` : wording`it has changed since you read it`;
  throw new Error(wording`${what}, so nothing was written. ${rereadingAdvice(path, context)}`);
}

async function bytesFor(path: string, args: WriteArgs, content: string): Promise<Stored> {
  const exact = Boolean(args.exact || args.from_result);
  const asGiven = (...notes: string[]) => ({ bytes: Buffer.from(content), notes });
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return asGiven();
  if (stats.size <= LIMITS.toolOutputKeptBytes)
    return storedOver(readBytes(path, LIMITS.toolOutputKeptBytes), content, { exact });
  if (exact) return asGiven();
  return asGiven(wording`It is UTF-8 as given: the old file was too large for its encoding and line ends to be kept.`);
}

/** The refusal itself tells the task all there is to know, so a second write goes ahead. */
function deleted(rawPath: string, path: string): ToolOutput {
  return {
    text: wording`Cannot write ${data(rawPath)}: it was deleted or moved since you read it, so nothing was written. If it should exist, write it again.`,
    error: true,
    effects: { seen: [{ path, digest: NO_FILE }] },
  };
}

function contentOf({ content, from_result }: WriteArgs, context: CallContext): string {
  if (from_result && !content) return context.secrets.reveal(context.result(from_result));
  if (from_result) throw new TeamError('Give either content or from_result, not both.');
  if (content === undefined) throw new TeamError('Give either content or from_result.');
  return textToStore(content, context);
}

function currentText(path: string): string {
  try {
    return existsSync(path) ? readDecoded(path).text : '';
  } catch {
    return '(what is there now is not text)\n';
  }
}

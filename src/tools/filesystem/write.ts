import { existsSync, statSync } from 'node:fs';
import type { Preview } from '../../journal/events.ts';
import { NO_FILE } from '../../journal/seen-files.ts';
import { decode, rewrite } from '../../system/encoding.ts';
import { codeOf, TeamError } from '../../system/errors.ts';
import { readBytes, writeAtomic } from '../../system/files.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { isInside } from '../../system/paths.ts';
import { plural } from '../../system/text.ts';
import { data, wording } from '../../system/wording.ts';
import { parameters, text, type ValueOf } from '../parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from '../tool.ts';
import { type FileAccess, fileOperation } from './access.ts';
import { applyEdits, diffPreview, EDIT_SCHEMA, type Edit } from './edits.ts';
import { conversionOf, inFormatOf } from './keep-format.ts';
import { suggestingPaths } from './missing.ts';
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

/** The bytes that a call is about to store, and what it will tell the model. */
interface Change {
  bytes: Buffer;
  report: string[];
  /** The task has read the file, and nobody else has changed it since. */
  upToDate: boolean;
}

const CHANGED_WHILE_ASKING = wording`it changed while the call waited for approval, so nothing was written. Read it again and keep what is new`;

export function writeTools(access: FileAccess, options: WriteOptions): Tool[] {
  return [writeFileTool(access, options), editFileTool(access, options)];
}

function writeFileTool(access: FileAccess, { postEdit, cachesReads }: WriteOptions): Tool {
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
            // Spares the user a question about a write that would be refused. With a cache the call has to run, since
            // that is what drops the outdated read.
            if (!cachesReads && existsSync(path)) await planWrite(access, args, content, context);
            const { conversion } = await bytesFor(access, args, content);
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

function editFileTool(access: FileAccess, { postEdit }: WriteOptions): Tool {
  /** For each call that the user was asked about, the diff that was shown. */
  const previewed = new WeakMap<CallContext, Preview>();
  return defineTool({
    name: 'edit_file',
    description: 'Replace pieces of text in a file. Each oldText must occur exactly once.',
    parameters: parameters({
      path: text(),
      edits: { type: 'array', minItems: 1, items: EDIT_SCHEMA },
    }),
    effect: 'change',
    reveals: ['edits'],
    inspect: ({ path: rawPath, edits }, context) => ({
      ...access.inspect('path', [rawPath], 'change'),
      preview() {
        // Nobody has approved the call yet, so its error may tell only what the task could see anyway.
        const path = access.resolvePath(rawPath);
        const mask = context.knownDigest(path) === undefined ? undefined : context.secrets.mask;
        const preview = () =>
          fileOperation(`edit ${rawPath}`, async () => {
            const before = readDecoded(path).text;
            const after = await applyEdits(path, before, withSecretsRestored(edits, context), mask);
            const diff = await diffPreview(before, after.text, context);
            previewed.set(context, diff);
            return diff;
          });
        return isInside(access.cwd, path) ? suggestingPaths(access, rawPath, preview) : preview();
      },
    }),
    async run({ path: rawPath, edits: written }, context) {
      const edits = withSecretsRestored(written, context);
      const path = access.resolvePath(rawPath);
      const edit = async () =>
        save(rawPath, path, await planEdit(rawPath, path, edits, context, previewed.get(context)), postEdit, context);
      return suggestingPaths(access, rawPath, () =>
        fileOperation(`edit ${rawPath}`, () => withFileLock(path, context.signal, edit)),
      );
    },
  });
}

async function planWrite(access: FileAccess, args: WriteArgs, content: string, context: CallContext): Promise<Change> {
  const path = access.resolvePath(args.path);
  const known = context.knownDigest(path);
  const isStale = known !== undefined && known !== currentDigest(path, context.secrets);
  const { bytes, notes, conversion = '' } = await bytesFor(access, args, content);
  if (isStale && !holds(path, bytes)) {
    const what =
      known === NO_FILE
        ? wording`it was created since you found it missing`
        : wording`it has changed since you read it`;
    throw new Error(wording`${what}, so nothing was written. ${rereadingAdvice(path, context)}`);
  }
  const report = [wording`Wrote ${data(formatBytes(bytes.length))} to ${data(args.path)}.`, ...notes, conversion];
  return { bytes, report, upToDate: known !== undefined };
}

/** The bytes that a write stores, and what there is to say about their format or the file's name. */
async function bytesFor(
  access: FileAccess,
  args: WriteArgs,
  content: string,
): Promise<{ bytes: Buffer; notes: string[]; conversion?: string }> {
  const path = access.resolvePath(args.path);
  const exact = args.exact || args.from_result;
  const asGiven = (...notes: string[]) => ({ bytes: Buffer.from(content), notes });
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return asGiven(await (await import('./near-paths.ts')).twinWarning(path, access));
  if (!stats.isFile()) return asGiven();
  if (stats.size > LIMITS.toolOutputKeptBytes)
    return exact
      ? asGiven()
      : asGiven(wording`It is UTF-8 as given: the old file was too large for its encoding and line ends to be kept.`);
  const old = readBytes(path, LIMITS.toolOutputKeptBytes);
  const stored = exact ? asGiven() : await inFormatOf(old, content);
  return { ...stored, conversion: conversionOf(old, stored.bytes) };
}

/** The refusal itself tells the task all there is to know, so a second write goes ahead. */
function deleted(rawPath: string, path: string): ToolOutput {
  return {
    text: wording`Cannot write ${data(rawPath)}: it was deleted or moved since you read it, so nothing was written. If it should exist, write it again.`,
    error: true,
    effects: { seen: [{ path, digest: NO_FILE }] },
  };
}

async function planEdit(
  rawPath: string,
  path: string,
  edits: Edit[],
  context: CallContext,
  approved?: Preview,
): Promise<Change> {
  const file = readDecoded(path);
  const known = context.knownDigest(path);
  const upToDate = known !== undefined && known === currentDigest(path, context.secrets);
  const mask = known !== undefined || context.mayQuote(path) ? context.secrets.mask : undefined;
  const edited = await applyEdits(path, file.text, edits, mask);
  // A change elsewhere in the file is kept, but one at the place of an edit may give it another effect.
  if (approved && changedLines(approved) !== changedLines(await diffPreview(file.text, edited.text, context)))
    throw new Error(CHANGED_WHILE_ASKING);
  const report = [wording`Made ${data(plural(edits.length, 'edit'))} in ${data(rawPath)}.`, ...edited.notes];
  if (edited.text === file.text) report.push(wording`The file is the same as before.`);
  if (known !== undefined && !upToDate) report.push(wording`The file has also had other changes since you read it.`);
  return { bytes: await rewrite(file.bytes, edited.text), report, upToDate };
}

function changedLines(diff: Preview): string {
  return diff.text
    .split('\n')
    .filter((line) => /^[+-]/.test(line))
    .join('\n');
}

/** Stores a change and runs `post_edit`. Call it under the file's lock, or another's write could pass for this one. */
async function save(
  rawPath: string,
  path: string,
  { bytes, report, upToDate }: Change,
  postEdit: PostEdit | undefined,
  context: CallContext,
): Promise<ToolOutput> {
  const otherNames = (statSync(path, { throwIfNoEntry: false })?.nlink ?? 1) - 1;
  await writeAtomic(path, bytes).catch((error) => {
    // EEXIST means that one of the parent folders to create is a file.
    throw codeOf(error) === 'EEXIST' ? new Error('part of the path is not a folder') : error;
  });
  const [done, ...notes] = report;
  // Writing in place would also change files that nobody approved, such as those in a package manager's store.
  if (otherNames > 0)
    notes.push(wording`The old content stays under ${plural(otherNames, 'other hard link')} to the file.`);
  const failure = await postEdit?.(rawPath, context.signal);
  if (postEdit && !holds(path, bytes)) notes.push(wording`A post_edit command then changed the file.`);
  const effects: ToolOutput['effects'] = upToDate
    ? { seen: [{ path, digest: currentDigest(path, context.secrets), written: true }] }
    : undefined;
  if (failure) return { ...failure, text: [failure.text, ...notes].filter(Boolean).join('\n'), effects };
  return { text: [done, ...notes].filter(Boolean).join(' '), effects };
}

function holds(path: string, bytes: Buffer): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats?.isFile() === true && stats.size === bytes.length && readBytes(path, bytes.length).equals(bytes);
}

function contentOf({ content, from_result }: WriteArgs, context: CallContext): string {
  if (from_result && !content) return context.secrets.reveal(context.result(from_result));
  if (from_result) throw new TeamError('Give either content or from_result, not both.');
  if (content === undefined) throw new TeamError('Give either content or from_result.');
  return context.secrets.reveal(wellFormed(content));
}

function withSecretsRestored(edits: Edit[], { secrets }: CallContext): Edit[] {
  const restored = (text: string) => secrets.reveal(wellFormed(text));
  return edits.map(({ oldText, newText }) => ({ oldText: restored(oldText), newText: restored(newText) }));
}

/** Refuses half of a surrogate pair, which would be stored as U+FFFD. */
function wellFormed(text: string): string {
  const half = /\p{Cs}/u.exec(text)?.[0];
  if (!half) return text;
  throw new TeamError(`The text has ${JSON.stringify(half)}, which is half of a character, so nothing was written.`);
}

function readDecoded(path: string): { bytes: Buffer; text: string } {
  const bytes = readBytes(path, LIMITS.toolOutputKeptBytes);
  const text = decode(bytes)?.text;
  if (text === undefined) throw new Error('it is not a text file');
  return { bytes, text };
}

function currentText(path: string): string {
  try {
    return existsSync(path) ? readDecoded(path).text : '';
  } catch {
    return '(what is there now is not text)\n';
  }
}

/** The latest queued write of each file. It is global because sessions in one process can share files. */
const pendingWrites = new Map<string, Promise<unknown>>();

/** Runs the writes to one file one at a time, so that parallel edits do not overwrite each other. */
function withFileLock<T>(path: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  const start = () => {
    // A call that was cancelled while it waited must not write afterwards.
    signal.throwIfAborted();
    return work();
  };
  const queued = (pendingWrites.get(path) ?? Promise.resolve()).then(start, start);
  pendingWrites.set(path, queued);
  return queued.finally(() => pendingWrites.get(path) === queued && pendingWrites.delete(path));
}

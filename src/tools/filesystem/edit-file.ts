import type { Preview } from '../../journal/events.ts';
import { isInside } from '../../system/paths.ts';
import { rewrite } from '../../system/rewrite.ts';
import { plural } from '../../system/text.ts';
import { data, wording } from '../../system/wording.ts';
import { parameters, text } from '../parameters.ts';
import { type CallContext, defineTool, type Tool } from '../tool.ts';
import { type FileAccess, fileOperation } from './access.ts';
import { CHANGED_WHILE_ASKING, type Change, readDecoded, save, textToStore } from './change.ts';
import { applyEdits, diffPreview, EDIT_SCHEMA, type Edit } from './edits.ts';
import { withFileLock } from './file-lock.ts';
import { suggestingPaths } from './missing.ts';
import type { PostEdit } from './post-edit.ts';
import { digestOf } from './versions.ts';

export function editFileTool(access: FileAccess, postEdit?: PostEdit): Tool {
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

async function planEdit(
  rawPath: string,
  path: string,
  edits: Edit[],
  context: CallContext,
  approved?: Preview,
): Promise<Change> {
  const file = readDecoded(path);
  const known = context.knownDigest(path);
  const upToDate = known !== undefined && known === digestOf(path, file.bytes, file.text, context.secrets);
  const mask = known !== undefined || context.mayQuote(path) ? context.secrets.mask : undefined;
  const edited = await applyEdits(path, file.text, edits, mask);
  // A change elsewhere in the file is kept, but one at the place of an edit may give it another effect.
  if (approved && changedLines(approved) !== changedLines(await diffPreview(file.text, edited.text, context)))
    throw new Error(CHANGED_WHILE_ASKING);
  const report = [wording`Made ${data(plural(edits.length, 'edit'))} in ${data(rawPath)}.`, ...edited.notes];
  if (edited.text === file.text) report.push(wording`The file is the same as before.`);
  if (known !== undefined && !upToDate) report.push(wording`The file has also had other changes since you read it.`);
  return { bytes: await rewrite(file.bytes, edited.text, file), report, upToDate };
}

function changedLines(diff: Preview): string {
  return diff.text
    .split('\n')
    .filter((line) => /^[+-]/.test(line))
    .join('\n');
}

function withSecretsRestored(edits: Edit[], context: CallContext): Edit[] {
  return edits.map(({ oldText, newText }) => ({
    oldText: textToStore(oldText, context),
    newText: textToStore(newText, context),
  }));
}

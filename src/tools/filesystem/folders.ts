import { existsSync } from 'node:fs';
import { mkdir, rmdir } from 'node:fs/promises';
import { messageOf, TeamError } from '../../system/errors.ts';
import { wording } from '../../system/wording.ts';
import { parameters, texts } from '../parameters.ts';
import { defineTool, type Tool } from '../tool.ts';
import { type FileAccess, fileOperation } from './access.ts';
import { suggestingPaths, twinWarning } from './missing.ts';

/** What became of one folder, and what the model should know about it. */
type Outcome = { changed: boolean; note?: string };

export function folderTools(access: FileAccess): Tool[] {
  return [
    folderTool(access, 'create', 'Create folders, with their parents.', createFolder),
    folderTool(access, 'remove', 'Remove empty folders.', removeFolder),
  ];
}

function folderTool(
  access: FileAccess,
  verb: 'create' | 'remove',
  description: string,
  act: (access: FileAccess, rawPath: string) => Promise<Outcome>,
): Tool {
  return defineTool({
    name: `${verb}_directory`,
    description,
    parameters: parameters({ paths: { ...texts(), minItems: 1 } }),
    effect: 'change',
    inspect: ({ paths }) => access.inspect('paths', paths, 'change'),
    async run({ paths }) {
      const changed: string[] = [];
      const notes: string[] = [];
      const report = () =>
        changed.length ? [`${verb === 'create' ? 'Created' : 'Removed'} ${changed.join(', ')}.`, ...notes] : notes;
      for (const [index, path] of paths.entries()) {
        try {
          const attempt = () => fileOperation(`${verb} ${path}`, () => act(access, path));
          const outcome = await suggestingPaths(access, path, attempt);
          if (outcome.changed) changed.push(path);
          if (outcome.note) notes.push(outcome.note);
        } catch (error) {
          const rest = paths.slice(index + 1).join(', ');
          const untried = rest ? [wording`These folders were not tried: ${rest}.`] : [];
          throw new TeamError([...report(), messageOf(error), ...untried].join(' '));
        }
      }
      return report().join(' ');
    },
  });
}

async function createFolder(access: FileAccess, rawPath: string): Promise<Outcome> {
  const path = access.resolvePath(rawPath);
  const twin = existsSync(path) ? '' : await twinWarning(access, path);
  const created = await mkdir(path, { recursive: true });
  return created
    ? { changed: true, note: twin }
    : { changed: false, note: wording`The folder ${rawPath} was already there.` };
}

async function removeFolder(access: FileAccess, rawPath: string): Promise<Outcome> {
  const path = access.resolvePath(rawPath);
  if (access.isLink(rawPath)) throw new Error('it is a symbolic link, not a folder');
  await rmdir(path);
  return { changed: true };
}

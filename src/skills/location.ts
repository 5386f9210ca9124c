import { type Dirent, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ancestors, isInside } from '../system/paths.ts';
import { wording } from '../system/wording.ts';
import type { Skill } from './skill.ts';

// Tells the model where a skill's files are. It is part of the skill's text, and not of the system prompt, so it costs
// nothing until the skill is loaded, and stays for as long as that text does.

const LISTED_CHARS = 800;
const MAX_FOLDERS_READ = 40;
const UNLISTED = /^(?:\.|node_modules$|__pycache__$)/;

const FOLDER_REFERENCE =
  /(\\?)\$(?:\{CLAUDE_SKILL_DIR\}|CLAUDE_SKILL_DIR\b)|(?<![$\\{])(?:\{baseDir\}|(\$\{CLAUDE_PLUGIN_ROOT\}))(?=(\/[\w./-]*\w))|(?<=\b(?:cd|pushd) ["']?)\{baseDir\}/g;

/** The note that follows the text of a skill with other files than its SKILL.md. */
export function folderNote({ folder }: Skill): string | undefined {
  if (!folder) return undefined;
  const files = filesIn(folder);
  if (files.length === 0) return undefined;
  return [
    // A replay finds the folder by this line: see `SKILL_FOLDER` in models/scripted-ids.ts.
    wording`Skill folder: ${folder}`,
    wording`Files in the skill folder: ${files.join(', ')}`,
    wording`The skill's paths to these files start in the skill folder, but commands start in the working folder. Read one with read_skill_file, and give its full path to run or copy it. Keep your own files in the working folder.`,
  ].join('\n');
}

/** As many of a folder's files as fit in a short list, the least deep first. */
function filesIn(folder: string): string[] {
  const files: string[] = [];
  const folders = [''];
  let chars = 0;
  for (const [count, below] of folders.entries()) {
    if (count === MAX_FOLDERS_READ) return [...files, '…'];
    for (const entry of entriesOf(join(folder, below))) {
      const path = below + entry.name;
      if (UNLISTED.test(entry.name) || /\p{Cc}/u.test(path) || path.toLowerCase() === 'skill.md') continue;
      if (entry.isDirectory()) {
        folders.push(`${path}/`);
        continue;
      }
      chars += path.length + 2;
      if (chars > LISTED_CHARS) return [...files, '…'];
      files.push(path);
    }
  }
  return files;
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch {
    // The list is only a help. Whatever uses such a folder reports why it cannot.
    return [];
  }
}

/**
 * The places where a skill's text names its own folder or its plugin's. `{baseDir}` and `${CLAUDE_PLUGIN_ROOT}` also
 * occur in samples, so they count only before a path that exists, or `{baseDir}` after `cd`.
 */
export function folderReferences(skill: Skill, text: string): { start: number; end: number; folder: string }[] {
  return [...text.matchAll(FOLDER_REFERENCE)].flatMap(({ 0: whole, 1: escaped, 2: plugin, 3: path, index }) => {
    const place = { start: index, end: index + whole.length };
    if (!path) return { ...place, folder: escaped ? whole.slice(1) : skill.directory };
    const folder = plugin ? pluginRoot(skill) : skill.directory;
    return folder && existsSync(join(folder, path)) ? { ...place, folder } : [];
  });
}

/** One of a skill's other pages, with its folder filled in, so that the commands in it run as written. */
export function withFolders(skill: Skill, page: string): string {
  let text = '';
  let done = 0;
  for (const { start, end, folder } of folderReferences(skill, page)) {
    text += page.slice(done, start) + folder;
    done = end;
  }
  return text + page.slice(done);
}

/** The folder of the Claude Code plugin that a skill is part of. */
export function pluginRoot({ directory, origin }: Skill): string | undefined {
  const above = ancestors(directory).filter((folder) => origin.kind === 'local' || isInside(origin.root, folder));
  return above.find((folder) => existsSync(join(folder, '.claude-plugin')));
}

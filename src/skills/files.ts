import { readdirSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { decode } from '../system/encoding.ts';
import { UsageError } from '../system/errors.ts';
import { readBytes, textOf } from '../system/files.ts';
import { formatBytes, LIMITS } from '../system/limits.ts';
import { mediaTypeOf } from '../system/media.ts';
import { isInside, realPath, withSlashes } from '../system/paths.ts';
import { withFolders } from './location.ts';
import type { Skill } from './skill.ts';

/** Pages of instructions. Scripts and templates are given as they are, since they may be copied. */
const PAGE = /\.(?:md|mdx|markdown|txt)$/i;
/** How a skill names its own folder. */
const OWN_FOLDER = /^(?:\$\{?CLAUDE_SKILL_DIR\}?|\{baseDir\})(?=\/|$)/;

/** An image or a PDF, with its bytes in base64. */
interface MediaFile {
  media_type: string;
  data: string;
}

/** Reads a file of a skill, or lists a folder. Paths and links cannot leave the skill. */
export function readSkillFile(skill: Skill, written: string): string | MediaFile {
  const { name, folder } = skill;
  if (!folder) throw new UsageError(`The skill ${name} is written in the team file, so it has no files.`);
  const path = realPath(resolve(folder, withSlashes(written).replace(OWN_FOLDER, '.')));
  if (!isInside(folder, path))
    throw new UsageError(`"${written}" is outside the folder of the skill ${name}. Give a path within it.`);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new UsageError(`The skill ${name} has no file "${written}". It has: ${listing(folder).join(', ')}`);
  if (stats.isDirectory()) return listing(path).join('\n');

  const cannotShow = (why: string) =>
    new UsageError(
      `"${written}" ${why}, so it cannot be shown. To copy it or use it in a command, its path is ${path}`,
    );
  if (stats.size > LIMITS.textFileBytes)
    throw cannotShow(`is larger than the limit of ${formatBytes(LIMITS.textFileBytes)}`);
  const bytes = readBytes(path, LIMITS.textFileBytes);
  const media_type = mediaTypeOf(bytes);
  if (media_type) return { media_type, data: bytes.toString('base64') };
  if (!decode(bytes)) throw cannotShow('is a binary file');
  const text = textOf(bytes, path);
  return PAGE.test(path) ? withFolders(skill, text) : text;
}

function listing(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .map((entry) => entry.name + (entry.isDirectory() ? '/' : ''))
    .sort();
}

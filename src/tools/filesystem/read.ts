import { createReadStream, statSync } from 'node:fs';
import { basename } from 'node:path';
import { decode } from '../../system/encoding.ts';
import { readBytes } from '../../system/files.ts';
import { LIMITS } from '../../system/limits.ts';
import { mediaTypeOf } from '../../system/media.ts';
import { head } from '../../system/text.ts';
import { data, wording } from '../../system/wording.ts';
import { integer, parameters, text, texts, type ValueOf } from '../parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from '../tool.ts';
import { type FileAccess, failureReason, fileOperation } from './access.ts';
import { failedRead } from './missing.ts';
import { seenIn, seenInLarge } from './versions.ts';

const READ_PARAMETERS = parameters({
  path: text(),
  'offset?': integer('First line, from 1'),
  'limit?': integer('Number of lines'),
});
type Page = Omit<ValueOf<typeof READ_PARAMETERS>, 'path'>;

export function readTools(access: FileAccess): Tool[] {
  return [
    defineTool({
      name: 'read_file',
      description: 'Read a text file, an image or a PDF.',
      parameters: READ_PARAMETERS,
      effect: 'read',
      inspect: ({ path }) => access.inspect('path', [path], 'read'),
      run: ({ path, ...page }, context) =>
        fileOperation(`read ${path}`, () => readFile(access.resolvePath(path), page, context)).catch((error) =>
          failedRead(access, path, error),
        ),
    }),
    defineTool({
      name: 'read_multiple_files',
      description: 'Read several files at once.',
      parameters: parameters({ paths: { ...texts(), minItems: 1 } }),
      effect: 'read',
      inspect: ({ paths }) => access.inspect('paths', paths, 'read'),
      async run({ paths }, context) {
        const files = await Promise.all(paths.map((path) => readWithHeading(access, path, context)));
        return {
          text: files.map((file) => file.text).join('\n\n'),
          media: files.flatMap((file) => file.media ?? []),
          error: files.every((file) => file.error),
          effects: { seen: files.flatMap((file) => file.effects?.seen ?? []) },
        };
      },
    }),
  ];
}

async function readWithHeading(access: FileAccess, path: string, context: CallContext): Promise<ToolOutput> {
  try {
    const file = await readFile(access.resolvePath(path), {}, context);
    return { ...file, text: `${wording`=== ${data(path)} ===`}\n${file.text}` };
  } catch (error) {
    return failedRead(
      access,
      path,
      error,
      wording`=== ${data(path)} ===\nCannot read ${path}: ${failureReason(error)}.`,
    );
  }
}

async function readFile(path: string, page: Page, { signal, secrets }: CallContext): Promise<ToolOutput> {
  if (statSync(path).size > LIMITS.toolOutputKeptBytes) {
    return {
      effects: { seen: [seenInLarge(path, page, secrets)] },
      text: await pageOf(createReadStream(path, { encoding: 'utf8', signal }), { ...page, limit: page.limit || 1000 }),
    };
  }
  const bytes = readBytes(path, LIMITS.toolOutputKeptBytes);
  const media_type = mediaTypeOf(bytes);
  if (media_type)
    return {
      text: `${basename(path)} (${media_type})`,
      media: [{ name: basename(path), media_type, data: bytes.toString('base64') }],
      effects: { seen: [seenIn(path, { bytes }, {}, secrets)] },
    };
  const content = decode(bytes)?.text;
  if (content === undefined) throw new Error('it is a binary file');
  const effects = { seen: [seenIn(path, { bytes, text: content }, page, secrets)] };
  if (page.offset || page.limit) return { text: await pageOf([secrets.mask(content)], page), effects };
  return { text: content || wording`(The file is empty.)`, effects };
}

const moreFollows = (line: number) => wording`[More follows: read on with offset ${line}.]`;

/** Truncates an oversized page at its last whole line. The offset that it suggests is always past the first line. */
function truncatePage(page: string, first: number, line: number): string {
  if (line > first) return page.slice(0, page.lastIndexOf('\n', page.length - 2) + 1) + moreFollows(line);
  return `${head(page, LIMITS.toolOutputKeptBytes)}\n${wording`[Line ${line} is too long to show whole. Read on with offset ${line + 1}.]`}`;
}

/** Reads a range of lines from a text that may be too large to hold in memory. */
async function pageOf(chunks: AsyncIterable<string> | string[], { offset = 1, limit = 0 }: Page): Promise<string> {
  const first = Math.max(offset, 1);
  const end = limit > 0 ? first + limit : Number.POSITIVE_INFINITY;
  let page = '';
  let line = 1;
  for await (const chunk of chunks) {
    if (chunk.includes('\0')) throw new Error('it is a binary file, or a very large one that is not UTF-8');
    for (const piece of chunk.split(/(?<=\n)/)) {
      if (line >= end) return page + moreFollows(line);
      if (line >= first) page += piece;
      if (page.length > LIMITS.toolOutputKeptBytes) return truncatePage(page, first, line);
      if (piece.endsWith('\n')) line++;
    }
  }
  return page || wording`(The file ends before line ${first}.)`;
}

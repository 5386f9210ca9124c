import { createReadStream, statSync } from 'node:fs';
import { basename } from 'node:path';
import { decode, withDecodingNote } from '../../system/encoding.ts';
import { readBytes } from '../../system/files.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { mediaTypeOf } from '../../system/media.ts';
import { StreamDecoder } from '../../system/stream-decoder.ts';
import { head } from '../../system/text.ts';
import { data, wording } from '../../system/wording.ts';
import { integer, parameters, text, texts, type ValueOf } from '../parameters.ts';
import { type CallContext, defineTool, type Tool, type ToolOutput } from '../tool.ts';
import { type FileAccess, failureReason, fileOperation } from './access.ts';
import { failedRead } from './missing.ts';
import { seenIn, seenInLarge, withCutMarked } from './versions.ts';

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
        fileOperation(`read ${path}`, async () =>
          withCutMarked(await readFile(access.resolvePath(path), page, context), context),
        ).catch((error) => failedRead(access, path, error)),
    }),
    defineTool({
      name: 'read_multiple_files',
      description: 'Read several files at once.',
      parameters: parameters({ paths: { ...texts(), minItems: 1 } }),
      effect: 'read',
      inspect: ({ paths }) => access.inspect('paths', paths, 'read'),
      async run({ paths }, context) {
        const files = await Promise.all(paths.map((path) => readWithHeading(access, path, context)));
        const output = {
          text: files.map((file) => file.text).join('\n\n'),
          media: files.flatMap((file) => file.media ?? []),
          error: files.every((file) => file.error),
          effects: { seen: files.flatMap((file) => file.effects?.seen ?? []) },
        };
        return withCutMarked(output, context);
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

async function readFile(path: string, page: Page, { signal, secrets, knownDigest }: CallContext): Promise<ToolOutput> {
  if ((page.offset ?? 0) < 0 || (page.limit ?? 0) < 0)
    throw new Error('offset and limit cannot be negative: lines are counted from the start, from 1');
  if (statSync(path).size > LIMITS.toolOutputKeptBytes) {
    const limited = { ...page, limit: page.limit || 1000 };
    const effects = { seen: [seenInLarge(path, limited, secrets)] };
    const decoder = new StreamDecoder();
    const text = await pageOf(largeText(path, decoder, signal), limited);
    return { text: withDecodingNote(text, decoder.format), effects };
  }
  const bytes = readBytes(path, LIMITS.toolOutputKeptBytes);
  const media_type = mediaTypeOf(bytes);
  if (media_type)
    return {
      text: `${basename(path)} (${media_type})`,
      media: [{ name: basename(path), media_type, data: bytes.toString('base64') }],
      effects: { seen: [seenIn(path, { bytes }, {}, secrets)] },
    };
  const file = decode(bytes);
  if (!file && knownDigest(path) === undefined) throw new Error('it is a binary file');
  // This is all that the task can learn of the new version, so it has to count as reading it.
  if (!file)
    return {
      text: wording`(The file is binary now, so it cannot be shown.)`,
      effects: { seen: [seenIn(path, { bytes }, {}, secrets)] },
    };
  const effects = { seen: [seenIn(path, { bytes, text: file.text }, page, secrets)] };
  if (!file.text) return { text: wording`(The file is empty.)`, effects };
  const text = page.offset || page.limit ? await pageOf([secrets.mask(file.text)], page) : file.text;
  return { text: withDecodingNote(text, file.format), effects };
}

/** The text of a file that is too large to hold in memory. */
async function* largeText(path: string, decoder: StreamDecoder, signal: AbortSignal): AsyncIterable<string> {
  let isFirst = true;
  for await (const chunk of createReadStream(path, { signal, highWaterMark: 1 << 20 })) {
    const type = isFirst && mediaTypeOf(chunk);
    const limit = formatBytes(LIMITS.toolOutputKeptBytes);
    if (type) throw new Error(`it is larger than the limit of ${limit} for an image or a PDF`);
    isFirst = false;
    yield decoder.write(chunk);
  }
  yield decoder.end();
}

const moreFollows = (line: number) => wording`[More follows: read on with offset ${line}.]`;

/** Truncates an oversized page at its last whole line. The offset that it suggests is always past the first line. */
function truncatePage(page: string, first: number, line: number, lineEnd = '\n'): string {
  if (line > first) return page.slice(0, page.lastIndexOf(lineEnd, page.length - 2) + 1) + moreFollows(line);
  return `${head(page, LIMITS.toolOutputKeptBytes)}\n${wording`[Line ${line} is too long to show whole. Read on with offset ${line + 1}.]`}`;
}

/** Reads a range of lines from a text that may be too large to hold in memory. */
async function pageOf(chunks: AsyncIterable<string> | string[], { offset = 1, limit = 0 }: Page): Promise<string> {
  const first = Math.max(offset, 1);
  const end = limit > 0 ? first + limit : Number.POSITIVE_INFINITY;
  let page = '';
  let line = 1;
  let lineEnd: string | undefined;
  for await (const chunk of chunks) {
    if (!chunk) continue;
    // A bare CR ends a line only in a file that has no other line ends.
    if (/[\r\n]/.test(chunk)) lineEnd ??= chunk.includes('\n') ? '\n' : '\r';
    for (const piece of chunk.split(lineEnd === '\r' ? /(?<=\r)/ : /(?<=\n)/)) {
      if (line >= end) return page + moreFollows(line);
      if (piece.includes('\0')) throw new Error('it is a binary file');
      if (line >= first) page += piece;
      if (page.length > LIMITS.toolOutputKeptBytes) return truncatePage(page, first, line, lineEnd);
      if (piece.endsWith(lineEnd ?? '\n')) line++;
    }
  }
  return page || wording`(The file ends before line ${first}.)`;
}

import { dirname, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Base, pathFrom } from '../../sources/source.ts';
import { eachLimited } from '../../system/concurrency.ts';
import { messageOf, TeamError } from '../../system/errors.ts';
import { readBytes, readText, textOf } from '../../system/files.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { formatCount } from '../../system/text.ts';
import { type FetchOptions, guardedFetch, sameServer } from '../web/guarded-fetch.ts';
import { readReply, statusOf } from '../web/reply.ts';
import { Document, type Part, parseContent } from './document.ts';

interface TextFile {
  text: string;
  /** Where it came from, after any redirect. */
  url: URL;
}

/** The first file of a document, and the way to the files that it may refer to. */
export interface Files {
  first: TextFile;
  read(url: URL): Promise<TextFile>;
}

/** A document on disk refers only to files. Those of a remote team must lie in its repository. */
export function filesOnDisk(team: Base, written: string): Files {
  const path = pathFrom(team, written);
  const folder = dirname(path);
  return {
    first: { text: readText(path, LIMITS.toolOutputKeptBytes), url: pathToFileURL(path) },
    async read(url) {
      if (url.protocol !== 'file:' || url.host)
        throw new TeamError('A document in a file can refer only to files. Save a copy beside it.');
      const file = pathFrom({ ...team, folder }, relative(folder, fileURLToPath(url)));
      return { text: textOf(readBytes(file, LIMITS.toolOutputKeptBytes), file), url };
    },
  };
}

/** A document from a URL refers only to its own server, or to the one that this redirected it to. */
export async function filesOnServer(home: URL, options: FetchOptions, signal: AbortSignal): Promise<Files> {
  const download = async (url: URL, check?: FetchOptions['check']) => {
    const response = await guardedFetch({ ...options, home, check })(url, { signal });
    const { text, error } = await readReply(response);
    if (!response.ok || error) throw new TeamError(response.ok ? text : `The server answered ${statusOf(response)}.`);
    return { text, url: response.redirected ? new URL(response.url) : url };
  };
  const first = await download(home);
  const check = (url: URL) => {
    if (!sameServer(home, url) && !sameServer(first.url, url))
      throw new TeamError(`It leads away from ${first.url.host}, the server of the document.`);
  };
  return {
    first,
    async read(url) {
      check(url);
      return download(url, check);
    },
  };
}

/**
 * Runs `use` on a document again and again, adding the files that it missed each time. So only the files that it needs
 * are read, and not those of responses or examples.
 */
export async function withDocument<T>(files: Files, signal: AbortSignal, use: (document: Document) => T): Promise<T> {
  const document = new Document(parseContent(files.first.text), files.first.url);
  let count = 0;
  let length = 0;
  const partAt = async (address: string): Promise<Part> => {
    if (++count > LIMITS.openapiFiles || length > LIMITS.openapiBytes) {
      const limit = `${formatCount(LIMITS.openapiFiles)} files and ${formatBytes(LIMITS.openapiBytes)}`;
      return { failure: `The document is larger than the limit of ${limit}.` };
    }
    try {
      const { text, url } = await files.read(new URL(address));
      length += text.length;
      // A description may be a reference to a page of text.
      return { content: /\.(md|txt)$/i.test(url.pathname) ? text : parseContent(text), base: url };
    } catch (error) {
      signal.throwIfAborted();
      return { failure: messageOf(error) };
    }
  };
  for (;;) {
    document.gaps.clear();
    const result = use(document);
    if (document.wanted.size === 0) return result;
    await eachLimited([...document.wanted], 6, async (address) => document.add(address, await partAt(address)));
  }
}

import { isAscii } from 'node:buffer';
import { type Decoded, decode } from '../../system/encoding.ts';
import { rewrite } from '../../system/rewrite.ts';
import { wording } from '../../system/wording.ts';
import { failureReason } from './access.ts';
import { lineEndsName, withLineEndsOf } from './line-ends.ts';

/** The bytes that a write stores, and what there is to say about their format. */
export interface Stored {
  bytes: Buffer;
  notes: string[];
  conversion?: string;
}

/** New content for a file that holds `old`: in that file's encoding and line ends, or with `exact` as it is given. */
export async function storedOver(old: Buffer, content: string, { exact }: { exact: boolean }): Promise<Stored> {
  const file = decode(old);
  if (!file)
    return { bytes: Buffer.from(content), notes: exact ? [] : [wording`The file that it replaced was not text.`] };
  const stored = exact ? { bytes: Buffer.from(content), notes: [] } : await inFormatOf(old, file, content);
  return { ...stored, conversion: conversionOf(file, stored.bytes) };
}

async function inFormatOf(old: Buffer, file: Decoded, content: string): Promise<Stored> {
  const { encoding, bom } = file.format;
  const unmarked = bom ? content.replace(/^\ufeff/, '') : content;
  const [had, given] = [lineEndsName(file.text), lineEndsName(content)];
  // Models write LF whatever they have read, so a CR is meant, unless it was copied from a file that has them.
  const isMeant = given !== 'LF' && (had === 'LF' || had === 'CR');
  const text = had && !isMeant ? withLineEndsOf(file.text, unmarked) : unmarked;
  const bytes = await rewrite(old, text, file).catch((error) => {
    throw new Error(wording`${failureReason(error)}. To convert the file to UTF-8, write it with exact: true`);
  });

  const kept: string[] = [];
  if (encoding !== 'utf-8') kept.push(`${encoding} encoding`);
  if (bom) kept.push('byte-order mark');
  if (text !== unmarked) kept.push(`${had} line ends`);
  const notes = kept.length ? [wording`Kept the file's ${kept.join(', ')}; exact: true would convert it.`] : [];
  return { bytes, notes };
}

/** Says how a write converts a text file, if it does. A diff of the text would not show that. */
function conversionOf(before: Decoded, next: Buffer): string | undefined {
  const after = decode(next);
  if (!after) return undefined;
  const changes: string[] = [];
  // Only a change to UTF-8 is ever made. Bytes in a kept code page may be detected as another, or be plain ASCII.
  if (before.format.encoding !== 'utf-8' && after.format.encoding === 'utf-8' && (before.format.bom || !isAscii(next)))
    changes.push(`${before.format.encoding} to utf-8`);
  if (before.format.bom !== after.format.bom) changes.push(`byte-order mark ${after.format.bom ? 'added' : 'removed'}`);
  const [had, has] = [lineEndsName(before.text), lineEndsName(after.text)];
  if (had && has && had !== has) changes.push(`${had} line ends to ${has}`);
  return changes.length ? wording`This converts the file: ${changes.join(', ')}.` : undefined;
}

import { decode, rewrite } from '../../system/encoding.ts';
import { wording } from '../../system/wording.ts';
import { failureReason } from './access.ts';
import { lineEndsName, withLineEndsOf } from './line-ends.ts';

/** New content as the old file was saved, and sentences that say what was kept or changed. */
export async function inFormatOf(old: Buffer, content: string): Promise<{ bytes: Buffer; notes: string[] }> {
  const file = decode(old);
  if (!file) return { bytes: Buffer.from(content), notes: [wording`The file that it replaced was not text.`] };
  const { encoding, bom } = file.format;
  const unmarked = bom ? content.replace(/^\ufeff/, '') : content;
  const [had, given] = [lineEndsName(file.text), lineEndsName(content)];
  // Models write LF whatever they have read, so a CR is meant, unless it was copied from a file that has them.
  const isMeant = given !== 'LF' && (had === 'LF' || had === 'CR');
  const text = had && !isMeant ? withLineEndsOf(file.text, unmarked) : unmarked;
  const bytes = await rewrite(old, text).catch((error) => {
    throw new Error(wording`${failureReason(error)}. To convert the file to UTF-8, write it with exact: true`);
  });

  const kept: string[] = [];
  if (encoding !== 'utf-8') kept.push(`${encoding} encoding`);
  if (bom) kept.push('byte-order mark');
  if (text !== unmarked) kept.push(`${had} line ends`);
  const notes = kept.length ? [wording`Kept the file's ${kept.join(', ')}; exact: true would convert it.`] : [];
  if (isMeant && given && given !== had)
    notes.push(wording`Its line ends were ${had} and are now ${given}, as in the content.`);
  return { bytes, notes };
}

import { basename } from 'node:path';
import type { Attachment } from '../../journal/events.ts';
import { UsageError } from '../../system/errors.ts';
import { readBytes } from '../../system/files.ts';
import { LIMITS } from '../../system/limits.ts';
import { attachableContent } from '../../system/media.ts';

/** Reads a file to send with a message: text, an image or a PDF. */
export function readAttachment(path: string, name = basename(path)): Attachment {
  const bytes = readBytes(path, LIMITS.attachmentBytes, { pipes: true });
  const content = attachableContent(bytes);
  if (!content)
    throw new UsageError(
      `Cannot attach ${path}: it is not text, a PDF, or a PNG, JPEG, GIF or WebP image. Convert it to one of those.`,
    );
  return { name, ...content };
}

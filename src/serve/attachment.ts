import type { Attachment } from '../journal/events.ts';
import { attachableContent } from '../system/media.ts';

/**
 * Converts a client's file to an attachment, or returns `undefined` if it is not text, a PDF or an image. The type is
 * detected from the bytes, since providers reject a wrong media type.
 */
export function attachmentOf(name: string, bytes: Buffer): Attachment | undefined {
  const content = attachableContent(bytes);
  return content && { name, ...content };
}

import { decode, withDecodingNote } from './encoding.ts';

const SIGNATURES: [type: string, start: RegExp][] = [
  ['image/png', /^\x89PNG\r\n/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/gif', /^GIF8[79]a/],
  ['image/webp', /^RIFF[\s\S]{4}WEBP/],
  ['application/pdf', /^%PDF-/],
];

/** The type of an image or PDF that models take, by its first bytes rather than its name. */
export function mediaTypeOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, 12);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0];
}

/** A file as a model is sent it: an image or PDF in base64, or text, with a note if its encoding is a guess. */
export function attachableContent(bytes: Buffer): { media_type: string; data: string } | undefined {
  const media_type = mediaTypeOf(bytes);
  if (media_type) return { media_type, data: bytes.toString('base64') };
  const file = decode(bytes);
  return file && { media_type: 'text/plain', data: withDecodingNote(file.text, file.format) };
}

import { stringifyExact } from '../../system/exact-json.ts';
import { RejectedRequestError } from './rejected-request.ts';

export function asText(value: unknown): string {
  return typeof value === 'object' && value !== null ? stringifyExact(value) : String(value ?? '');
}

/** A value as one part of a path or a query. The items of a list are joined by commas. */
export function urlPart(value: unknown): string {
  if (Array.isArray(value)) return value.map(urlPart).join(',');
  // The round trip replaces half a surrogate pair, which cannot be encoded.
  return encodeURIComponent(Buffer.from(asText(value)).toString());
}

/** `name=value`, once for each item of a list. */
export function queryPairs(name: string, value: unknown): string[] {
  return [value ?? []].flat().map((item) => `${urlPart(name)}=${urlPart(item)}`);
}

/** Rejects `.` and `..` segments, which change the path even when percent-encoded. */
export function refuseDotSegments(path: string): void {
  if (/\/(\.|%2e){1,2}(\/|$)/i.test(path))
    throw new RejectedRequestError('An argument in the path cannot be "." or "..".');
}

/** Encodes a header value as Node expects: its UTF-8 bytes as a Latin-1 string. */
export function headerValue(name: string, text: string): string {
  const value = Buffer.from(text.trim()).toString('latin1');
  if (/[^\t -~\x80-\xff]/.test(value))
    throw new RejectedRequestError(`The header ${name} cannot hold a line break or a control character.`);
  return value;
}

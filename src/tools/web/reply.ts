import { isAscii, isUtf8 } from 'node:buffer';
import { decode, decodeAs, withDecodingNote } from '../../system/encoding.ts';
import { TeamError } from '../../system/errors.ts';
import { readStream } from '../../system/http.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { wording } from '../../system/wording.ts';
import type { ToolOutput } from '../tool.ts';
import { lostItsBody } from './guarded-fetch.ts';

const BINARY_TYPE = /^(image\/(?!svg)|audio\/|video\/|font\/|application\/(pdf|zip|gzip|wasm)\b)/i;

export function statusOf(response: Response): string {
  return `HTTP ${response.status} ${response.statusText}`.trim();
}

/** Whether a status means that the server is failing or overloaded, rather than that the request is wrong. */
export function isServerFailure({ status }: Response): boolean {
  return status >= 500 || status === 429;
}

/** The body as text, in the charset that it declares. Binary data is described instead, as an error. */
export async function readReply(response: Response): Promise<ToolOutput> {
  const type = response.headers.get('content-type') ?? '';
  const binary = (what: string) => ({ text: `The reply is binary data (${what}), which is not shown.`, error: true });
  if (!response.body) return { text: '' };
  if (BINARY_TYPE.test(type)) return response.body.cancel().then(() => binary(type));
  const bytes = await readStream(response.body as AsyncIterable<Buffer>, LIMITS.toolOutputKeptBytes);
  const text = decodeBody(bytes, type);
  return text === undefined ? binary(`${type || 'no type'}, ${formatBytes(bytes.length)}`) : { text };
}

function decodeBody(bytes: Buffer, type: string): string | undefined {
  const text = textIn(bytes, declaredEncoding(bytes, type));
  const start = text?.slice(0, 4096) ?? '';
  const controls = start.replace(/[^\p{Cc}]|[\t\n\f\r]/gu, '').length;
  return start.includes('\0') || controls > 8 + start.length / 16 ? undefined : text;
}

/** A byte order mark outranks the declared encoding, and so does detection where the label is plainly a default. */
function textIn(bytes: Buffer, declared: string | undefined): string | undefined {
  const detected = decode(bytes);
  const guessed = detected && withDecodingNote(detected.text, detected.format);
  if (declared === 'windows-1252' && detected?.format.guess === 'unsure') return decodeAs(bytes, declared);
  // Servers put these two labels on anything.
  if (!declared || declared === 'utf-8' || declared === 'windows-1252' || detected?.format.bom) return guessed;
  const text = decodeAs(bytes, declared);
  const isMislabelled = text.includes('\ufffd') && isUtf8(bytes) && !isAscii(bytes) && detected;
  return isMislabelled ? guessed : text;
}

function declaredEncoding(bytes: Buffer, type: string): string | undefined {
  const start = /html|xml|^$/i.test(type) ? bytes.toString('latin1', 0, 2048) : '';
  const label =
    /charset=["']?([\w-]+)/i.exec(type)?.[1] ??
    /<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)/i.exec(start)?.[1];
  try {
    return label ? new TextDecoder(label).encoding : undefined;
  } catch {
    return undefined;
  }
}

/** Converts an API's response to what the model gets. A server failure is thrown, so that the breaker counts it. */
export async function apiResult(response: Response): Promise<ToolOutput> {
  const { text, error } = await readReply(response);
  const status = statusOf(response);
  if (isServerFailure(response)) throw new TeamError(`${status}\n${text}`.trim());
  const note = lostItsBody(response)
    ? `${wording`[The POST was redirected, and this answers a GET without its body. It may not have been carried out.]`}\n`
    : '';
  if (response.ok && !error) return { text: note + (text || status) };
  return { text: `${note}${status}\n${text}`.trim(), error: true };
}

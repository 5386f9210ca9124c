import type { Attachment } from '../../journal/events.ts';
import { decode, withDecodingNote } from '../../system/encoding.ts';
import { roundingNote } from '../../system/exact-json.ts';
import { isObject, type JsonObject, parseJson } from '../../system/json.ts';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { mediaTypeOf } from '../../system/media.ts';
import { data, wording } from '../../system/wording.ts';
import type { ToolOutput } from '../tool.ts';

const TEXTUAL = /^text\/|json|xml|yaml|javascript/;

interface Part {
  text: string;
  file?: Attachment;
  /** Set for binary data that cannot be sent to a model. */
  unsupported?: true;
}

/** Converts the result of `tools/call` to what the model gets. */
export function toolOutput({ content, structuredContent, isError }: JsonObject): ToolOutput {
  const blocks = Array.isArray(content) ? content : [];
  const parts = blocks.map(partOf);
  if (structuredContent != null && !isRepeatedIn(structuredContent, blocks)) {
    parts.push({ text: JSON.stringify(structuredContent) });
    const note = roundingNote(structuredContent);
    if (note) parts.push({ text: note });
  }
  const error = isError === true || (parts.length > 0 && parts.every(({ unsupported }) => unsupported));
  const { text, media } = joinParts(parts);
  return { text: text || (error ? wording`The tool failed, and did not say why.` : ''), error, media };
}

/** Joins the messages of a `prompts/get` result into one user message. */
export function promptMessage({ messages }: JsonObject): { text: string; media: Attachment[] } {
  const parts = (Array.isArray(messages) ? messages : []).filter(isObject).map(({ role, content }) => {
    const part = partOf(content);
    return role === 'assistant' ? { ...part, text: `Assistant: ${part.text}` } : part;
  });
  return joinParts(parts, '\n\n');
}

function joinParts(parts: Part[], separator = '\n') {
  return { text: parts.map(({ text }) => text).join(separator), media: parts.flatMap(({ file }) => file ?? []) };
}

function partOf(block: unknown): Part {
  if (!isObject(block)) return { text: String(block) };
  const { type, text, resource } = block;
  if (typeof text === 'string') return { text };
  if (typeof block.data === 'string') return binaryPart(String(type), block.data, block.mimeType);
  if (type === 'resource_link')
    return {
      text: wording`[Resource ${data([block.uri, block.name, block.description].filter(Boolean).join(' · '))}]`,
    };
  if (!isObject(resource)) return { text: JSON.stringify(block) };
  return typeof resource.blob === 'string'
    ? binaryPart(`Resource ${resource.uri}`, resource.blob, resource.mimeType)
    : { text: `${wording`[Resource ${data(String(resource.uri))}]`}\n${resource.text ?? ''}` };
}

/** The media type is detected from the bytes, because a provider rejects a whole request over one mislabelled image. */
function binaryPart(name: string, base64: string, claimed: unknown): Part {
  const bytes = Buffer.from(base64, 'base64');
  const media_type = mediaTypeOf(bytes);
  if (media_type && bytes.length <= LIMITS.attachmentBytes)
    return { text: `[${name} (${media_type})]`, file: { name, media_type, data: bytes.toString('base64') } };
  if (media_type) {
    const [size, limit] = [formatBytes(bytes.length), formatBytes(LIMITS.attachmentBytes)];
    return {
      text: wording`[${data(name)}: ${data(size)} of ${data(media_type)}, which is larger than the limit of ${limit}]`,
      unsupported: true,
    };
  }
  const file = TEXTUAL.test(String(claimed)) ? decode(bytes) : undefined;
  if (file) return { text: `[${name}]\n${withDecodingNote(file.text, file.format)}` };
  return {
    text: `[${name}: ${formatBytes(bytes.length)} of ${claimed ?? 'binary data'}, which cannot be shown]`,
    unsupported: true,
  };
}

/** Whether the content blocks already hold the structured result. Most servers send both, and one is enough. */
function isRepeatedIn(structured: unknown, blocks: unknown[]): boolean {
  if (blocks.length === 0) return false;
  const shown = leafValues(blocks);
  const json = JSON.stringify(structured);
  if (shown.some((text) => JSON.stringify(parseJson(text)) === json)) return true;
  const values = leafValues(structured);
  return values.length <= 1000 && values.every((value) => shown.some((text) => text.includes(value)));
}

function leafValues(value: unknown): string[] {
  return value && typeof value === 'object' ? Object.values(value).flatMap(leafValues) : [String(value)];
}

import { chunkSize } from '../../config/chunk-size.ts';
import type { Strategy } from '../../config/team.ts';

export interface Chunk {
  text: string;
  /** The line that it starts on, from 1. In a PDF, its page. */
  line: number;
}

type Chunking = NonNullable<Strategy['chunking']>;
type Span = [start: number, end: number];

const SOURCE_FILE = /\.(go|[cm]?[jt]sx?|py|rb|rs|java|kt|scala|swift|cs|php|c|h|cc|cpp|hpp|lua|sh|dart|zig)$/i;
/** The start of a definition or of its comment: an unindented line, after a blank one, that does not close a block. */
const DEFINITION = /(?<=\n)[ \t]*\n(?=[^\s})\]])(?!end\b)/g;
const DECLARATION =
  /^[ \t]*(?:(?:export|default|pub|public|private|static|async) )*(?:package|func|function|def|fn|class|type|interface|struct|enum|trait|impl|module) [^\n{]{1,160}/gm;

export function chunksOf(text: string, path: string, chunking: Chunking = {}): Chunk[] {
  const byCode = chunking.code_aware && SOURCE_FILE.test(path);
  const parts: Span[] = byCode ? definitionSpans(text, chunkSize(chunking)) : [[0, text.length]];
  let line = 1;
  let counted = 0;
  return parts
    .flatMap((part) => overlappingSpans(text, part, chunking))
    .flatMap(([start, end]) => {
      const piece = text.slice(start, end);
      const indent = piece.search(/\S/);
      if (indent < 0) return [];
      for (; counted < start + indent; counted++) if (text[counted] === '\n') line++;
      return { text: piece.trim(), line };
    });
}

/** The chunks of pages that have a form feed between them. None spans two pages. */
export function pageChunksOf(text: string, chunking?: Chunking): Chunk[] {
  return text
    .split('\f')
    .flatMap((page, index) => chunksOf(page, '', chunking).map((chunk) => ({ ...chunk, line: index + 1 })));
}

/** The lines of source code that declare something. */
export function declarationsIn(text: string): string[] {
  return (text.match(DECLARATION) ?? []).map((line) => line.trim());
}

/** Groups whole top-level definitions into spans of at most `size`. A longer definition is a span of its own. */
function definitionSpans(text: string, size: number): Span[] {
  const ends = [...text.matchAll(DEFINITION)].map((match) => match.index + match[0].length);
  const spans: Span[] = [];
  for (const end of [...ends, text.length]) {
    const last = spans.at(-1);
    if (last && end - last[0] <= size) last[1] = end;
    else spans.push([last?.[1] ?? 0, end]);
  }
  return spans;
}

function overlappingSpans(text: string, [from, to]: Span, chunking: Chunking): Span[] {
  const size = chunkSize(chunking);
  const { overlap = Math.min(75, size >> 2), respect_word_boundaries } = chunking;
  const inWord = (at: number) => respect_word_boundaries && /\S\S/.test(text.slice(at - 1, at + 1));
  // Moves an offset out of the middle of a surrogate pair.
  const toCharBoundary = (at: number) => ((text.codePointAt(at - 1) ?? 0) > 0xffff ? at + 1 : at);
  const spans: Span[] = [];
  let start = from;
  while (start + size < to) {
    let end = start + size;
    while (end > start + overlap && inWord(end)) end--;
    // A word that fills the chunk has to be cut.
    const cut = end <= start + overlap;
    end = toCharBoundary(cut ? start + size : end);
    spans.push([start, end]);
    start = toCharBoundary(end - overlap);
    while (!cut && start < end && inWord(start)) start++;
  }
  return [...spans, [start, to]];
}

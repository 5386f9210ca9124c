import { setImmediate as nextTurn } from 'node:timers/promises';
import { getDocument, type PDFDocumentProxy } from 'unpdf/pdfjs';
import { formatBytes, LIMITS } from '../../system/limits.ts';
import { briefList } from '../../system/text.ts';
import type { Reading } from './reading.ts';

const NO_CHARACTER_MAP = 'uses a Chinese, Japanese or Korean font that it does not embed';
/** A word that a hyphen splits over a line end. */
const SPLIT_WORD = /(?<![\p{L}\p{M}])([\p{L}\p{M}]{2,40})[-\u2010] ?\n(\p{L}[\p{L}\p{M}]{1,40})(?![\p{L}\p{M}])/gu;

/** The text of a PDF, page by page. */
export async function readPdf(bytes: Buffer, signal: AbortSignal): Promise<Reading> {
  let lacksCharacterMap = false;
  // PDF.js asks this class for the data that unpdf leaves out. Without a character map it drops that font's text.
  class NoData {
    async fetch({ kind }: { kind: string }): Promise<never> {
      if (kind === 'cMapUrl') lacksCharacterMap = true;
      throw new Error('This data is not included.');
    }
  }
  const read = async (stopAtErrors: boolean) => {
    // PDF.js takes over the array that it is given, so it gets a copy.
    const data = new Uint8Array(bytes);
    const task = getDocument({ data, stopAtErrors, verbosity: 0, isEvalSupported: false, BinaryDataFactory: NoData });
    return task.promise.then((pdf) => pagesOf(pdf, signal)).finally(() => task.destroy());
  };
  try {
    // Only a strict reading shows which pages are damaged, and only a lenient one saves what is left of them.
    const strict = await read(true);
    const damaged = numbersOf(strict ?? [], undefined);
    const pages = damaged.length ? await read(false) : strict;
    if (!pages) return { skipped: `its text is longer than the limit of ${formatBytes(LIMITS.documentBytes)}` };
    return readingOf(pages, damaged, lacksCharacterMap);
  } catch (error) {
    signal.throwIfAborted();
    const locked = error instanceof Error && error.name === 'PasswordException';
    return { skipped: locked ? 'it is an encrypted PDF, which needs a password' : 'it is a damaged PDF' };
  }
}

/** A page that cannot be read is `undefined`. So is the whole, when its text is over the limit. */
async function pagesOf(pdf: PDFDocumentProxy, signal: AbortSignal): Promise<(string | undefined)[] | undefined> {
  const pages: (string | undefined)[] = [];
  let length = 0;
  for (let number = 1; number <= pdf.numPages; number++) {
    // PDF.js works in promises alone, which would keep timers and other sessions waiting until the last page.
    await nextTurn(undefined, { signal });
    const text = await pageText(pdf, number).catch(() => undefined);
    length += text?.length ?? 0;
    if (length > LIMITS.documentBytes) return undefined;
    pages.push(text);
  }
  return pages;
}

async function pageText(pdf: PDFDocumentProxy, number: number): Promise<string> {
  const page = await pdf.getPage(number);
  const { items } = await page.getTextContent();
  page.cleanup();
  const text = items.map((item) => ('str' in item ? item.str + (item.hasEOL ? '\n' : '') : '')).join('');
  return text.replace(/[^\P{Cc}\n\t]/gu, '').trim();
}

function numbersOf(pages: (string | undefined)[], text: string | undefined): string[] {
  return pages.flatMap((page, index) => (page === text ? `${index + 1}` : []));
}

function readingOf(pages: (string | undefined)[], damaged: string[], lacksCharacterMap: boolean): Reading {
  const empty = numbersOf(pages, '').filter((number) => !damaged.includes(number));
  if (!pages.some(Boolean)) {
    if (lacksCharacterMap) return { skipped: `it is a PDF that ${NO_CHARACTER_MAP}` };
    if (damaged.length || pages.length === 0) return { skipped: 'it is a damaged PDF' };
    return { skipped: 'it is a PDF with no text, perhaps a scan that needs OCR' };
  }
  const named = (numbers: string[]) => `${numbers.length > 1 ? 'pages' : 'page'} ${briefList(numbers)}`;
  const notes = [
    damaged.length > 0 && `It is damaged, so text may be missing from ${named(damaged)}.`,
    empty.length > 0 && `No text was found on ${named(empty)}. A scanned page needs OCR.`,
    lacksCharacterMap && `It ${NO_CHARACTER_MAP}, and that text is left out.`,
  ];
  return { text: withWholeWords(pages.join('\f')), paged: true, note: notes.filter(Boolean).join(' ') || undefined };
}

/**
 * Makes words that are split over a line end searchable. The hyphen may be the word's own, as in "third-party", so
 * the rest of the document decides. Where it has neither spelling, the text stays and the whole word follows in brackets.
 */
function withWholeWords(text: string): string {
  const plain = text.replace(/\u00ad ?\n/g, '');
  if (plain.search(SPLIT_WORD) < 0) return plain;
  const words = new Set(plain.toLowerCase().match(/[\p{L}\p{M}]+(?:[-\u2010][\p{L}\p{M}]+)?/gu));
  return plain.replace(SPLIT_WORD, (split, first: string, second: string) => {
    if (words.has(split.replace(/\s/g, '').toLowerCase())) return split;
    const whole = first + second;
    return words.has(whole.toLowerCase()) ? whole : `${split} [${whole}]`;
  });
}

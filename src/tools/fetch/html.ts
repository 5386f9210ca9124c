import { runInNewContext } from 'node:vm';
import Turndown from 'turndown';
import { formatDuration } from '../../system/duration.ts';
import { LIMITS } from '../../system/limits.ts';
import { RejectedRequestError } from '../web/rejected-request.ts';

/** The part of a DOM element that the rules use. */
interface Element {
  nodeName: string;
  textContent: string;
  children: ArrayLike<Element>;
  getAttribute(name: string): string | null;
  querySelector(selector: string): Element | undefined;
  querySelectorAll(selector: string): ArrayLike<Element>;
  closest(selector: string): Element | undefined;
}
type Rule = (content: string, element: Element) => string;

const HIDDEN_TAGS = 'script style noscript template svg iframe';
const block: Rule = (content) => `\n\n${content}\n\n`;
const plain: Rule = (content) => content;

/** Marked, since 10<sup>3</sup> would otherwise read as 103. */
const superscript: Rule = (content) => (/^[-−+]?\d/.test(content) ? `^${content}` : content);

/** A page as Markdown or plain text. `url` is where it came from, for its relative links. */
export function convert(html: string, format: 'markdown' | 'text', url: string): string {
  const turndown = new Turndown({ headingStyle: 'atx', bulletListMarker: '-', hr: '---', br: '' });
  // No Markdown escaping: a model reads the text, and backslashes would end up in what it quotes.
  turndown.escape = (text) => text;
  const base = absoluteUrl(/<base\s[^>]{0,500}?href=["']([^"']+)/i.exec(html)?.[1] ?? '', url) ?? url;
  const formatRules = format === 'text' ? TEXT_RULES : markdownRules(base);
  const rules = { [HIDDEN_TAGS]: () => '', title: block, sup: superscript, ...TABLE_RULES, ...formatRules };
  for (const [tags, rule] of Object.entries<Rule>(rules)) {
    const names = tags.split(' ');
    turndown.addRule(tags, {
      filter: (element) => names.includes(element.nodeName.toLowerCase()),
      replacement: (content, element) => rule(content, element as unknown as Element),
    });
  }
  try {
    // Only `vm` can interrupt code that does not yield.
    return runInNewContext('work()', { work: () => turndown.turndown(html) }, { timeout: LIMITS.htmlConversionMs });
  } catch {
    const limit = formatDuration(LIMITS.htmlConversionMs);
    throw new RejectedRequestError(
      `The page is too large or too deeply nested to convert within ${limit}. Use the format "html".`,
    );
  }
}

const TEXT_RULES: Record<string, Rule> = {
  'h1 h2 h3 h4 h5 h6 blockquote hr': block,
  'a b strong i em code': plain,
  img: (_, image) => image.getAttribute('alt') ?? '',
  pre: (_, pre) => block(pre.textContent, pre),
};

function markdownRules(base: string): Record<string, Rule> {
  return {
    a(content, link) {
      const label = content.trim().replace(/\s*\n\s*/g, ' ');
      const target = absoluteUrl(link.getAttribute('href'), base);
      return label && target ? `[${label}](${target})` : content;
    },
    img(_, image) {
      const label = image.getAttribute('alt') ?? '';
      const target = absoluteUrl(image.getAttribute('src'), base);
      return target ? `![${label}](${target})` : label;
    },
    pre(_, pre) {
      const language = /language-([\w+#-]+)/.exec((pre.querySelector('code') ?? pre).getAttribute('class') ?? '');
      let fence = '```';
      while (pre.textContent.includes(fence)) fence += fence;
      return block(`${fence}${language?.[1] ?? ''}\n${pre.textContent.trimEnd()}\n${fence}`, pre);
    },
    'del s': (content) => `~~${content}~~`,
  };
}

/** The absolute URL of a link, or undefined for scripts and inline data. */
function absoluteUrl(link: string | null, base: string): string | undefined {
  const href = link !== null && URL.canParse(link, base) ? new URL(link, base).href : '';
  return /^(https?|mailto):/.test(href) ? href.replaceAll('(', '%28').replaceAll(')', '%29') : undefined;
}

const headRows = new WeakMap<Element, Element | undefined>();

/** The first row of the table around an element. Undefined for a table that is used for layout rather than data. */
function headRow(element: Element): Element | undefined {
  const table = element.closest('table') ?? element;
  if (!headRows.has(table))
    headRows.set(table, table.querySelector('table, pre, h1, h2') ? undefined : table.querySelector('tr'));
  return headRows.get(table);
}

/** The empty cells to write before and after a cell, so that merged cells do not shift others out of their columns. */
type Padding = [before: number, after: number];

const MAX_COLSPAN = 100;
const paddings = new WeakMap<Element, Padding>();

function paddingOf(cell: Element): Padding {
  if (!paddings.has(cell)) measure(cell.closest('table') ?? cell);
  return paddings.get(cell) ?? [0, 0];
}

function measure(table: Element): void {
  const span = (cell: Element, name: string) => Math.max(1, Number.parseInt(cell.getAttribute(name) ?? '', 10) || 1);
  // For each column, the first row that no cell above reaches into.
  const freeFrom: number[] = [];
  for (const [index, row] of Array.from(table.querySelectorAll('tr')).entries()) {
    let column = 0;
    for (const cell of Array.from(row.children).filter(({ nodeName }) => /^t[hd]$/i.test(nodeName))) {
      const start = column;
      while ((freeFrom[column] ?? 0) > index) column++;
      const width = Math.min(span(cell, 'colspan'), MAX_COLSPAN);
      paddings.set(cell, [column - start, width - 1]);
      for (const end = column + width; column < end; column++) freeFrom[column] = index + span(cell, 'rowspan');
    }
  }
}

const TABLE_RULES: Record<string, Rule> = {
  'thead tbody tfoot': plain,
  'th td'(content, cell) {
    if (!headRow(cell)) return block(content, cell);
    const [before, after] = paddingOf(cell);
    const text = content.trim().replace(/\s+/g, ' ').replaceAll('|', '\\|');
    return `${' |'.repeat(before)} ${text} |${' |'.repeat(after)}`;
  },
  tr(content, row) {
    if (!headRow(row)) return content;
    if (headRow(row) !== row) return `\n|${content}\n`;
    const columns = Array.from(row.children).reduce((sum, cell) => sum + 1 + paddingOf(cell)[1], 0);
    return `\n|${content}\n|${' --- |'.repeat(columns)}\n`;
  },
};

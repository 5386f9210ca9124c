import type { LineSearch } from '../../../system/line-search.ts';
import { plural } from '../../../system/text.ts';
import { data, wording } from '../../../system/wording.ts';
import { integer, parameters, text } from '../../../tools/parameters.ts';
import { defineTool, type Tool } from '../../../tools/tool.ts';
import { NOTE_CHARS } from '../core/abridge.ts';

/** Longer lines are paged as several, so that every character can be reached. */
const MAX_LINE_CHARS = 1000;

export const readResult: Tool = defineTool({
  name: 'read_result',
  description: 'Read a result such as r1, or find lines in it.',
  parameters: parameters({
    id: text(),
    'offset?': integer('First line, from 1'),
    'limit?': integer('Number of lines'),
    'pattern?': text('Regular expression'),
  }),
  effect: 'read',
  inspect: ({ id, pattern }) => ({ summary: pattern ? `${pattern} in ${id}` : id }),
  async run({ id, offset = 1, limit = 0, pattern }, context) {
    const room = Math.max(context.shownChars - NOTE_CHARS, context.shownChars >> 1, 20);
    const lines = linesOf(context.result(id), Math.min(MAX_LINE_CHARS, room >> 1));
    const first = Math.max(offset, 1) - 1;
    const wanted = (pattern ? await matching(lines, pattern) : [...lines.keys()]).filter((index) => index >= first);
    let page = '';
    for (const [count, index] of wanted.entries()) {
      const line = pattern ? `${index + 1}: ${lines[index]?.trimEnd()}\n` : (lines[index] ?? '');
      if (count > 0 && (count === limit || page.length + line.length > room)) {
        return `${page}\n${wording`[${id} has ${plural(lines.length, 'line')}. Read on with offset ${index + 1}.]`}`;
      }
      page += line;
    }
    return (
      page ||
      (pattern ? wording`No line matches.` : wording`${data(id)} has only ${data(plural(lines.length, 'line'))}.`)
    );
  },
});

/** `read_result` with pages small enough for a context of `room` characters, so that a page is not trimmed again. */
export function readResultWithin(room: number): Tool {
  const page = Math.max(Math.floor(room / 3), 2 * NOTE_CHARS);
  return {
    ...readResult,
    run: (args, context) => readResult.run(args, { ...context, shownChars: Math.min(context.shownChars, page) }),
  };
}

/** Splits text into lines, and long lines into parts. Only the last part of a line ends with a line break. */
function linesOf(text: string, longest: number): string[] {
  return text.match(new RegExp(`[^\\n]{0,${longest}}\\n|[^\\n]{1,${longest}}`, 'gu')) ?? [];
}

/**
 * The indexes of the matching lines. A pattern that is invalid as a regular expression, or finds nothing, is tried as
 * plain text.
 */
async function matching(lines: string[], pattern: string): Promise<number[]> {
  const { literalSearch, regexSearch } = await import('../../../system/line-search.ts');
  let search = literalSearch(pattern);
  try {
    search = regexSearch(pattern, 'i');
  } catch {}
  const found = acrossParts(lines, search);
  return found.length ? found : acrossParts(lines, literalSearch(pattern));
}

/** Searches the lines. A match that spans two parts of a long line counts for both. */
function acrossParts(lines: string[], search: LineSearch): number[] {
  const bare = lines.map((line) => line.replace(/\r?\n$/, ''));
  const found = new Set(search(bare));
  const cuts = [...lines.keys()].filter(
    (at) => at + 1 < lines.length && bare[at] === lines[at] && !found.has(at) && !found.has(at + 1),
  );
  const straddled = new Set(search(cuts.map((at) => `${bare[at]}${bare[at + 1]}`)));
  const parts = cuts.flatMap((at, index) => (straddled.has(index) ? [at, at + 1] : []));
  return [...new Set([...found, ...parts])].sort((a, b) => a - b);
}

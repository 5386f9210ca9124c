import { createContext, Script } from 'node:vm';
import { codeOf, messageOf, TeamError } from './errors.ts';

const TIME_LIMIT_MS = 2000;

const ESCAPE = /\\(?:[pP]\{|.)/gs;
const ESCAPE_OR_CLASS = /\\.|\[(?:\[:\^?\w+:\]|\\.|[^\]\\[]|\[(?!:\^?\w+:\]))*\]/gs;
/** As in grep under a UTF-8 locale, letters are those of any script. */
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: String.raw`\p{L}\d`,
    alpha: String.raw`\p{L}`,
    ascii: String.raw`\x00-\x7f`,
    blank: String.raw` \t`,
    cntrl: String.raw`\x00-\x1f\x7f`,
    digit: String.raw`\d`,
    graph: String.raw`\p{L}\p{M}\p{N}\p{P}\p{S}`,
    lower: String.raw`\p{Ll}`,
    print: String.raw`\P{C}`,
    punct: String.raw`\x21-\x2f\x3a-\x40\x5b-\x60\x7b-\x7e`,
    space: String.raw`\s`,
    upper: String.raw`\p{Lu}`,
    word: String.raw`\p{L}\w`,
    xdigit: String.raw`a-fA-F\d`,
  }),
);

/** Returns the indexes of the lines that match. */
export type LineSearch = (lines: readonly string[]) => number[];

export function literalSearch(query: string): LineSearch {
  return (lines) => positions(lines, (line) => line.includes(query));
}

/**
 * A regular expression from a model, in JavaScript's syntax. It may also use what JavaScript would refuse or misread:
 * a leading `(?i)`, `\A`, `\z`, `\Z`, `\p{Lu}` and `[[:upper:]]`.
 */
export function parseRegex(pattern: string, flags = ''): RegExp {
  const source = pattern.replace(/^\(\?i\)/, '').replace(ESCAPE_OR_CLASS, inJavaScript);
  const caseFlags = pattern.startsWith('(?i)') ? 'i' : flags;
  const hasProperty = source.match(ESCAPE)?.some((token) => /^\\[pP]\{/.test(token));
  try {
    return hasProperty ? new RegExp(forUnicodeFlag(source), `${caseFlags}u`) : new RegExp(source, caseFlags);
  } catch (error) {
    throw new TeamError(messageOf(error));
  }
}

function inJavaScript(token: string): string {
  if (token === '\\A') return '^';
  if (token === '\\z' || token === '\\Z') return '$';
  return token.replace(/\\.|(?<!^)\[:(\^?\w+):\]/gs, (part, name?: string) => {
    if (name === undefined) return part;
    const members = POSIX_CLASSES.get(name);
    if (!members) throw new TeamError(`The pattern has ${part}, which is not a known class of characters.`);
    return members;
  });
}

/** The `u` flag refuses needless escapes, such as `\"`. */
function forUnicodeFlag(source: string): string {
  return source.replace(ESCAPE, (token) =>
    /^\\[ !"#%&',:;<=>@_`~-]$/.test(token) ? `\\x${token.charCodeAt(1).toString(16)}` : token,
  );
}

/** A search by a regular expression from a model. It runs under a time limit, since a bad one can take for ever. */
export function regexSearch(pattern: string, flags = ''): LineSearch {
  const regex = parseRegex(pattern, flags);
  const script = new Script('work()');
  const context = createContext({});
  return (lines) => {
    context.work = () => positions(lines, (line) => regex.test(line));
    try {
      return script.runInContext(context, { timeout: TIME_LIMIT_MS });
    } catch (error) {
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT' && !String(error).includes('timed out')) throw error;
      throw new TeamError(
        `The pattern takes too long to match: the limit is ${TIME_LIMIT_MS / 1000} seconds. Use a simpler one.`,
      );
    }
  };
}

function positions(lines: readonly string[], test: (line: string) => boolean): number[] {
  const found: number[] = [];
  for (const [index, line] of lines.entries()) if (test(line)) found.push(index);
  return found;
}

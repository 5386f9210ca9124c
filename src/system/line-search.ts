import { createContext, Script } from 'node:vm';
import { codeOf, messageOf, TeamError } from './errors.ts';

const TIME_LIMIT_MS = 2000;

/** Returns the indexes of the lines that match. */
export type LineSearch = (lines: readonly string[]) => number[];

export function literalSearch(query: string): LineSearch {
  return (lines) => positions(lines, (line) => line.includes(query));
}

/** A regular expression from a model, in JavaScript's syntax. A leading `(?i)` makes it ignore case. */
export function parseRegex(pattern: string, flags = ''): RegExp {
  try {
    return new RegExp(pattern.replace(/^\(\?i\)/, ''), pattern.startsWith('(?i)') ? 'i' : flags);
  } catch (error) {
    throw new TeamError(messageOf(error));
  }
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

import { formatCount, oneLine } from '../../system/text.ts';
import { wording } from '../../system/wording.ts';
import { parameters, text, texts } from '../parameters.ts';
import { defineTool, type Tool, type ToolsetContext } from '../tool.ts';
import { type FileAccess, fileOperation } from './access.ts';
import type { Browsing } from './browsing.ts';

const MAX_LINES = 10_000;

export function browseTools(access: FileAccess, context: ToolsetContext): Tool[] {
  const browsing = browsingOf(access, context);
  const inspectSearch = (wanted: string, path: string) => {
    const inspection = access.inspect('path', [path], 'read');
    return { ...inspection, summary: `${oneLine(wanted)} in ${inspection.summary}` };
  };
  const listing = (name: string, description: string, maxDepth?: number) =>
    defineTool({
      name,
      description,
      parameters: parameters({ path: text() }),
      effect: 'read',
      inspect: ({ path }) => access.inspect('path', [path], 'read'),
      run: ({ path }, { signal }) =>
        fileOperation(`list ${path}`, async () => {
          const { list } = await import('./list.ts');
          return joinLines(list(browsing, path, { signal, maxDepth }));
        }),
    });
  return [
    listing('list_directory', 'List what a folder holds.', 1),
    listing('directory_tree', 'List a folder and everything below it.'),
    defineTool({
      name: 'search_files_content',
      description: 'Find the lines that hold a text, in a file or below a folder.',
      parameters: parameters({
        path: text(),
        query: { ...text(), minLength: 1 },
        'is_regex?': { type: 'boolean' },
        'excludePatterns?': texts('Globs of files to skip'),
      }),
      effect: 'read',
      inspect: ({ path, query }) => inspectSearch(query, path),
      run: (args, call) =>
        fileOperation(`search ${args.path}`, async () => {
          const { noMatches, search } = await import('./search.ts');
          return (await joinLines(search(browsing, args, call))) || noMatches(args);
        }),
    }),
    defineTool({
      name: 'find_files',
      description: 'Find files by a glob, such as *.ts, at any depth.',
      parameters: parameters({ pattern: { ...text(), minLength: 1 }, 'path?': text() }),
      effect: 'read',
      // It shows what that tool does, so a rule that keeps a folder from being listed covers both.
      qualified: ['directory_tree'],
      yields: true,
      inspect: ({ pattern, path = '.' }) => inspectSearch(pattern, path),
      run: ({ pattern, path = '.' }, { signal }) =>
        fileOperation(`search ${path}`, async () => {
          const { findFiles } = await import('./find.ts');
          return joinLines(findFiles(browsing, pattern, path, signal));
        }),
    }),
  ];
}

function browsingOf(access: FileAccess, context: ToolsetContext): Browsing {
  const reported = new Set<string>();
  return {
    access,
    options: {
      gitignore: access.gitignore,
      top: context.cwd,
      skip: (path) => !access.permits(path),
      closed: access.denied,
      onFallback(reason) {
        if (!reported.has(reason)) context.notify('info', `Searching without ripgrep, which is slower: ${reason}.`);
        reported.add(reason);
      },
    },
  };
}

async function joinLines(lines: AsyncIterable<string>): Promise<string> {
  const kept: string[] = [];
  for await (const line of lines) {
    if (kept.length === MAX_LINES)
      return `${kept.join('\n')}\n${wording`[Stopped at the limit of ${formatCount(MAX_LINES)} lines. Ask for less.]`}`;
    kept.push(line);
  }
  return kept.join('\n');
}

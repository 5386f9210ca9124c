import { indentOf, syntaxOf } from './indentation.ts';

// An oldText with too little indentation is still in the file exactly: it starts inside the indentation of its line.
// The first line of newText gets the rest of that indentation, and the others do not. All text here has LF line ends.

const OPENS_BLOCK = /[:{([]\s*$/;

/** The indentation between the start of the line and a match at `at`. Empty if there is anything else. */
export function skippedIndent(content: string, at: number, oldText: string): string {
  const before = content.slice(content.lastIndexOf('\n', at) + 1, at);
  return /^[ \t]*\S/.test(oldText) && /^[ \t]+$/.test(before) ? before : '';
}

/** Whether the lines that such an edit adds are right as given, are short of the same indentation, or may be either. */
export function depthOfAdded(
  { path, content, oldText, newText }: { path: string; content: string; oldText: string; newText: string },
  skipped: string,
): 'right' | 'short' | 'unclear' {
  // Further lines of oldText have matched with their indentation, so the model knows the file's depth.
  if (oldText.trimEnd().includes('\n')) return 'right';
  const [first = '', ...later] = newText.split('\n');
  const nextAt = later.findIndex((line) => line.trim());
  const next = later[nextAt];
  if (next === undefined) return 'right';

  const [given, indent] = [indentOf(oldText), indentOf(next)];
  const own = skipped + given;
  const opens = OPENS_BLOCK.test(first) && !/^\s*(#|\/\/|[-})\]])/.test(next) && !/^\s*(#|\/\/)/.test(first);
  if (indent.startsWith(own) && !(opens && indent === own)) return 'right';
  const afterGap = nextAt > 0;
  if (afterGap && !indent) return 'right';
  const followsGiven = opens ? indent.length > given.length : indent === given;
  // It is usual to start after the indentation, and then nothing shows which depth the model has in mind.
  if (!given) return followsGiven && syntaxOf(path, content) !== 'free' ? 'unclear' : 'right';
  return followsGiven && !afterGap ? 'short' : 'unclear';
}

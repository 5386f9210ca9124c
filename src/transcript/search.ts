import type { SessionSummary, Store } from '../journal/store.ts';
import { messageOf, UsageError } from '../system/errors.ts';
import { printable } from '../system/terminal-text.ts';
import { escapeRegExp, head, tail } from '../system/text.ts';
import { type Block, blocksOf } from './blocks.ts';
import { transcriptOf } from './build.ts';
import { plainLine, textOfFile } from './overview.ts';
import type { Transcript } from './transcript.ts';

const CONTEXT_CHARS = 50;

export interface Match {
  task: string;
  agent: string;
  kind: Block['kind'] | 'title';
  excerpt: string;
}

export type SearchResult = { session: SessionSummary } & ({ matches: Match[] } | { error: string });

/** The sessions that hold `text`, latest first, and those that cannot be read. One session is in memory at a time. */
export async function* searchSessions(store: Store, text: string): AsyncGenerator<SearchResult> {
  const pattern = patternOf(text);
  for (const session of await store.list()) {
    try {
      const matches = matchesIn(transcriptOf(await store.read(session.id)), pattern);
      if (matches.length) yield { session, matches };
    } catch (error) {
      yield { session, error: messageOf(error) };
    }
  }
}

/** Matches the text itself, in any case and across line breaks. */
function patternOf(text: string): RegExp {
  if (!text.trim())
    throw new UsageError('There is no text to look for. Give some, as in: team sessions search "flaky test"');
  const literal = escapeRegExp(text.trim());
  return new RegExp(literal.replace(/\s+/g, '\\s+'), 'iu');
}

function matchesIn(transcript: Transcript, pattern: RegExp): Match[] {
  const matches = blocksOf(transcript).flatMap((block) => matchesInBlock(block, pattern));
  // A title mostly repeats the first message, but for a command it is all that is left of what was typed.
  const [main] = transcript.tasks;
  const excerpt = matches.length ? undefined : excerptOf([transcript.title], pattern);
  return main && excerpt ? [{ task: main.id, agent: main.agent, kind: 'title', excerpt }] : matches;
}

function matchesInBlock(block: Block, pattern: RegExp): Match[] {
  const { task, agent, kind } = block;
  const texts = [...block.texts];
  // Other headings are our own wording, which every session has.
  if (kind === 'notice') texts.push(block.label);
  if (kind === 'task' && block.failed) texts.push(block.subtitle ?? '');
  for (const file of block.files ?? []) texts.push(file.name, ...textOfFile(file));
  const excerpt = excerptOf(texts, pattern);
  const nested = (block.children ?? []).flatMap((child) => matchesInBlock(child, pattern));
  return excerpt ? [{ task, agent, kind, excerpt }, ...nested] : nested;
}

function excerptOf(texts: string[], pattern: RegExp): string | undefined {
  for (const text of texts.map(printable)) {
    const match = pattern.exec(text);
    if (!match) continue;
    const before = text.slice(0, match.index);
    const after = text.slice(match.index + match[0].length);
    const ellipsis = (side: string) => (side.length > CONTEXT_CHARS ? '…' : '');
    return (
      ellipsis(before) +
      plainLine(tail(before, CONTEXT_CHARS) + match[0] + head(after, CONTEXT_CHARS)) +
      ellipsis(after)
    );
  }
  return undefined;
}

import type { RecordedRequest, ReplyScript } from '../config/replies.ts';
import { isObject } from '../system/json.ts';
import { escapeRegExp } from '../system/text.ts';
import type { ModelRequest } from './model.ts';

// What differs between two runs of the same conversation: ids and folders. A recorded reply must use this run's.

/** The folders that a recording writes as `<team:NAME>`. */
export type Folders = Record<'cwd' | 'folder' | 'home', string>;

const FOLDER = /<team:(cwd|folder|home)>/g;
/** The line of a loaded skill that says where its files are. The cache, for one, is elsewhere on each machine. */
const SKILL_FOLDER = /(?<=^Skill folder: ).+/gm;
/** Ids that are handed out in order. Ordinary text, such as code, may hold the same words. */
const SEQUENTIAL_ID = /\b(?:[rthj]|job_?|todo_)\d+\b/g;
/** Secret placeholders, memory ids, UUIDs, commits and temporary folders, which nothing else looks like. */
const RANDOM_ID =
  /\[REDACTED:[\w-]{1,64}:[a-z\d]{6}\]|(?<=\bid |"id": ?"|^Updated |^Deleted )m[a-z\d]{11}\b|\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b|\b[\da-f]{40}\b|(?<![\w.>])(?:\/private)?(?:\/tmp|\/var\/folders\/[\w-]+\/[\w-]+\/T)\/[\w-]+(?:\.\w+)*/gm;
const ANY_ID = new RegExp(`${RANDOM_ID.source}|${SEQUENTIAL_ID.source}|${FOLDER.source}`, 'gm');
/** The arguments in which a sequential id is a reference. */
const ID_ARGUMENTS = /^(attach|from_result|results?|(\w+_)?ids?|task|message|expected_output)$/;
const RESULT_IN_CODE = /(?<=[rR]esult\w*\(\s*(?:\{\s*id:\s*)?["'`])r\d+(?=["'`])/g;

/** The messages and tool outputs that a model has got since its last reply. */
export function messagesOf({ turns }: ModelRequest): RecordedRequest['messages'] {
  const last = turns.findLastIndex(({ role }) => role === 'assistant');
  const withMedia = (text: string, media: { name: string }[]) =>
    [text, ...media.map(({ name }) => `[attached: ${name}]`)].join('\n');
  return turns
    .slice(Math.max(last, 0))
    .flatMap((turn) =>
      turn.role === 'user'
        ? [{ text: withMedia(turn.text, turn.media) }]
        : turn.calls.map(({ name, output, media }) => ({ tool: name, text: withMedia(output, media) })),
    );
}

/** A text without its ids and folders. */
export function comparable(text: string): string {
  return text.replace(ANY_ID, '…');
}

/** Learns this run's ids from their positions in its requests, and puts them into recorded replies. */
export class Renames {
  readonly #folders: Folders;
  readonly #ids = new Map<string, string>();
  /** The skills' folders that have moved since the recording. */
  readonly #moved = new Map<string, string>();

  constructor(folders: Folders) {
    this.#folders = folders;
  }

  /** A recorded request with each skill's folder where this run has it. */
  relocate<Request extends RecordedRequest>(recorded: Request, actual: RecordedRequest): Request {
    const foldersIn = ({ messages }: RecordedRequest) => messages.flatMap(({ text }) => text.match(SKILL_FOLDER) ?? []);
    const now = foldersIn(actual);
    for (const [index, folder] of foldersIn(recorded).entries())
      if (now[index] && now[index] !== folder) this.#moved.set(folder, now[index]);
    return this.#moved.size ? mapStrings(recorded, (text) => this.#withMovedFolders(text)) : recorded;
  }

  #withMovedFolders(text: string): string {
    if (this.#moved.size === 0) return text;
    const longestFirst = [...this.#moved.keys()].sort((a, b) => b.length - a.length);
    return text.replace(
      new RegExp(longestFirst.map(folderPattern).join('|'), 'g'),
      (folder) => this.#moved.get(folder) ?? folder,
    );
  }

  learn(recorded: RecordedRequest, actual: RecordedRequest): void {
    this.#align(recorded.system ?? '', actual.system ?? '');
    for (const [index, { text }] of recorded.messages.entries()) this.#align(text, actual.messages[index]?.text ?? '');
  }

  pair(recorded: string, actual: string): void {
    // A word that only looks like an id is the same in both runs, and must not undo what is known of the id.
    if (recorded !== actual && !recorded.startsWith('<')) this.#ids.set(recorded, actual);
  }

  apply(script: ReplyScript): ReplyScript {
    const { request, ...reply } = script;
    return mapStrings(reply, (text, key) => this.#rename(this.#withMovedFolders(text), key));
  }

  #rename(text: string, key: string): string {
    const renamed = (id: string) => this.#ids.get(id) ?? id;
    if (key === 'id' && this.#ids.has(text)) return renamed(text);
    const withSequential = text.replace(ID_ARGUMENTS.test(key) ? SEQUENTIAL_ID : RESULT_IN_CODE, renamed);
    return withSequential.replace(RANDOM_ID, renamed).replace(FOLDER, (_, name: keyof Folders) => this.#folders[name]);
  }

  /** Pairs the ids of lines that are otherwise the same. The ids of the other lines are paired in order, by kind. */
  #align(recorded: string, actual: string): void {
    const shape = (line: string) => comparable(line).replace(/\d+/g, '');
    const lines = actual.split('\n').flatMap((line) => {
      const ids = line.match(ANY_ID);
      return ids ? { shape: shape(line), ids: [...ids] } : [];
    });
    const unpaired = groupBy(lines, (line) => line.shape);
    const leftOver: string[] = [];
    for (const line of recorded.split('\n')) {
      const ids = line.match(ANY_ID) ?? [];
      const twin = ids.length ? unpaired.get(shape(line))?.shift() : undefined;
      if (!twin) leftOver.push(...ids);
      for (const [index, id] of twin?.ids.splice(0).entries() ?? []) this.pair(ids[index] ?? id, id);
    }
    // These are in lines that a release has reworded since the recording.
    const byKind = (ids: string[]) => groupBy([...new Set(ids)], (id) => id.charAt(0));
    const current = byKind(lines.flatMap(({ ids }) => ids));
    for (const [kind, ids] of byKind(leftOver)) {
      const now = current.get(kind);
      if (now?.length === ids.length) for (const [index, id] of ids.entries()) this.pair(id, now[index] ?? id);
    }
  }
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    group.push(item);
    groups.set(keyOf(item), group);
  }
  return groups;
}

/** Plain data with `change` applied to each string, which is also given the key that it is under. */
export function mapStrings<T>(value: T, change: (text: string, key: string) => string, key = ''): T {
  if (typeof value === 'string') return change(value, key) as T;
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change, key)) as T;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapStrings(item, change, name)])) as T;
}

/** The source of a regular expression that matches a folder's path, but not the start of a longer name. */
export function folderPattern(path: string): string {
  return `${escapeRegExp(path)}(?![\\w-])`;
}

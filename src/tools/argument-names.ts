import { isObject, type JsonObject, own, sortedJson, valueAt } from '../system/json.ts';
import { nearest, oneLine } from '../system/text.ts';
import type { Tool } from './tool.ts';

// Models bring the argument names of other agents' tools. Names are compared without case, `_` and `-`.

/** For each argument of a built-in tool, the names that mean the same elsewhere. */
const SYNONYMS: Record<string, string[]> = {
  cmd: ['command'],
  cwd: ['workdir', 'workingdir', 'workingdirectory', 'dir', 'directory', 'dirpath'],
  path: ['filepath', 'file', 'filename', 'absolutepath', 'targetfile', 'dir', 'directory', 'dirpath', 'folder'],
  paths: ['path', 'filepaths', 'files'],
  content: ['contents', 'text', 'filetext'],
  oldText: ['oldstring', 'oldstr'],
  newText: ['newstring', 'newstr'],
  offset: ['startline'],
  pattern: ['glob'],
  excludePatterns: ['exclude'],
  urls: ['url'],
  agent: ['agentname', 'subagenttype'],
  task: ['prompt'],
  message: ['question'],
  name: ['skill', 'skillname'],
  skill_name: ['skill'],
};

/** Names that mean nearly the same, so that only the model can convert them. By the argument that takes their place. */
const ADVICE: Record<string, Record<string, string>> = {
  query: {
    pattern: 'Give it as "query", with "is_regex" if it is a regular expression.',
    regex: 'Give it as "query", with "is_regex".',
  },
  limit: { endline: 'Give the number of lines as "limit".' },
  timeout: { timeoutms: 'Give seconds as "timeout".' },
  edits: { replaceall: 'Each oldText must occur once, so give one edit for each place.' },
};

/** Remarks for the user. Beside one of `SUBJECTS` they change nothing; beside a task or a memory they may be part of it. */
const REMARKS = ['description', 'explanation', 'justification', 'instruction'];
const SUBJECTS = ['cmd', 'path', 'paths', 'urls'];
/** What models send to a tool that takes no arguments. */
const FILLERS = ['', 'randomstring', 'dummy'];
/** Options of other tools, with the value that asks for what ours, or the one named, do anyway. */
const DEFAULTS: JsonObject = {
  replaceall: false,
  expectedreplacements: 1,
  runinbackground: false,
  isbackground: false,
  append: false,
  'list_directory recursive': false,
  'read_file encoding': 'utf-8',
};

const MAX_PROBLEMS = 5;

const plain = (name: string) => name.toLowerCase().replace(/[-_]/g, '');

/** A call's arguments under the names that its tool declares, and a sentence about each name that must be refused. */
export function declaredArguments(tool: Tool, given: JsonObject): { args: JsonObject; unknown: string[] } {
  const unknown: string[] = [];
  const isPlain = (name: string) =>
    isObject(valueAt(tool.parameters, ['properties', name])) && !Array.isArray(given[name]);
  const args =
    tool.unknownArguments && !Object.keys(given).every(isPlain) ? rename(tool, tool.parameters, given, unknown) : given;
  return { args, unknown: unknown.slice(0, MAX_PROBLEMS) };
}

/** A sentence about each argument that a tool's schema does not list, unless it says that there may be others. */
export function undeclaredArguments({ properties, additionalProperties }: JsonObject, args: unknown): string[] {
  if (!isObject(args) || !isObject(properties) || additionalProperties) return [];
  const unknown = Object.keys(args).filter((name) => !Object.hasOwn(properties, name));
  return unknown.slice(0, MAX_PROBLEMS).map((name) => noSuchArgument(name, Object.keys(properties), args));
}

function rename(tool: Tool, schema: JsonObject, given: JsonObject, problems: string[]): JsonObject {
  const properties = isObject(schema.properties) ? schema.properties : {};
  const names = [...new Set([...Object.keys(properties), ...((schema.required ?? []) as string[])])];
  const translates = tool.unknownArguments === 'translate';
  const args = new Map(Object.entries(given).filter(([name]) => names.includes(name)));
  const rest: [string, unknown][] = [];
  for (const [written, value] of Object.entries(given)) {
    if (names.includes(written) || value === null) continue;
    const name = declaredName(written, names, translates);
    if (name && !args.has(name)) args.set(name, value);
    else if (name && sortedJson(args.get(name)) !== sortedJson(value))
      problems.push(`"${oneLine(written, 40)}" is taken to mean "${name}", which is given too. Give only "${name}".`);
    else if (!name && !(translates && changesNothing(tool, written, given))) rest.push([written, value]);
  }
  const list = translates && rest.length ? missingList(properties, args, rest) : undefined;
  for (const [name] of list?.others ?? rest) problems.push(noSuchArgument(name, names, given));
  if (list) args.set(list.name, [list.item]);
  for (const [name, value] of translates ? args : []) {
    const items = itemSchema(own(properties, name));
    if (!items || !Array.isArray(value)) continue;
    args.set(
      name,
      value.map((item) => (isObject(item) ? rename(tool, items, item, problems) : item)),
    );
  }
  return Object.fromEntries(args);
}

function declaredName(written: string, names: string[], withSynonyms: boolean): string | undefined {
  const key = plain(written);
  const same = names.filter((name) => plain(name) === key);
  if (same.length === 1) return same[0];
  return withSynonyms ? names.find((name) => own(SYNONYMS, name)?.includes(key)) : undefined;
}

function changesNothing(tool: Tool, name: string, given: JsonObject): boolean {
  const value = given[name];
  if (FILLERS.includes(plain(name)) || sortedJson(value) === '{}') return true;
  if ([plain(name), `${tool.name} ${name}`].some((key) => own(DEFAULTS, key) === value)) return true;
  // Other agents' tools for delegating take a title beside the `prompt`.
  const hasSubject = 'prompt' in given || SUBJECTS.some((subject) => valueAt(tool.parameters, ['properties', subject]));
  return hasSubject && REMARKS.includes(name) && typeof value === 'string';
}

/** The schema of the items of a list of objects. */
function itemSchema(list: unknown): JsonObject | undefined {
  return isObject(list) && isObject(list.items) && isObject(list.items.properties) ? list.items : undefined;
}

/** A list that was left out while the fields of one item were given beside the other arguments, as for a single edit. */
function missingList(properties: JsonObject, args: Map<string, unknown>, rest: [string, unknown][]) {
  for (const [name, schema] of Object.entries(properties)) {
    const fields = args.has(name) ? [] : Object.keys(itemSchema(schema)?.properties ?? {});
    const inItem = rest.filter(([written]) => declaredName(written, fields, true));
    if (inItem.length)
      return { name, item: Object.fromEntries(inItem), others: rest.filter((entry) => !inItem.includes(entry)) };
  }
  return undefined;
}

function noSuchArgument(written: string, names: string[], given: JsonObject): string {
  const match = nearest(
    written,
    names.filter((name) => !Object.hasOwn(given, name)),
  );
  const advice = names.map((name) => own(own(ADVICE, name), plain(written))).find(Boolean);
  const listed = names.length ? `The arguments are ${names.slice(0, 40).join(', ')}.` : 'It takes none.';
  return `There is no argument "${oneLine(written, 40)}". ${advice ?? (match ? `Did you mean "${match}"?` : listed)}`;
}

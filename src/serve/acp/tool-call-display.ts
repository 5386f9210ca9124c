import { resolve } from 'node:path';
import type { ToolCall, ToolCallContent, ToolKind } from '@agentclientprotocol/sdk';
import type { Session } from '../../coordinator/index.ts';
import type { Preview } from '../../journal/events.ts';
import { isObject, type JsonObject } from '../../system/json.ts';
import { expandHome } from '../../system/paths.ts';
import { oneLine } from '../../system/text.ts';

// How an editor shows a call: its kind, title, files and diffs.

const KINDS: [ToolKind, RegExp][] = [
  ['read', /^(read_(file|multiple_files|result|skill|skill_file)|list_directory|directory_tree|get_memories)$/],
  ['edit', /^(write_file|edit_file|create_directory)$/],
  ['delete', /^(remove_directory|delete_memory)$/],
  ['search', /^(find_files|search_(files_content|memories|tool))$/],
  ['execute', /^(shell|run_background_job|run_javascript)$/],
  ['think', /^(think|transfer_task|run_background_agent|run_plan|(create|update|list)_todos?)$/],
  ['fetch', /^fetch$/],
  ['switch_mode', /^(handoff|change_model|revert_model)$/],
];

export function kindOf(tool: string): ToolKind {
  return KINDS.find(([, names]) => names.test(tool))?.[0] ?? 'other';
}

/** A short description of a call's target, taken from its arguments. */
export function subjectOf({ agent, task, cmd, query, pattern, path, paths, urls, name }: JsonObject): string {
  if (typeof agent === 'string' && typeof task === 'string') return `${agent}: ${task}`;
  return strings(cmd ?? query ?? pattern ?? path ?? paths ?? urls ?? name).join(', ');
}

export function titleOf(tool: string, subject: string, subAgent?: string): string {
  return oneLine(`${subAgent ? `[${subAgent}] ` : ''}${tool} ${subject}`, 200);
}

export function locationsOf({ path, paths }: JsonObject, { cwd, env }: Session): NonNullable<ToolCall['locations']> {
  return strings(path ?? paths).map((written) => ({ path: resolve(cwd, expandHome(written, env)) }));
}

export function textContent(text: string): ToolCallContent[] {
  return text ? [{ type: 'content', content: { type: 'text', text } }] : [];
}

/** Puts text in a code fence. Editors render content as Markdown, which output and commands are not. */
export function codeContent(text: string, language = ''): ToolCallContent[] {
  const longest = (text.match(/`{3,}/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return textContent(text && `${fence}${language}\n${text.replace(/\n$/, '')}\n${fence}`);
}

export function editDiffs(path: string, edits: unknown): ToolCallContent[] {
  return (Array.isArray(edits) ? edits : [])
    .filter(isObject)
    .map(({ oldText, newText }) => ({ type: 'diff', path, oldText: String(oldText), newText: String(newText) }));
}

/** The preview in an approval request. It can differ from the model's arguments, which a hook may have rewritten. */
export function previewContent({ kind, text }: Preview, path?: string): ToolCallContent[] {
  const hunks = text.split(/^@@ line \d+ @@\n/m).slice(1);
  if (kind !== 'diff' || !path || hunks.length === 0)
    return codeContent(text, { command: 'sh', diff: 'diff', text: '' }[kind]);
  const side = (hunk: string, without: string) =>
    hunk
      .split('\n')
      .filter((line) => line && !line.startsWith(without))
      .map((line) => `${line.slice(1)}\n`)
      .join('');
  return hunks.map((hunk) => ({ type: 'diff', path, oldText: side(hunk, '+') || null, newText: side(hunk, '-') }));
}

function strings(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === 'string');
}

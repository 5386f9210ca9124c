import type { RecordedRequest } from '../config/replies.ts';
import type { ToolsetSpec } from '../config/team.ts';
import type { ModelHost } from '../coordinator/index.ts';
import { lastReply } from '../journal/state.ts';
import { withContextInSystem } from '../models/context-in-system.ts';
import type { ModelRequest, ToolDeclaration } from '../models/model.ts';
import { comparable, type Folders, folderPattern, mapStrings, messagesOf } from '../models/scripted-ids.ts';
import { sha256 } from '../system/hash.ts';
import { isObject } from '../system/json.ts';
import { homeFolder } from '../system/paths.ts';

/** Tools that report the progress of background work, which depends on timing. */
export const POLLS = /^(list|view|stop|wait)_background_(agent|job)s?$/;

/** A request in the form in which it is stored and compared. */
export function requestOf(request: ModelRequest, host: ModelHost): Required<RecordedRequest> {
  const tools = request.tools.map((tool) => signatureOf(tool, host));
  const stored = withContextInSystem(request);
  return { tools, ...portable({ system: stored.system, messages: messagesOf(stored) }, host) };
}

/** A request of the current run, with what only this run knows about it. */
export interface CurrentRequest extends Required<RecordedRequest> {
  /** Its built-in tools by name, each with its toolset if it has one. */
  builtIn: ReadonlyMap<string, ToolsetSpec | undefined>;
  /** The positions, in the last reply, of the calls that failed, and of those among them that never started. */
  failed: ReadonlySet<number>;
  refused: ReadonlySet<number>;
  isSummary: boolean;
}

export function currentRequestOf(request: ModelRequest, host: ModelHost): CurrentRequest {
  const { tools, turns, caller } = request;
  const task = [...host.state.tasks.values()].find(({ path }) => path === caller.path);
  const made = (task && lastReply(task)?.calls) ?? [];
  const started = new Set(made.filter((call) => call.started).map(({ id }) => id));
  const calls = turns.findLast((turn) => turn.role === 'assistant')?.calls ?? [];
  const failed = [...calls.keys()].filter((index) => calls[index]?.error);
  return {
    ...requestOf(request, host),
    builtIn: new Map(tools.filter((tool) => tool.builtIn).map(({ name, toolset }) => [name, toolset])),
    failed: new Set(failed),
    refused: new Set(failed.filter((index) => !started.has(calls[index]?.id ?? ''))),
    isSummary: caller.agent.endsWith(':summary'),
  };
}

export function foldersOf({ cwd, team, env }: ModelHost): Folders {
  return { cwd, folder: team.modelScope.base.folder, home: homeFolder(env) };
}

/** Data without the session's secrets and this machine's folders. */
export function portable<T>(value: T, host: ModelHost): T {
  const folders = Object.entries(foldersOf(host))
    .filter(([, path]) => path.length > 1)
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([name, path]) => ({
      token: `<team:${name}>`,
      pattern: new RegExp(`(?<![\\w.>-])${folderPattern(path)}`, 'g'),
    }));
  return mapStrings(value, (text) =>
    folders.reduce((done, { token, pattern }) => done.replace(pattern, token), host.secrets.mask(text)),
  );
}

function signatureOf({ name, description, parameters }: ToolDeclaration, host: ModelHost): string {
  const declared = mapStrings(portable([description, parameters], host), comparable);
  const digest = sha256(JSON.stringify(declared)).slice(0, 6);
  return `${name}(${Object.keys(isObject(parameters.properties) ? parameters.properties : {}).join(', ')}) ${digest}`;
}

import { resolve } from 'node:path';
import { schema } from '../config/generated/team-schema.js';
import { matcherOf } from '../config/hooks.ts';
import { agentNamed } from '../config/overrides.ts';
import type { Agent, Team as ResolvedTeam } from '../config/team.ts';
import { Session as CoreSession, type FunctionHook, type FunctionHooks } from '../coordinator/index.ts';
import { FileStore } from '../journal/file-store.ts';
import type { Store } from '../journal/store.ts';
import { parseDuration } from '../system/duration.ts';
import { messageOf, UsageError } from '../system/errors.ts';
import { isFolder } from '../system/paths.ts';
import { suggest } from '../system/text.ts';
import { type CustomTool, customTool } from '../tools/custom.ts';
import type { Tool } from '../tools/tool.ts';
import { checkConsent } from './consent.ts';
import { checkOptions } from './options.ts';
import { type Session, wrapSession } from './session.ts';
import { internalsOf, type Team } from './team.ts';

// biome-ignore lint/suspicious/noExplicitAny: each tool has arguments of its own, which its schema checks.
type Tools = readonly CustomTool<any>[];

/** The options of `openSession`. */
export interface SessionOptions {
  /** The id of a stored session to continue. Default: a new session. */
  resume?: string;
  /** The agent that gets the next message. Default: the session's current agent, at first the team's entry agent. */
  agent?: string;
  /** The folder that the team works in. Default: that of the resumed session, else the `cwd` of `loadTeam`. */
  cwd?: string;
  /** Where the session is stored. Default: the user's own sessions, under `TEAM_HOME`. */
  store?: Store;
  /**
   * What happens to a tool call that needs approval. `refuse`, the default, denies it and tells the model. `halt` stops
   * the run, which can be resumed. `ask` waits for `Session.approve`, and questions then wait for `Session.reply`.
   */
  approvals?: 'ask' | 'refuse' | 'halt';
  /** Run tool calls without asking for approval. Deny rules and hooks still apply. */
  yolo?: boolean;
  /** Consent, for this session only, to all that a remote team and the project's skills do without approval. */
  trust?: boolean;
  /** Tools implemented in code: one list for all agents, or lists by agent name. */
  tools?: Tools | Readonly<Record<string, Tools>>;
  /** How long a call of one of `tools` may take. Default: 5 minutes. */
  toolTimeoutMs?: number;
  /** Hooks implemented in code, by event. They apply to every agent, and run after the agent's own. */
  hooks?: FunctionHooks;
}

const TOOL_TIMEOUT_MS = 300_000;

/**
 * Starts a new session, or opens a stored one. A new session is stored once it gets its first message.
 *
 * @param team What `loadTeam` returned.
 * @returns The open session. Call its `close` when you are done.
 * @throws {ConsentError} When a remote part of the team lacks consent.
 * @throws {UsageError} When an option is invalid, or a model lacks its API key.
 * @example
 * const session = await openSession(await loadTeam('team.yaml'));
 * const { answer } = await session.send('Summarise README.md');
 * await session.close();
 */
export async function openSession(team: Team, options: SessionOptions = {}): Promise<Session> {
  const loaded = internalsOf(team);
  check(options);
  const { resume, agent, approvals = 'refuse', yolo, trust, tools, toolTimeoutMs = TOOL_TIMEOUT_MS, hooks } = options;
  if (!trust) checkConsent(loaded.team, loaded.env);
  const store = options.store ?? FileStore.forUser(loaded.env);
  const cwd = resolve(loaded.cwd, options.cwd ?? (await storedFolder(store, resume)) ?? '.');
  if (!isFolder(cwd)) throw new UsageError(`${cwd} is not a folder. Create it, or give another "cwd".`);
  const added = tools && addedTools(tools, loaded.team, { cwd, timeoutMs: toolTimeoutMs });
  const settings = { resume, agent, approvals, yolo, trust, hooks };
  return wrapSession(await CoreSession.open({ ...loaded, ...settings, cwd, store, addedTools: added }));
}

function check(options: SessionOptions): void {
  checkOptions('The options of openSession', options, {
    resume: 'string',
    agent: 'string',
    cwd: 'string',
    store: 'object',
    approvals: ['ask', 'refuse', 'halt'],
    yolo: 'boolean',
    trust: 'boolean',
    tools: 'object',
    toolTimeoutMs: 'number',
    hooks: 'object',
  });
  const { store, hooks, toolTimeoutMs = 1 } = options;
  const missing = store && (['create', 'open', 'read'] as const).find((name) => typeof store[name] !== 'function');
  if (missing) throw new UsageError(`The store needs a function "${missing}".`);
  if (!(toolTimeoutMs > 0)) throw new UsageError('"toolTimeoutMs" must be more than 0.');
  if (hooks) checkHooks(hooks);
}

/** The folder that a stored session started in, which relative paths in its history refer to. */
async function storedFolder(store: Store, id: string | undefined): Promise<string | undefined> {
  const [first] = id === undefined ? [] : await store.read(id);
  return first?.type === 'session_started' && isFolder(first.cwd) ? first.cwd : undefined;
}

// Tools and hooks given in code are validated when a session opens, not when a model first needs one.

/**
 * Validates the `tools` option (one list for all agents, or lists by agent), and returns a lookup of each agent's
 * tools.
 */
function addedTools(given: object, team: ResolvedTeam, call: { cwd: string; timeoutMs: number }) {
  const listed = (list: unknown, source: string): Tool[] => {
    if (!Array.isArray(list)) throw new UsageError(`${source} must be a list of tools.`);
    const tools = list.map((tool) => customTool(tool, { source, ...call }));
    const duplicate = tools.find(({ name }, index) => tools.findIndex((tool) => tool.name === name) < index);
    if (duplicate) throw new UsageError(`${source}: two tools are named ${duplicate.name}. Rename one.`);
    return tools;
  };
  const forAll = Array.isArray(given) ? listed(given, 'tools') : undefined;
  const lists = forAll ? [] : Object.entries(given);
  const byAgent = new Map(lists.map(([name, list]) => [agentNamed(team, name).name, listed(list, `tools.${name}`)]));
  return (agent: Agent): Tool[] =>
    (forAll ?? byAgent.get(agent.name) ?? []).filter(({ effect }) => !agent.readonly || effect === 'read');
}

function checkHooks(hooks: FunctionHooks): void {
  const declared = Object.keys(schema.definitions?.HooksConfig?.properties ?? {});
  const events = declared.filter((event) => event !== 'worktree_create');
  for (const [event, list = []] of Object.entries(hooks)) {
    if (!events.includes(event)) throw new UsageError(`hooks: "${event}" is not an event. ${suggest(event, events)}`);
    if (!Array.isArray(list)) throw new UsageError(`hooks.${event} must be a list, such as [{ run(input) {} }].`);
    for (const [index, hook] of list.entries()) checkHook(`hooks.${event}[${index}]`, hook);
  }
}

function checkHook(subject: string, hook: FunctionHook): void {
  if (typeof hook?.run !== 'function') throw new UsageError(`${subject} needs a function "run".`);
  const { timeout, ...rest } = hook;
  checkOptions(subject, rest, {
    name: 'string',
    matcher: 'string',
    preempt_yolo: 'boolean',
    on_error: ['warn', 'ignore', 'block'],
    run: 'function',
  });
  try {
    matcherOf(hook.matcher);
    if (timeout && !(parseDuration(timeout) > 0))
      throw new Error('"timeout" must be seconds or a duration such as 30s');
  } catch (error) {
    throw new UsageError(`${subject}: ${messageOf(error)}`);
  }
}

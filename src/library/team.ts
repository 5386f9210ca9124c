import { resolve } from 'node:path';
import type { Diagnostic } from '../config/diagnostics.ts';
import { loadTeam as load } from '../config/load.ts';
import type { Team as ResolvedTeam } from '../config/team.ts';
import type { ModelSupply } from '../coordinator/index.ts';
import type { Env } from '../system/env.ts';
import { UsageError } from '../system/errors.ts';
import { isObject } from '../system/json.ts';
import { type CustomModel, modelEntries, modelSupply } from './custom-model.ts';
import { checkOptions } from './options.ts';

/** The options of `loadTeam`. */
export interface LoadOptions {
  /**
   * The folder that a relative `source`, and the paths in a team given as an object, are resolved from. Default:
   * `process.cwd()`.
   */
  cwd?: string;
  /**
   * The whole environment: API keys, `TEAM_HOME`, and the variables that tools get. Default: a copy of `process.env`.
   */
  env?: Readonly<Record<string, string | undefined>>;
  /**
   * Models implemented in code, by the name that the team uses. Each replaces the team's `models` entry of that name.
   */
  models?: Readonly<Record<string, CustomModel>>;
  /** Use only cached copies of remote parts. */
  offline?: boolean;
  /** Fail unless team.lock pins every remote part. */
  frozen?: boolean;
  /** Called when a fetch is slow, and when a cached copy is used in place of a fresh one. */
  onNotice?(message: string): void;
}

/** A validated team, from `loadTeam`. It holds no open resources, and any number of sessions can share it. */
export interface Team {
  /** The team's path or reference, as shown in messages. */
  readonly name: string;
  /** The agent that gets the first message. */
  readonly entry: string;
  /** All of the team's agents. */
  readonly agents: readonly { name: string; description?: string }[];
  /** The workflows that `Session.runWorkflow` can run. */
  readonly workflows: readonly { name: string; description?: string }[];
  /** Problems in the team's files that did not keep it from loading. */
  readonly warnings: readonly Diagnostic[];
}

/** What `openSession` needs of a team, beyond its public fields. */
interface TeamInternals {
  team: ResolvedTeam;
  cwd: string;
  env: Env;
  offline?: boolean;
  models: ModelSupply;
}

/** The key of a team's internals. The property is not enumerable, so logging a team never prints its environment. */
const INTERNALS = Symbol('internals');

/**
 * Loads and validates a team. It needs no API key, starts no tool and calls no model.
 *
 * @param source A path, a git reference, an alias, or an object with the keys of a team file.
 * @throws {ConfigError} When the team is invalid. Its `diagnostics` list every problem.
 * @throws {UsageError} When an option is invalid.
 */
export async function loadTeam(source: string | object, options: LoadOptions = {}): Promise<Team> {
  checkOptions('The options of loadTeam', options, {
    cwd: 'string',
    env: 'object',
    models: 'object',
    offline: 'boolean',
    frozen: 'boolean',
    onNotice: 'function',
  });
  if (typeof source !== 'string' && (!isObject(source) || source instanceof URL))
    throw new UsageError('loadTeam takes a path or reference as a string, or an object with the keys of a team file.');
  if (options.frozen && typeof source !== 'string')
    throw new UsageError('"frozen" needs a team.lock, which an object cannot have. Load a file, or name commits.');
  const base = { cwd: resolve(options.cwd ?? '.'), env: { ...(options.env ?? process.env) } };
  const models = { ...options.models };
  const { team, warnings } = await load(source, {
    ...options,
    ...base,
    models: options.models && modelEntries(models),
  });
  const brief = ({ name, description }: Team['agents'][number]) => ({ name, description });
  const publicTeam: Team = {
    name: team.name,
    entry: team.entry,
    agents: [...team.agents.values()].map(brief),
    workflows: [...team.workflows.values()].map(brief),
    warnings,
  };
  const internals: TeamInternals = { team, ...base, offline: options.offline, models: modelSupply(models) };
  return Object.freeze(Object.defineProperty(publicTeam, INTERNALS, { value: internals }));
}

/** Throws unless `team` came from `loadTeam`. */
export function internalsOf(team: Team): TeamInternals {
  const found: TeamInternals | undefined = Object.getOwnPropertyDescriptor(team ?? {}, INTERNALS)?.value;
  if (!found) throw new UsageError('That is not a loaded team. Give what `await loadTeam(…)` returns.');
  return found;
}

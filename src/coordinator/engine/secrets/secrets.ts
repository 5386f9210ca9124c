import { variablesExpanded } from '../../../config/expand.ts';
import type { Team } from '../../../config/team.ts';
import type { Env } from '../../../system/env.ts';
import { parseExact, stringifyExact } from '../../../system/exact-json.ts';
import { randomId } from '../../../system/ids.ts';
import { isObject } from '../../../system/json.ts';
import { declareSecrets, type KnownSecrets, replaceSecrets, secretsIn } from '../../../system/secrets.ts';

const PREFIX = '[REDACTED:';
const PLACEHOLDER = /(\[REDACTED:[\w-]{1,64}:[a-z\d]{6}\])/g;

export function placeholdersIn(text: string): string[] {
  return (text.includes(PREFIX) && text.match(PLACEHOLDER)) || [];
}

/** The secrets that a session has seen. Each has one random placeholder. */
export class Secrets {
  known: KnownSecrets;
  readonly #placeholders = new Map<string, string>();
  /** By placeholder. The value is undefined if it is in a stored session whose seal could not be opened. */
  readonly #values = new Map<string, string | undefined>();

  constructor(team: Team, env: Env) {
    this.known = this.declare(team, env);
  }

  /** Treats as secret, from now on, the variables that a team sends as keys. */
  declare(team: Team, env: Env): KnownSecrets {
    declareSecrets(env, keyVariables([team.modelScope, ...team.agents.values()], new Set()));
    this.known = secretsIn(env);
    return this.known;
  }

  /** Placeholders that are already in the text stay as they are. */
  mask(text: string, known = this.known): string {
    return this.#replace(text, known, (secret, label) => this.#placeholder(secret, label));
  }

  /** Masks without changing the number of lines, for text that is about to be paged or searched. */
  maskByLine(text: string): string {
    return this.#replace(text, this.known, (secret, label) =>
      secret.replace(/[^\r\n]+/g, (line) => this.#placeholder(line, label)),
    );
  }

  /** Masks the values in a call's JSON, so that a placeholder maps to the secret without its JSON escapes. */
  maskArguments(json: string, known = this.known): string {
    const args = json.includes('\\') ? parseExact(json) : undefined;
    const masked = mapTexts(args, (text) => this.mask(text, known));
    return this.mask(masked === args ? json : stringifyExact(masked), known);
  }

  /**
   * Masks a run's final answer. Only the values of secret variables are replaced, not text that merely looks like a
   * key.
   */
  maskAnswer(text: string): string {
    const values = [...this.known.keys()];
    return this.#replace(text, this.known, (secret, label) =>
      values.some((value) => secret.includes(value)) ? this.#placeholder(secret, label) : secret,
    );
  }

  /** Replaces placeholders with their secrets, where those are known. */
  restore(text: string): string {
    return text.includes(PREFIX) ? text.replace(PLACEHOLDER, (found) => this.#values.get(found) ?? found) : text;
  }

  issued(placeholder: string): boolean {
    return this.#values.has(placeholder);
  }

  secretOf(placeholder: string): string | undefined {
    return this.#values.get(placeholder);
  }

  /** Registers a placeholder, such as one from a stored session. */
  learn(placeholder: string, secret: string | undefined): void {
    this.#values.set(placeholder, secret);
    if (secret !== undefined) this.#placeholders.set(secret, placeholder);
  }

  #replace(text: string, known: KnownSecrets, placeholder: (secret: string, label: string) => string): string {
    if (!text.includes(PREFIX)) return replaceSecrets(text, known, placeholder);
    const parts = text.split(PLACEHOLDER);
    return parts.map((part, index) => (index % 2 ? part : replaceSecrets(part, known, placeholder))).join('');
  }

  #placeholder(secret: string, label: string): string {
    let placeholder = this.#placeholders.get(secret);
    while (!placeholder) {
      const drawn = `${PREFIX}${label.slice(0, 64)}:${randomId(6)}]`;
      if (!this.issued(drawn)) placeholder = drawn;
    }
    this.learn(placeholder, secret);
    return placeholder;
  }
}

/** Applies `change` to each string in plain data. Objects with no change are returned as they are, not copied. */
export function mapTexts<T>(value: T, change: (text: string, key: string) => string, key = ''): T {
  if (typeof value === 'string') return change(value, key) as T;
  if (typeof value !== 'object' || value === null) return value;
  let copy: T | undefined;
  for (const name in value) {
    const mapped = mapTexts(value[name], change, Array.isArray(value) ? key : name);
    if (mapped === value[name]) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as T;
    copy[name] = mapped;
  }
  return copy ?? value;
}

/** The variables that a team names in a `token_key` or a header. */
function keyVariables(config: unknown, seen: Set<unknown>): string[] {
  if (typeof config !== 'object' || config === null || seen.has(config)) return [];
  seen.add(config);
  return Object.entries(config).flatMap(([key, value]) => {
    if (key === 'token_key' && typeof value === 'string') return [value];
    if (!key.endsWith('headers') || !isObject(value)) return keyVariables(value, seen);
    return Object.values(value).flatMap((header) => variablesExpanded(String(header), true));
  });
}

import type { Origin } from '../sources/source.ts';

/** What a SKILL.md says. */
export interface SkillContent {
  name: string;
  description: string;
  /** The text below the front matter, unexpanded. */
  body: string;
  argumentHint?: string;
  /** Names for the words of its arguments, in order. */
  argumentNames?: string[];
  /** Whether it declares hooks, which are not run. */
  hasHooks?: true;
  /** Whether the model may load it and, in `userInvocable`, whether the user may run it as `/name`. */
  modelInvocable: boolean;
  userInvocable: boolean;
  /** Set when it runs as a task of its own. */
  fork?: { model?: string; allowedTools?: string[]; toolsets: string[] };
}

export interface Skill extends SkillContent {
  /** Where it was found. A `path` whose origin is remote came through git or a remote team file. */
  found: 'home' | 'project' | 'path' | 'url' | 'inline' | 'knowledge';
  origin: Origin;
  /** The real path of its SKILL.md; for one that is written in a team file, that file's name. */
  file: string;
  /** The real folder of its files. One that is written in a team file has none. */
  folder?: string;
  /** The value of `${CLAUDE_SKILL_DIR}`. */
  directory: string;
  /** Whether its commands run without asking, need the user's consent, or never run. */
  commands: 'run' | 'ask' | 'never';
}

/** A problem with a skill or a source of skills. `error` means that the skill did not load. */
export interface SkillProblem {
  severity: 'error' | 'warning';
  /** The file, folder or URL that has the problem, if any. */
  file?: string;
  /** How messages name `file`, when it was fetched through git. */
  shown?: string;
  /** The skill's name, or its folder's when it did not load. */
  skill?: string;
  message: string;
}

export function formatProblem({ severity, file, shown = file, skill, message }: SkillProblem): string {
  if (!skill) return shown ? `${shown}: ${message}` : message;
  const subject = severity === 'error' ? `The skill ${skill} was not loaded` : `The skill ${skill}`;
  return shown ? `${subject} (${shown}): ${message}` : `${subject}: ${message}`;
}

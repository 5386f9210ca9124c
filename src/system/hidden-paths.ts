import { existsSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { decode } from './encoding.ts';
import { readBytes } from './files.ts';
import { LIMITS } from './limits.ts';
import { ancestors, gitRoot, isInside } from './paths.ts';

export interface HidingOptions {
  /** Leave out .git and whatever a .gitignore at or above the path lists. */
  gitignore: boolean;
  /** Outside a repository, the highest folder whose .gitignore counts. */
  top?: string;
  /** Patterns in .gitignore syntax, from the starting folder. */
  exclude?: readonly string[];
  /** Leaves out an entry and all below it. */
  skip?: (path: string, isFolder: boolean) => boolean;
}

export interface HiddenPaths {
  /** Whether a path below the starting folder is left out, itself or with a folder that holds it. */
  has(path: string, isFolder: boolean): boolean;
  /** Whether ignore files above the starting folder apply. */
  inheritsRules: boolean;
}

type Rule = { folder: string; patterns: Ignore };

/** Decides what a listing or search of `start`, an absolute path, leaves out. Each ignore file is read when first needed. */
export function hiddenPaths(start: string, options: HidingOptions): HiddenPaths {
  const excluded = options.exclude?.length ? [{ folder: start, patterns: ignore().add(options.exclude) }] : [];
  const above = options.gitignore ? rulesAbove(start, options.top) : [];
  // If the starting folder is itself ignored, the outer rules are dropped so that its content is listed.
  const inherited = isIgnored(above, start, true) ? [] : above;
  const byFolder = new Map<string, Rule[] | 'hidden'>();

  function rulesFor(folder: string): Rule[] | 'hidden' {
    const rules = byFolder.get(folder) ?? readRulesFor(folder);
    byFolder.set(folder, rules);
    return rules;
  }

  function readRulesFor(folder: string): Rule[] | 'hidden' {
    const isStart = folder.length <= start.length;
    const outer = isStart ? inherited : rulesFor(dirname(folder));
    if (outer === 'hidden' || (!isStart && has(folder, true))) return 'hidden';
    if (!options.gitignore) return [];
    // A repository within another follows only its own rules.
    if (!isStart && existsSync(join(folder, '.git'))) return rulesIn(folder);
    return [...outer.map((rule) => reincluding(rule, folder)), ...rulesIn(folder)];
  }

  function has(path: string, isFolder: boolean): boolean {
    const rules = rulesFor(dirname(path));
    if (rules === 'hidden' || (options.gitignore && basename(path) === '.git')) return true;
    return isIgnored(rules, path, isFolder) || isIgnored(excluded, path, isFolder) || !!options.skip?.(path, isFolder);
  }

  return { has, inheritsRules: inherited.length > 0 };
}

function rulesAbove(start: string, top = start): Rule[] {
  const root = gitRoot(start) ?? top;
  const folders = ancestors(start)
    .slice(1)
    .filter((folder) => isInside(root, folder))
    .reverse();
  const exclude = isInside(root, start) ? rulesIn(root, '.git/info/exclude') : [];
  return [...exclude, ...folders.flatMap((folder) => rulesIn(folder))];
}

function rulesIn(folder: string, file = '.gitignore'): Rule[] {
  const path = join(folder, file);
  try {
    const text = existsSync(path) && decode(readBytes(path, LIMITS.textFileBytes))?.text;
    return text ? [{ folder, patterns: noPatterns().add(text) }] : [];
  } catch {
    return [];
  }
}

function noPatterns(): Ignore {
  return ignore({ ignorecase: process.platform !== 'linux' });
}

/** When a deeper .gitignore re-includes a folder, an outer rule that ignores that folder must not hide its content. */
function reincluding(rule: Rule, folder: string): Rule {
  if (!isIgnored([rule], folder, true)) return rule;
  const route = routeFrom(rule.folder, folder).replace(/[*?[\]\\]/g, '\\$&');
  return { ...rule, patterns: noPatterns().add(rule.patterns).add(`!/${route}/`) };
}

/** The deepest .gitignore with a matching pattern decides, as in git. */
function isIgnored(rules: Rule[], path: string, isFolder: boolean): boolean {
  for (const { folder, patterns } of rules.toReversed()) {
    const route = routeFrom(folder, path) + (isFolder ? '/' : '');
    if (!ignore.isPathValid(route)) continue;
    const { ignored, unignored } = patterns.test(route);
    if (ignored || unignored) return ignored;
  }
  return false;
}

/** The way from a folder to a path below it, with slashes. Many times faster than `relative`. */
export function routeFrom(folder: string, path: string): string {
  return path.slice(folder.length + (folder.endsWith(sep) ? 0 : 1)).replaceAll(sep, '/');
}

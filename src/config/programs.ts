import { isAbsolute, resolve } from 'node:path';
import { type Base, pathFrom } from '../sources/source.ts';
import type { Env } from '../system/env.ts';
import { type JsonObject, own } from '../system/json.ts';
import { isFile, withSlashes } from '../system/paths.ts';
import { suggest } from '../system/text.ts';
import type { Path, Reporter } from './diagnostics.ts';
import { expandSetting, expandText } from './expand.ts';
import type { ScriptTool } from './generated/team-schema.js';
import type { ModelSpec, ToolsetSpec } from './team.ts';
import type { TeamDocument } from './team-document.ts';

/** The tool names that every provider accepts. */
export const TOOL_NAME = /^[\w-]{1,64}$/;
export const TOOL_NAME_RULE = 'Use 1 to 64 letters, digits, "_" or "-".';

/** Expands an `argv`. A relative program, or an argument such as `./tool.py`, is relative to the team file. */
export function resolveArgv([program = '', ...args]: readonly string[], base: Base, env: Env): string[] {
  const name = expandSetting(program, env, `the program ${program}`);
  const resolveArgument = (word: string) => {
    const namesFile = /^\.\.?[\\/]/.test(word) && isFile(resolve(base.folder, withSlashes(word)));
    return namesFile ? pathFrom(base, word) : word;
  };
  return [
    isRelative(name) ? pathFrom(base, name) : name,
    ...args.map((word) => resolveArgument(expandText(word, env))),
  ];
}

const isRelative = (program: string) => /[\\/]/.test(program) && !isAbsolute(program);
const isLiteral = (path: string) => !/^~|\$/.test(path);

/** The static checks of a `script`, `command` or `module` toolset. */
export function checkProgramToolset(spec: ToolsetSpec, path: Path, document: TeamDocument): void {
  const { report } = document;
  if (spec.type === 'script') {
    const scripts = Object.entries(spec.shell ?? {});
    if (scripts.length === 0 && !document.hasErrorAt(path))
      report.warn(path, 'missing-key', 'This script toolset has no tools. List them under "shell".');
    for (const [name, script] of scripts) checkScript(name, script, [...path, 'shell', name], document);
  } else if (spec.type === 'command') {
    if (spec.name !== undefined) checkName(spec.name, [...path, 'name'], report);
    if ((spec.schema?.type ?? 'object') !== 'object')
      report.error([...path, 'schema', 'type'], 'invalid-value', 'Arguments are one object. Write "type: object".');
    checkArgv(spec.argv, spec, [...path, 'argv'], document);
  } else if (spec.type === 'module' && spec.path !== undefined) {
    checkFile(spec.path, spec, [...path, 'path'], document);
  }
}

export function checkCommandModel(spec: ModelSpec, path: Path, document: TeamDocument): void {
  const argv = spec.provider_opts?.argv;
  if (argv) checkArgv(argv, spec, path, document);
  else if (!document.hasErrorAt(path.slice(0, -1))) document.report.error(path, 'missing-key', NO_ARGV);
}

export const NO_ARGV =
  'The command provider needs a program. Name it in the model\'s "provider_opts", as in { argv: [llm, -m, local] }.';

function checkScript(name: string, script: ScriptTool, path: Path, { report, hasErrorAt }: TeamDocument): void {
  checkName(name, path, report, 'key');
  if (hasErrorAt(path)) return;
  const names = Object.keys(script.args ?? {});
  if (!script.cmd.trim()) report.error([...path, 'cmd'], 'invalid-value', '"cmd" is empty. Write the command to run.');
  for (const arg of names) {
    if (!/^[A-Za-z_]\w*$/.test(arg)) {
      const message = `The shell cannot read "${arg}" as a variable. Name it with letters, digits and "_".`;
      report.warn([...path, 'args', arg], 'invalid-value', message, 'key');
    }
    if (own(script.env, arg) !== undefined) {
      const message = `"${arg}" is also an argument, and both set the same variable. Rename one.`;
      report.error([...path, 'env', arg], 'invalid-value', message, 'key');
    }
  }
  script.required?.forEach((arg, index) => {
    const message = `"${arg}" is required, but is not under "args". ${suggest(arg, names)}`;
    if (!names.includes(arg)) report.error([...path, 'required', index], 'unknown-name', message);
  });
}

function checkName(name: string, path: Path, report: Reporter, at?: 'key'): void {
  if (!TOOL_NAME.test(name)) report.error(path, 'invalid-value', `"${name}" cannot name a tool. ${TOOL_NAME_RULE}`, at);
}

function checkArgv(argv: string[] | undefined, base: Base, path: Path, document: TeamDocument): void {
  const program = argv?.[0];
  if (program === undefined) return;
  if (!program.trim()) document.report.error(path, 'invalid-value', 'The first item of "argv" must name a program.');
  else if (isRelative(program)) checkFile(program, base, path, document);
  else if (/\s/.test(program) && !isAbsolute(program) && isLiteral(program)) {
    const message = `No shell reads "argv", so "${program}" is taken as one program's name. Make each word an item.`;
    document.report.warn(path, 'invalid-value', message);
  }
}

/** A missing file is only a warning, because a build step may still create it. */
function checkFile(written: string, base: Base, path: Path, { include, report }: TeamDocument): void {
  const file = isLiteral(written) ? include(path, () => pathFrom(base, written)) : undefined;
  if (file && !isFile(file))
    report.warn(path, 'missing-file', `There is no file ${written}. The path is relative to the team file.`);
}

/** A script's argument without a type is a string, because some providers reject an untyped one. */
export function withDefaultType(schema: JsonObject): JsonObject {
  const hasType = ['type', 'enum', 'const', 'oneOf', 'anyOf', 'allOf'].some((key) => key in schema);
  return hasType ? schema : { type: 'string', ...schema };
}

import { TeamError } from '../../../system/errors.ts';
import { isObject, type JsonObject } from '../../../system/json.ts';
import { coerce, schemaProblems } from '../../../system/json-schema.ts';
import { oneLine, suggest } from '../../../system/text.ts';
import type { Tool } from '../../../tools/tool.ts';

/** Repairs the types of a call's arguments where that is safe, and throws unless they then fit the tool's schema. */
export function validArguments(tool: Tool, given: unknown): JsonObject {
  const args = coerce(tool.parameters, given);
  const problems = isObject(args) ? schemaProblems(tool.parameters, args) : ['they must be one JSON object.'];
  if (isObject(args) && problems.length === 0) return args;
  const details = [...problems, ...unknownArguments(tool, args)].join(' ');
  throw new TeamError(`The arguments of ${tool.name} are wrong: ${details} Fix them and call it again.`);
}

/** An argument that is missing has often been sent under another name. */
function unknownArguments({ parameters: { properties } }: Tool, args: unknown): string[] {
  if (!isObject(args) || !isObject(properties)) return [];
  const unknown = Object.keys(args).filter((name) => !Object.hasOwn(properties, name));
  return unknown
    .slice(0, 5)
    .map((name) => `There is no argument "${oneLine(name, 40)}". ${suggest(name, Object.keys(properties))}`);
}

import { TeamError } from '../../../system/errors.ts';
import { mapBigInts } from '../../../system/exact-json.ts';
import { isObject, type JsonObject } from '../../../system/json.ts';
import { schemaProblems } from '../../../system/json-schema.ts';
import { declaredArguments, undeclaredArguments } from '../../../tools/argument-names.ts';
import { repairArguments } from '../../../tools/repair-arguments.ts';
import type { Tool } from '../../../tools/tool.ts';

/** Repairs the names and types of a call's arguments where that is safe, and throws unless they then fit the tool. */
export function validArguments(tool: Tool, given: unknown): JsonObject {
  const refuse = (problems: string[]) =>
    new TeamError(`The arguments of ${tool.name} are wrong: ${problems.join(' ')} Fix them and call it again.`);
  // Types are repaired before the names too, since a list of objects may have been sent as JSON text.
  const repaired = repairArguments(tool.parameters, given);
  if (!isObject(repaired)) throw refuse(['they must be one JSON object.']);
  const named = declaredArguments(tool, repaired);
  const args = named.args === repaired ? repaired : (repairArguments(tool.parameters, named.args) as JsonObject);
  const problems = [...named.unknown, ...schemaProblems(tool.parameters, args)];
  // An argument that is missing has often been sent under another name.
  if (problems.length)
    throw refuse([...problems, ...(tool.unknownArguments ? [] : undeclaredArguments(tool.parameters, args))]);
  // The numbers of built-in tools are counts and times.
  return tool.unknownArguments === 'translate' ? mapBigInts(args, Number) : args;
}

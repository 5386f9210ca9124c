import { type JsonObject, jsonIn } from '../../../system/json.ts';
import { schemaProblems } from '../../../system/json-schema.ts';

/** Finds the JSON in an answer, ignoring a code fence or text around it, and checks it against the schema. */
export function readStructured(answer: string, schema: JsonObject): { json: string } | { problems: string } {
  const json = jsonIn(answer);
  if (json === undefined) return { problems: 'It is not JSON.' };
  const problems = schemaProblems(schema, JSON.parse(json));
  return problems.length ? { problems: problems.join(' ') } : { json };
}

import type { JsonObject } from '../../system/json.ts';
import type { Path } from '../diagnostics.ts';
import type { ToolsetConfig } from '../generated/team-schema.js';
import { withDefaultType } from '../programs.ts';
import type { TeamDocument } from '../team-document.ts';

/** A JSON Schema of a team file, as a run uses it. */
interface FoundSchema {
  schema: JsonObject;
  path: Path;
  /** What is checked against it. Nothing is for one that only informs the model, or whose toolset no agent has. */
  checks: 'answer' | 'arguments' | 'nothing';
  /** Its properties are written under `args`. */
  fromArgs?: boolean;
}

/**
 * Reports the mistakes in a team's JSON Schemas. One is an error if no answer can fit, or if checking an answer would
 * throw, which ends the run. A team can still work with a tool that refuses valid arguments, so that is an error only
 * while it is being validated.
 */
export async function checkJsonSchemas(document: TeamDocument): Promise<void> {
  const found = [...schemasIn(document)];
  if (found.length === 0) return;
  const { validating } = document.loadContext;
  const { schemaFaults } = await import('./faults.ts');
  for (const { schema, path, checks, fromArgs } of found) {
    for (const { path: inner, at, message, effect, fatal } of schemaFaults(schema)) {
      const breaksAnswer = checks === 'answer' && (fatal || effect === 'throws');
      const isError = breaksAnswer || (validating && checks !== 'nothing' && (fatal || effect !== 'none'));
      const written = fromArgs ? ['args', ...inner.slice(1)] : inner;
      document.report[isError ? 'error' : 'warn']([...path, ...written], 'invalid-schema', message, at);
    }
  }
}

function* schemasIn({ data }: TeamDocument): Generator<FoundSchema> {
  const agents = Object.entries(data.agents ?? {});
  for (const [name, agent] of agents) {
    const schema = agent.structured_output?.schema;
    if (schema) yield { schema, path: ['agents', name, 'structured_output', 'schema'], checks: 'answer' };
    for (const [index, toolset] of (agent.toolsets ?? []).entries())
      if (toolset) yield* schemasOfToolset(toolset, ['agents', name, 'toolsets', index], 'arguments');
  }
  for (const [name, toolset] of Object.entries(data.toolsets ?? {})) {
    const isUsed = agents.some(([, agent]) => agent.use_toolsets?.includes(name));
    yield* schemasOfToolset(toolset, ['toolsets', name], isUsed ? 'arguments' : 'nothing');
  }
  for (const [name, workflow] of Object.entries(data.workflows ?? {})) {
    for (const [step, { check = [] }] of Object.entries(workflow.steps ?? {})) {
      for (const [index, entry] of check.entries()) {
        const path = ['workflows', name, 'steps', step, 'check', index, 'schema'];
        if (entry?.schema) yield { schema: entry.schema, path, checks: 'answer' };
      }
    }
  }
}

function* schemasOfToolset(toolset: ToolsetConfig, path: Path, checks: FoundSchema['checks']): Generator<FoundSchema> {
  const ofArgs = (properties: Record<string, JsonObject>, required: string[] | undefined, at: Path): FoundSchema => ({
    schema: { type: 'object', properties, required: required?.filter((name) => Object.hasOwn(properties, name)) ?? [] },
    path: [...path, ...at],
    checks,
    fromArgs: true,
  });
  const { type, schema, shell = {}, api_config: api } = toolset;
  // Another type is reported with the toolset's other keys.
  if (type === 'command' && schema) yield { schema: { ...schema, type: 'object' }, path: [...path, 'schema'], checks };
  for (const [name, { args, required }] of Object.entries(type === 'script' ? shell : {})) {
    const typed = Object.entries(args ?? {}).map(([arg, written]) => [arg, withDefaultType(written)] as const);
    if (typed.length) yield ofArgs(Object.fromEntries(typed), required, ['shell', name]);
  }
  if (type === 'api' && api?.args) yield ofArgs(api.args, api.required, ['api_config']);
  if (type === 'api' && api?.output_schema)
    yield { schema: api.output_schema, path: [...path, 'api_config', 'output_schema'], checks: 'nothing' };
}

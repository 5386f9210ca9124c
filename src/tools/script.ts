import { expandEach, expandText } from '../config/expand.ts';
import type { ScriptTool } from '../config/generated/team-schema.js';
import { withDefaultType } from '../config/programs.ts';
import type { ToolsetOptions } from '../config/team.ts';
import { stringifyExact } from '../system/exact-json.ts';
import { type JsonObject, own } from '../system/json.ts';
import { LIMITS } from '../system/limits.ts';
import { runProcess, shellArgv } from '../system/process.ts';
import { shellWord } from '../system/terminal-text.ts';
import { ChildProcesses, mergeEnv, programFolder, programOutput } from './programs.ts';
import { timeoutOf } from './time-limit.ts';
import type { OpenToolset, Tool, ToolsetContext } from './tool.ts';

export const open: OpenToolset<'script'> = (spec, context) => {
  const children = new ChildProcesses();
  return {
    tools: Object.entries(spec.shell ?? {}).map(([name, script]) => scriptTool(name, script, spec, context, children)),
    close: children.end,
  };
};

function scriptTool(
  name: string,
  script: ScriptTool,
  spec: ToolsetOptions<'script'>,
  context: ToolsetContext,
  { onStart }: ChildProcesses,
): Tool {
  const declared = Object.entries(script.args ?? {});
  const cwd = programFolder(script.working_dir, context);
  const env = {
    ...mergeEnv(context.env, spec.env),
    ...expandEach(script.env, (text) => expandText(text, context.env)),
  };
  /** An omitted argument unsets its variable, even when the session's environment has one of that name. */
  const variables = (args: JsonObject) =>
    declared.map(([arg, schema]) => [arg, variableText(own(args, arg) ?? schema.default)] as const);
  return {
    name,
    description: script.description || `Run: ${script.cmd}`,
    parameters: {
      type: 'object',
      properties: Object.fromEntries(declared.map(([arg, schema]) => [arg, withDefaultType(schema)])),
      required: script.required ?? [],
    },
    unknownArguments: 'refuse',
    effect: 'change',
    inspect(args) {
      const values = variables(args).flatMap(([arg, value]) =>
        value === undefined ? [] : `${arg}=${shellWord(value)}`,
      );
      const folderNote = cwd === context.cwd ? [] : [`# in ${JSON.stringify(cwd)}`];
      return {
        summary: values.join(' '),
        preview: () => ({ kind: 'command', text: [...folderNote, ...values, script.cmd.trimEnd()].join('\n') }),
      };
    },
    async run(args, { signal, onOutput }) {
      const limits = { timeoutMs: timeoutOf(spec), maxBytes: LIMITS.toolOutputKeptBytes };
      const options = { cwd, env: { ...env, ...Object.fromEntries(variables(args)) }, signal, onOutput, onStart };
      const chosenEnv = { ...spec.env, ...script.env, ...script.args };
      return programOutput(await runProcess(shellArgv(script.cmd, env), { ...options, chosenEnv, ...limits }));
    },
  };
}

function variableText(value: unknown): string | undefined {
  return value === undefined || typeof value === 'string' ? value : stringifyExact(value);
}

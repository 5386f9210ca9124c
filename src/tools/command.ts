import { resolveArgv } from '../config/programs.ts';
import type { Env } from '../system/env.ts';
import { stringifyExact } from '../system/exact-json.ts';
import { LIMITS } from '../system/limits.ts';
import { runProcess } from '../system/process.ts';
import { shellWord } from '../system/terminal-text.ts';
import { ChildProcesses, expandEnv, programFolder, programOutput } from './programs.ts';
import { timeoutOf } from './time-limit.ts';
import type { OpenToolset, Tool } from './tool.ts';

/** The environment variables that a program needs in order to start, on any operating system. */
const ESSENTIAL_VARIABLES = /^(PATH|HOME|LANG|LC_ALL|TMPDIR|PATHEXT|SystemRoot|ComSpec|USERPROFILE|TEMP|TMP)$/i;

export const open: OpenToolset<'command'> = (spec, context) => {
  const { name, argv: written } = spec;
  const cwd = programFolder(spec.working_dir, context);
  const env = { ...minimalEnv(context.env, spec.env_passthrough ?? []), ...expandEnv(context.env, spec.env) };
  const chosenEnv = { ...spec.env, ...Object.fromEntries((spec.env_passthrough ?? []).map((name) => [name, true])) };
  const argv = () => resolveArgv(written, spec, context.env);
  const { onStart, end } = new ChildProcesses();
  const tool: Tool = {
    name,
    description: spec.description || `Run ${written[0]}.`,
    parameters: { type: 'object', properties: {}, ...spec.schema },
    effect: 'change',
    inspect: (args) => ({
      summary: Object.keys(args).length ? stringifyExact(args) : '',
      preview: () => ({
        kind: 'command',
        text: `${argv().map(shellWord).join(' ')}\n# standard input:\n${stringifyExact(args, 2)}`,
      }),
    }),
    async run(args, { signal, onOutput }) {
      const limits = { timeoutMs: timeoutOf(spec), maxBytes: LIMITS.toolOutputKeptBytes };
      const input = `${stringifyExact(args)}\n`;
      const result = await runProcess(argv(), { cwd, env, chosenEnv, input, signal, onOutput, onStart, ...limits });
      return programOutput(result.failure ? result : { output: result.stdout, format: result.format });
    },
  };
  return { tools: [tool], close: end };
};

function minimalEnv(env: Env, passed: string[]): Env {
  return Object.fromEntries(
    Object.entries(env).filter(([name]) => ESSENTIAL_VARIABLES.test(name) || passed.includes(name)),
  );
}

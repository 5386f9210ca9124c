import { resolve } from 'node:path';
import type { ToolsetOptions } from '../config/team.ts';
import { LIMITS } from '../system/limits.ts';
import { expandHome, realPath } from '../system/paths.ts';
import { runProcess, shellArgv } from '../system/process.ts';
import { parameters, text, type ValueOf } from './parameters.ts';
import { ChildProcesses, mergeEnv, programOutput } from './programs.ts';
import { timeoutOf } from './time-limit.ts';
import { defineTool, type Inspection, type Toolset, type ToolsetContext } from './tool.ts';

type ShellContext = Pick<ToolsetContext, 'cwd' | 'env'>;

/** The arguments of every tool that runs a shell command. */
const COMMAND_PROPERTIES = { cmd: text(), 'cwd?': text() };
type CommandArgs = ValueOf<ReturnType<typeof parameters<typeof COMMAND_PROPERTIES>>>;

export const open = (spec: ToolsetOptions<'shell'>, session: ShellContext): Toolset => {
  const env = mergeEnv(session.env, spec.env);
  const context = { cwd: session.cwd, env };
  const seconds = timeoutOf(spec) / 1000;
  const { onStart, end } = new ChildProcesses();
  const shell = defineTool({
    name: 'shell',
    description: `Run a command in a fresh ${process.platform === 'win32' ? 'PowerShell' : 'shell'} with no input, and get its output.`,
    parameters: parameters({
      ...COMMAND_PROPERTIES,
      'timeout?': { type: 'number', description: `Seconds; default ${seconds}` },
    }),
    effect: 'change',
    inspect: (args) => inspectCommand(args, context),
    async run({ cmd, cwd, timeout = 0 }, { signal, onOutput }) {
      const limits = { timeoutMs: (timeout > 0 ? timeout : seconds) * 1000, maxBytes: LIMITS.toolOutputKeptBytes };
      return programOutput(
        await runProcess(shellArgv(cmd, env), {
          cwd: commandFolder(cwd, context),
          env,
          chosenEnv: spec.env,
          signal,
          onOutput,
          onStart,
          ...limits,
        }),
      );
    },
  });
  return { tools: [shell], close: end };
};

export function commandFolder(given: string | undefined, { cwd, env }: ShellContext): string {
  return realPath(resolve(cwd, expandHome(given ?? '', env)));
}

export function inspectCommand({ cmd, cwd }: CommandArgs, context: ShellContext): Inspection {
  const folder = commandFolder(cwd, context);
  const shown = folder === context.cwd ? cmd : `# in ${JSON.stringify(folder)}\n${cmd}`;
  return { summary: cmd, command: 'cmd', paths: { cwd: [folder] }, preview: () => ({ kind: 'command', text: shown }) };
}

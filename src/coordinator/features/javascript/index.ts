import { type Agent, maxParallel, type ToolsetOptions } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import { withChildSignal } from '../../../system/concurrency.ts';
import { TeamError } from '../../../system/errors.ts';
import { roundedInteger } from '../../../system/exact-json.ts';
import { LIMITS } from '../../../system/limits.ts';
import { formatCount, oneLine, suggest } from '../../../system/text.ts';
import { wording } from '../../../system/wording.ts';
import { javascriptTool, runCode } from '../../../tools/javascript.ts';
import type { CallContext, Tool, ToolOutput, Toolset } from '../../../tools/tool.ts';
import { invoke } from '../../engine/calls/invoke.ts';
import type { Feature } from '../../engine/core/feature.ts';
import type { Engine } from '../../engine/engine.ts';

/** Code cannot call these: they start tasks or change what the model is shown, so the model has to call them itself. */
const DIRECT_ONLY = /^(run_javascript|run_plan|handoff|read_skill|message_agent|\w+_background_agents?)$/;

const PRELUDE = `
const __plain = (args) => JSON.parse(JSON.stringify(args ?? {}, (_, item) => typeof item === 'bigint' ? String(item) : item));
globalThis.tools = new Proxy({}, { get: (_, name) => name === 'then' ? undefined : (args) => __call(name, __plain(args)) });`;

const USAGE =
  ' It can call your other tools, except to delegate: `const text = await tools.NAME({…})` gives the output as text, or throws. Use it for several calls in one step, and return only what you need.';

export function create(engine: Engine) {
  return {
    toolsets: { javascript: (options, { agent }) => javascriptToolset(engine, agent, options) },
  } satisfies Feature;
}

/** `run_javascript`, whose code can call the agent's tools when the agent has `code_mode_tools`. */
function javascriptToolset(engine: Engine, agent: Agent, spec: ToolsetOptions<'javascript'>): Toolset {
  const plain = javascriptTool(spec);
  if (!agent.code_mode_tools) return { tools: [plain] };
  const tool: Tool = {
    ...plain,
    description: plain.description + USAGE,
    // The code needs no approval, because each call that it makes is checked by itself, for placeholders too.
    effect: spec.readonly ? 'read' : 'change',
    reveals: ['code'],
    asks: false,
    run: ({ code }, context) => runWithTools(engine, spec, String(code), context),
  };
  return { tools: [tool] };
}

async function runWithTools(
  engine: Engine,
  spec: ToolsetOptions<'javascript'>,
  code: string,
  context: CallContext,
): Promise<ToolOutput> {
  const task = engine.state.tasks.get(context.task) as Task;
  const prepared = await engine.agents.prepare(context.agent, context.signal, task);
  const callable = () =>
    prepared
      .tools(task)
      .filter(({ external }) => !external)
      .filter(
        ({ name, effect }) => !DIRECT_ONLY.test(name) && (effect === 'read' || (effect === 'change' && !spec.readonly)),
      );
  const scheduler = new CallScheduler(maxParallel(prepared.agent));
  const made: string[] = [];
  let count = 0;

  return withChildSignal(context.signal, async (stop) => {
    const make = async (tool: Tool, args: unknown, id: string) => {
      stop.signal.throwIfAborted();
      engine.halt.throwIfHalted();
      // Calls in progress at a halt have to finish, so they get the task's signal.
      const output = await invoke(
        engine,
        { task, agent: prepared.agent, call: id, tool: tool.name },
        tool,
        args,
        context.signal,
      );
      made.push(
        `${tool.name} ${oneLine(context.secrets.mask(JSON.stringify(args)))}${output.error ? ' (failed)' : ''}`,
      );
      return output;
    };
    const call = async (name: unknown, args: unknown) => {
      const tool = toolNamed(String(name), callable());
      const rounded = roundedInteger(args);
      if (rounded)
        throw new TeamError(`${rounded} is too large for JavaScript to hold exactly. Pass it as a string or a bigint.`);
      const id = `${context.call}.${++count}`;
      if (count > LIMITS.codeModeCalls)
        stop.abort(new TeamError(`it made more than the limit of ${formatCount(LIMITS.codeModeCalls)} tool calls`));
      const output = await scheduler
        .take(tool, () => make(tool, args, id))
        .catch((error) => {
          // Aborted, so that the code cannot catch the error and continue.
          stop.abort(error);
          throw error;
        });
      const text = output.result ? context.result(output.result) : context.secrets.mask(output.text);
      if (output.error) throw new TeamError(text);
      return text;
    };
    const inner = { ...context, signal: stop.signal };
    const output = await runCode(code, spec, inner, { prelude: PRELUDE, functions: { __call: call } });
    stop.abort();
    await scheduler.idle();
    return output.error && made.length ? { ...output, text: `${output.text}\n${listCalls(made)}` } : output;
  });
}

function toolNamed(name: string, tools: Tool[]): Tool {
  const tool = tools.find((candidate) => candidate.name === name);
  if (tool) return tool;
  const names = tools.map((candidate) => candidate.name);
  throw new TeamError(`Code can call no tool "${oneLine(name, 70)}". ${suggest(name, names)}`);
}

function listCalls(made: string[]): string {
  const earlier = made.length > 20 ? [`… ${formatCount(made.length - 20)} earlier calls`] : [];
  return [wording`These calls were made, and are not undone:`, ...earlier, ...made.slice(-20)].join('\n');
}

/** Orders the code's calls as a reply's are: reads run in parallel, and a call with side effects runs alone. */
class CallScheduler {
  /** The last call of each lane. */
  readonly #lanes: Promise<unknown>[];
  #next = 0;

  constructor(width: number) {
    this.#lanes = Array.from({ length: Math.min(width, LIMITS.codeModeCalls) }, () => Promise.resolve());
  }

  take<T>(tool: Tool, work: () => Promise<T>): Promise<T> {
    const alone = tool.ordered ?? tool.effect === 'change';
    const lane = this.#next++ % this.#lanes.length;
    const done = Promise.allSettled(alone ? this.#lanes : [this.#lanes[lane]]).then(work);
    if (alone) this.#lanes.fill(done);
    else this.#lanes[lane] = done;
    return done;
  }

  idle(): Promise<unknown> {
    return Promise.allSettled(this.#lanes);
  }
}

import { messageOf, TeamError, UsageError } from '../../system/errors.ts';
import { markIntegers } from '../../system/exact-json.ts';
import { isObject } from '../../system/json.ts';
import { oneLine, splitWords } from '../../system/text.ts';
import { wording } from '../../system/wording.ts';
import { undeclaredArguments } from '../argument-names.ts';
import { validNames } from '../names.ts';
import type { OpenToolset, Prompt, Tool, ToolsetContext } from '../tool.ts';
import { breaker, withBreaker } from '../web/breaker.ts';
import { type Address, addressOf, labelOf, type McpOptions, serverNames } from './address.ts';
import type { Listed } from './connection.ts';
import { promptMessage, toolOutput } from './content.ts';
import { lifecycleOf, timeLimit } from './lifecycle.ts';
import { portableSchema } from './schema.ts';
import { Server } from './server.ts';

export const open: OpenToolset<'mcp'> = async (spec, context) => {
  const server = context.live ? await sharedServer(spec, context) : undefined;
  if (!server) return { tools: [] };
  const prefix = spec.name ? `${spec.name}_` : '';
  const limit = timeLimit(spec.timeout ?? spec.lifecycle?.call_timeout);
  const guard = breaker();
  let cached: { listed: Listed[]; tools: readonly Tool[] } | undefined;
  return {
    instruction: server.connection?.instructions,
    get tools() {
      const listed = server.lists.tools;
      if (cached?.listed !== listed) {
        const tools = toolsOf(server, spec, prefix, limit);
        cached = { listed, tools: spec.remote ? withBreaker(tools, guard) : tools };
      }
      return cached.tools;
    },
    prompts: () => server.lists.prompts.map((listed) => promptOf(server, listed, prefix, limit)),
  };
};

/** Starts or reuses the session's server. If an optional server cannot start, warns and returns undefined. */
async function sharedServer(spec: McpOptions, context: ToolsetContext): Promise<Server | undefined> {
  const label = labelOf(spec);
  const lifecycle = lifecycleOf(spec.lifecycle);
  const failed = (error: unknown) => {
    context.signal.throwIfAborted();
    if (lifecycle.required) throw new TeamError(`${label} is required, and could not start: ${messageOf(error)}`);
    context.notify('warning', `${label} could not start, so its tools are missing: ${messageOf(error)}`);
  };
  let address: Address;
  try {
    address = addressOf(spec, context);
  } catch (error) {
    return void failed(error);
  }
  const server = await context.share(`mcp:${JSON.stringify([address, lifecycle])}`, async () => {
    const fresh = new Server({ label, address, lifecycle, notify: context.notify, signal: context.signal });
    await fresh.start().catch(failed);
    return fresh;
  });
  return server.connection && server;
}

function toolsOf(server: Server, spec: McpOptions, prefix: string, limit: number | undefined): Tool[] {
  const { tools } = server.lists;
  const names = validNames(tools.map(({ name }) => prefix + name));
  return tools.map(({ name, title, description, inputSchema, annotations }) => {
    const parameters = portableSchema(inputSchema);
    return {
      name: names.get(prefix + name) ?? name,
      // A server chooses its own name, so that name is only an alias: deny and ask rules match it, allow rules do not.
      aliases: [name, prefix + name, `mcp:${server.connection?.name}:${name}`],
      qualified: serverNames(spec).map((written) => `mcp:${written}:${name}`),
      description: String(description ?? title ?? ''),
      parameters,
      effect: isObject(annotations) && annotations.readOnlyHint === true ? 'read' : 'change',
      async run(args, call) {
        const output = toolOutput(
          await server.request('tools/call', { name, arguments: markIntegers(args) }, call, limit),
        );
        // A server may take more than its schema lists, so such arguments are sent. Most servers drop them.
        const listsArguments = isObject(inputSchema) && isObject(inputSchema.properties);
        const unknown = listsArguments && undeclaredArguments(parameters, args).join(' ');
        if (!unknown) return output;
        return { ...output, text: `${output.text}\n${wording`[The server may have ignored an argument. ${unknown}]`}` };
      },
    };
  });
}

interface PromptParameter {
  name: string;
  required: boolean;
}

/** A server's prompt as a slash command. */
function promptOf(server: Server, listed: Listed, prefix: string, limit: number | undefined): Prompt {
  const name = `${prefix}${listed.name}`.replace(/[\s/\p{C}]+/gu, '-');
  const parameters = [listed.arguments]
    .flat()
    .filter(isObject)
    .map((parameter): PromptParameter => ({ name: String(parameter.name), required: parameter.required === true }));
  const argumentHint = parameters
    .map((parameter) => (parameter.required ? `<${parameter.name}>` : `[${parameter.name}]`))
    .join(' ');
  return {
    name,
    description: oneLine(String(listed.description ?? listed.title ?? ''), 200),
    argumentHint: argumentHint || undefined,
    async fill(input, signal) {
      const { given, rest } = argumentsFrom(input, parameters);
      const missing = parameters.find((parameter) => parameter.required && !given.has(parameter.name));
      if (missing) throw new UsageError(`/${name} needs "${missing.name}". Type /${name} ${argumentHint}`);
      const params = { name: listed.name, arguments: Object.fromEntries(given) };
      const { text, media } = promptMessage(await server.request('prompts/get', params, { signal }, limit));
      return { text: rest ? `${text}\n\n${rest}` : text, media };
    },
  };
}

/**
 * `NAME=value` sets one argument. Other words fill the others in order, and the last takes all that remain. `rest` is
 * what no argument was left to take.
 */
function argumentsFrom(input: string, parameters: PromptParameter[]): { given: Map<string, string>; rest?: string } {
  const given = new Map<string, string>();
  const names = parameters.map(({ name }) => name);
  if (names.length === 0) return { given, rest: input };
  const [only] = names;
  if (only && names.length === 1 && input && !/^["']/.test(input) && !input.startsWith(`${only}=`))
    return { given: given.set(only, input) };
  const words: string[] = [];
  for (const word of splitWords(input)) {
    const named = names.find((name) => word.startsWith(`${name}=`));
    if (named) given.set(named, word.slice(named.length + 1));
    else words.push(word);
  }
  const unset = names.filter((name) => !given.has(name)).slice(0, words.length);
  for (const [index, name] of unset.entries()) {
    const isLast = index === unset.length - 1;
    given.set(name, words.slice(index, isLast ? undefined : index + 1).join(' '));
  }
  return { given, rest: unset.length ? undefined : words.join(' ') };
}

import type { ToolsetOptions } from '../../config/team.ts';
import { pathFrom } from '../../sources/source.ts';
import { TeamError } from '../../system/errors.ts';
import { stringifyExact } from '../../system/exact-json.ts';
import { readText } from '../../system/files.ts';
import { LIMITS } from '../../system/limits.ts';
import { head, oneLine } from '../../system/text.ts';
import { freeName } from '../names.ts';
import type { OpenToolset, Tool, ToolsetContext } from '../tool.ts';
import { withBreaker } from '../web/breaker.ts';
import { discoverTools } from '../web/discovery.ts';
import { type FetchOptions, guardedFetch } from '../web/guarded-fetch.ts';
import { apiResult, readReply, statusOf } from '../web/reply.ts';
import { fetchOptions } from '../web/settings.ts';
import { fillText } from '../web/template.ts';
import { parseDocument } from './document.ts';
import { type Operation, operationsOf } from './operations.ts';
import { requestFor } from './request.ts';

export const open: OpenToolset<'openapi'> = (spec, context) =>
  discoverTools(spec, context, async () => {
    const options = await fetchOptions(spec, context.env, context.signal);
    const { text, base } = await readDocument(spec, options, context);
    const document = parseDocument(text);
    const operations = operationsOf(document, Object.keys(options.headers ?? {}));
    if (operations.length === 0) throw new TeamError('It describes no operation.');
    if (!base && operations.some(({ server }) => !URL.canParse(server)))
      throw new TeamError('A file must give the full URL of the API under "servers".');
    if (document.unresolved.size) {
      const refs = oneLine([...document.unresolved].join(', '), 200);
      context.notify('warning', `An OpenAPI document refers to what it does not hold, which is left out: ${refs}`);
    }
    const taken = new Set<string>();
    const tools = operations.map((operation) => ({
      ...toolFor(operation, options, base),
      name: freeName(spec.name ? `${spec.name}_${operation.id}` : operation.id, taken),
      aliases: [operation.id],
    }));
    return { tools: withBreaker(tools) };
  });

async function readDocument(spec: ToolsetOptions<'openapi'>, options: FetchOptions, { env, signal }: ToolsetContext) {
  const address = await fillText(spec.url, { env, signal });
  if (!address.includes('://')) return { text: readText(pathFrom(spec, address), LIMITS.toolOutputKeptBytes) };
  const response = await guardedFetch(options)(address, { signal });
  const { text, error } = await readReply(response);
  if (!response.ok || error) throw new TeamError(response.ok ? text : `The server answered ${statusOf(response)}.`);
  // The base is the configured URL, not a redirect's target, which a relative server URL would send credentials to.
  return { text, base: new URL(address) };
}

function toolFor(operation: Operation, options: FetchOptions, base?: URL): Omit<Tool, 'name'> {
  const { method, path, inputs } = operation;
  return {
    description: head(operation.description, 1024),
    parameters: {
      type: 'object',
      properties: Object.fromEntries(inputs.map(({ argument, schema }) => [argument, schema])),
      required: inputs.filter(({ required }) => required).map(({ argument }) => argument),
      additionalProperties: false,
    },
    unknownArguments: 'refuse',
    effect: ['GET', 'HEAD', 'OPTIONS'].includes(method) ? 'read' : 'change',
    inspect: (args) => ({ summary: `${method} ${path} ${stringifyExact(args)}` }),
    async run(args, { signal }) {
      const [url, init] = requestFor(operation, args, base);
      return apiResult(await guardedFetch(options)(url, { ...init, signal }));
    },
  };
}

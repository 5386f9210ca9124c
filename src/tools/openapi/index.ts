import { withoutCredentials } from '../../sources/reference.ts';
import { TeamError } from '../../system/errors.ts';
import { stringifyExact } from '../../system/exact-json.ts';
import { briefList, head, oneLine } from '../../system/text.ts';
import { freeName } from '../names.ts';
import type { OpenToolset, Tool } from '../tool.ts';
import { withBreaker } from '../web/breaker.ts';
import { discoverTools } from '../web/discovery.ts';
import { type FetchOptions, guardedFetch, webUrl } from '../web/guarded-fetch.ts';
import { apiResult } from '../web/reply.ts';
import { fetchOptions } from '../web/settings.ts';
import { fillText } from '../web/template.ts';
import type { Gap } from './document.ts';
import { filesOnDisk, filesOnServer, withDocument } from './files.ts';
import { type Operation, operationsOf } from './operations.ts';
import { requestFor } from './request.ts';

export const open: OpenToolset<'openapi'> = (spec, context) =>
  discoverTools(spec, context, async () => {
    const options = await fetchOptions(spec, context.env, context.signal);
    const { env, signal } = context;
    const address = await fillText(spec.url, { env, signal });
    // The base is the configured URL, not a redirect's target, which a relative server URL would send credentials to.
    const base = address.includes('://') ? webUrl(address) : undefined;
    const files = base ? await filesOnServer(base, options, signal) : filesOnDisk(spec, address);
    const { operations, gaps } = await withDocument(files, signal, (document) => ({
      operations: operationsOf(document, Object.keys(options.headers ?? {})),
      gaps: document.gaps,
    }));
    for (const warning of [...gapWarnings(gaps), ...bodyWarnings(operations)])
      context.notify('warning', `The OpenAPI document ${withoutCredentials(spec.url)} ${warning}`);
    if (operations.length === 0) throw new TeamError('It describes no operation.');
    if (!base && operations.some(({ server }) => !URL.canParse(server)))
      throw new TeamError('A file must give the full URL of the API under "servers".');
    const taken = new Set<string>();
    const tools = operations.map((operation) => ({
      ...toolFor(operation, options, base),
      name: freeName(spec.name ? `${spec.name}_${operation.id}` : operation.id, taken),
      aliases: [operation.id],
    }));
    return { tools: withBreaker(tools) };
  });

const MAX_GAP_WARNINGS = 5;

function gapWarnings(gaps: Map<string, Gap>): string[] {
  const warnings = [...gaps].slice(0, MAX_GAP_WARNINGS).map(([ref, { reason, losses }]) => {
    return `refers to ${oneLine(ref, 200)}, which cannot be followed. ${reason} Left out: ${briefList([...losses])}.`;
  });
  const rest = [...gaps].slice(MAX_GAP_WARNINGS);
  if (rest.length === 0) return warnings;
  const refs = briefList(rest.map(([ref]) => oneLine(ref, 200)));
  const losses = briefList([...new Set(rest.flatMap(([, gap]) => [...gap.losses]))]);
  return [...warnings, `has more references that cannot be followed: ${refs}. Left out: ${losses}.`];
}

function bodyWarnings(operations: Operation[]): string[] {
  const names = operations.filter(({ needsUnsentBody }) => needsUnsentBody).map(({ id }) => id);
  return names.length
    ? [`requires a body that a GET or HEAD request cannot carry. It is left out of ${briefList(names)}.`]
    : [];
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

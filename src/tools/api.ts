import { argumentsIn, PAST_HOST, undeclaredArguments } from '../config/check-web.ts';
import type { ApiConfig } from '../config/generated/team-schema.js';
import { splitTemplate } from '../config/template.ts';
import { withoutCredentials } from '../sources/reference.ts';
import { stringifyExact } from '../system/exact-json.ts';
import { type JsonObject, own } from '../system/json.ts';
import { text } from './parameters.ts';
import type { OpenToolset, Tool } from './tool.ts';
import { withBreaker } from './web/breaker.ts';
import { asText, queryPairs, refuseDotSegments, urlPart } from './web/encode.ts';
import { guardedFetch } from './web/guarded-fetch.ts';
import { RejectedRequestError } from './web/rejected-request.ts';
import { apiResult } from './web/reply.ts';
import { fetchOptions } from './web/settings.ts';
import { fillHeaders, fillPieces, type Piece } from './web/template.ts';

export const open: OpenToolset<'api'> = (spec, { env }) => {
  const config = spec.api_config;
  const { name, method, endpoint, instruction, output_schema } = config;
  const undeclared = undeclaredArguments(config);
  const properties = { ...Object.fromEntries(undeclared.map((key) => [key, text()])), ...config.args };
  const required = config.required ?? [];
  const names = [...new Set([...Object.keys(properties), ...required])];
  const returns = output_schema ? `\nThe reply has this JSON Schema: ${JSON.stringify(output_schema)}` : '';
  const tool: Tool = {
    name,
    description: (instruction ?? `Sends a ${method} request.`) + returns,
    parameters: { type: 'object', properties, required },
    unknownArguments: 'refuse',
    effect: method === 'GET' ? 'read' : 'change',
    inspect: (args) => ({ summary: `${method} ${withoutCredentials(endpoint)} ${stringifyExact(args)}` }),
    async run(given, { signal }) {
      const args = Object.fromEntries(names.map((key) => [key, own(given, key)]));
      const pieces = await fillPieces(endpoint, { env, args, signal, inUrl: true });
      const headers = await fillHeaders(config.headers, { env, args, signal });
      const hasBody = method !== 'GET' && method !== 'DELETE';
      const url = urlOf(pieces, required, hasBody ? [] : extraQueryPairs(args, pieces, config));
      if (hasBody) headers['content-type'] ??= 'application/json';
      const body = hasBody ? bodyOf(args, headers['content-type']) : undefined;
      const fetch = guardedFetch(await fetchOptions(spec, env, signal));
      return apiResult(await fetch(url, { method, headers, body, signal }));
    },
  };
  return { tools: withBreaker([tool]) };
};

/** The query parameters for the arguments that neither the endpoint nor a header uses. */
function extraQueryPairs(args: JsonObject, pieces: Piece[], { headers = {} }: ApiConfig): string[] {
  const inHeaders = Object.values(headers).flatMap(splitTemplate);
  const used = [
    ...pieces.flatMap(({ from }) => from),
    ...inHeaders.flatMap(({ expression = '' }) => argumentsIn(expression, Object.keys(args))),
  ];
  return Object.entries(args).flatMap(([name, value]) => (used.includes(name) ? [] : queryPairs(name, value)));
}

/** A placeholder for an argument that was not given. It cannot occur in a URL-encoded value. */
const ABSENT = '\0';

function urlOf(pieces: Piece[], required: string[], morePairs: string[]): string {
  let url = '';
  for (const { value, from } of pieces) {
    const [name] = from;
    if (name && !PAST_HOST.test(url))
      throw new RejectedRequestError(`The endpoint has "${name}" in its host. Put a "/" before it.`);
    if (name && required.includes(name) && !url.includes('?') && !urlPart(value))
      throw new RejectedRequestError(`"${name}" is part of the path, and cannot be empty.`);
    if (!name) url += asText(value);
    else if (value === undefined || value === null) url += ABSENT;
    else url += urlPart(value);
  }
  const [, path = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];
  const pairs = [...query.split('&').filter((pair) => pair && !pair.endsWith(`=${ABSENT}`)), ...morePairs];
  refuseDotSegments(path.replaceAll(ABSENT, ''));
  return (pairs.length ? `${path}?${pairs.join('&')}` : path).replaceAll(ABSENT, '');
}

function bodyOf(args: JsonObject, type = ''): string {
  if (!/x-www-form-urlencoded/i.test(type)) return stringifyExact(args);
  return Object.entries(args)
    .flatMap(([name, value]) => queryPairs(name, value))
    .join('&');
}

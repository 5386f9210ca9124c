import { stringifyExact } from '../../system/exact-json.ts';
import { isObject, type JsonObject, own } from '../../system/json.ts';
import { asText, headerValue, queryPairs, refuseDotSegments, urlPart } from '../web/encode.ts';
import { webUrl } from '../web/guarded-fetch.ts';
import { RejectedRequestError } from '../web/rejected-request.ts';
import { objectOf } from './document.ts';
import type { Input, Operation } from './operations.ts';

const DELIMITERS: Record<string, string> = { spaceDelimited: '%20', tabDelimited: '%09', pipeDelimited: '|' };

type InputValue = Input & { value: unknown };

/** The request for one call. `base` is the address of the document, if it has one. */
export function requestFor(operation: Operation, args: JsonObject, base?: URL): [URL, RequestInit] {
  const given = operation.inputs
    .map((input) => ({ ...input, value: own(args, input.argument) }))
    .filter(({ value }) => value !== undefined)
    .map((input) => (input.style === 'json' ? { ...input, value: stringifyExact(input.value) } : input));
  const inputsIn = (location: Input['in']) => given.filter((input) => input.in === location);

  const url = webUrl(operation.server, base);
  const [template = '', fixedQuery = ''] = operation.path.replace(/#.*/, '').split('?');
  const path = template.replace(/\{([^}]+)\}/g, (_, name) => pathSegment(name, inputsIn('path')));
  refuseDotSegments(path);
  url.pathname = url.pathname.replace(/\/$/, '') + path;
  url.search = [url.search.slice(1), fixedQuery, ...inputsIn('query').flatMap(pairsOf)].filter(Boolean).join('&');

  const headers = new Headers({ accept: 'application/json, */*;q=0.8' });
  for (const input of inputsIn('header'))
    headers.set(input.name, headerValue(input.name, items(input, asText).join(',')));
  if (inputsIn('cookie').length) headers.set('cookie', inputsIn('cookie').flatMap(pairsOf).join('; '));

  const { type = '', required } = operation.body ?? {};
  const fields = Object.fromEntries(inputsIn('field').map(({ name, value }) => [name, value]));
  const [whole] = inputsIn('body');
  let body: string | FormData | undefined;
  if (whole) body = encodeBody(whole.value, type);
  else if (inputsIn('field').length || required) body = encodeBody(fields, type);
  // A multipart body sets its own type, with the boundary.
  if (typeof body === 'string') headers.set('content-type', type);
  return [url, { method: operation.method, headers, body }];
}

function items({ value, explode }: InputValue, encode: (item: unknown) => string): string[] {
  if (!isObject(value)) return [value].flat().map(encode);
  return Object.entries(value).map((entry) => entry.map(encode).join(explode ? '=' : ','));
}

function pathSegment(name: string, inputs: InputValue[]): string {
  const input = inputs.find((one) => one.name === name);
  const parts = input ? items(input, urlPart) : [];
  if (!input || !parts.join('')) throw new RejectedRequestError(`"${name}" is part of the path, and cannot be empty.`);
  if (input.style === 'label') return `.${parts.join(input.explode ? '.' : ',')}`;
  return input.style === 'matrix' ? `;${pairsOf(input).join(';')}` : parts.join(',');
}

function pairsOf(input: InputValue): string[] {
  const { name, value, style = '', explode } = input;
  if (style === 'deepObject') return nestedPairs(name, value);
  if (!explode) return [`${urlPart(name)}=${items(input, urlPart).join(own(DELIMITERS, style) ?? ',')}`];
  return isObject(value) ? Object.entries(value).flatMap((entry) => queryPairs(...entry)) : queryPairs(name, value);
}

function nestedPairs(name: string, value: unknown): string[] {
  if (!isObject(value)) return queryPairs(name, value);
  return Object.entries(value).flatMap(([key, inner]) => nestedPairs(`${name}[${key}]`, inner));
}

function encodeBody(value: unknown, type: string): string | FormData {
  if (type.includes('json')) return stringifyExact(value);
  const fields = Object.entries(objectOf(value));
  if (type.includes('urlencoded') && isObject(value)) return fields.flatMap((entry) => nestedPairs(...entry)).join('&');
  if (!type.includes('form-data')) return asText(value);
  if (!isObject(value)) throw new RejectedRequestError('"body" is sent as a form, so it must be an object of fields.');
  const form = new FormData();
  for (const [name, field] of fields) for (const item of [field].flat()) form.append(name, asText(item));
  return form;
}

import { argumentsIn } from '../../config/check-web.ts';
import { expandText, isLookup } from '../../config/expand.ts';
import { envFor, splitTemplate, variablesIn } from '../../config/template.ts';
import type { Env } from '../../system/env.ts';
import { messageOf } from '../../system/errors.ts';
import { mapBigInts } from '../../system/exact-json.ts';
import { type JsonObject, own } from '../../system/json.ts';
import { asText, headerValue } from './encode.ts';
import { RejectedRequestError } from './rejected-request.ts';

export interface Scope {
  env: Env;
  signal: AbortSignal;
  /** Every argument that the tool takes; those not given are `undefined`. */
  args?: JsonObject;
  /** The caller encodes each value, so `encodeURIComponent` in an expression must not do it as well. */
  inUrl?: boolean;
}

/** A piece of a filled template, and the arguments that it was made from. */
export interface Piece {
  value: unknown;
  from: string[];
}

/** Evaluates each `${…}` of a team file's text, in one pass: a value is never read as a template. */
export function fillPieces(template: string, scope: Scope): Promise<Piece[]> {
  const names = Object.keys(scope.args ?? {});
  const fill = async ({ text, expression }: { text: string; expression?: string }): Promise<Piece> => {
    if (expression === undefined) return { value: text, from: [] };
    const from = argumentsIn(expression, names);
    try {
      if (isLookup(text)) return { value: expandText(text, scope.env, 'this request'), from: [] };
      if (names.includes(expression.trim())) return { value: own(scope.args, expression.trim()), from };
      const computed = from.length + variablesIn(expression).length > 0 || /^\s*headers\b/.test(expression);
      return { value: computed ? await compute(expression, scope) : text, from };
    } catch (error) {
      throw new RejectedRequestError(`Cannot fill in ${text}: ${messageOf(error)}`);
    }
  };
  return Promise.all(splitTemplate(template).map(fill));
}

async function compute(expression: string, { env, args, signal, inUrl }: Scope): Promise<unknown> {
  const { evaluate } = await import('../../system/sandbox.ts');
  // Templates may refer to the `headers` of an incoming request. Those are never forwarded, so it is empty.
  const values = { headers: {}, ...mapBigInts(args, String), env: envFor(expression, env) };
  return evaluate(`${inUrl ? 'encodeURIComponent = encodeURI = String;' : ''}(${expression})`, { values, signal });
}

export async function fillText(template: string, scope: Scope): Promise<string> {
  return (await fillPieces(template, scope)).map(({ value }) => asText(value)).join('');
}

/** A header that comes out empty is left out. */
export async function fillHeaders(templates: Record<string, string> | undefined, scope: Scope) {
  const headers: Record<string, string> = {};
  for (const [name, template] of Object.entries(templates ?? {})) {
    const value = headerValue(name, await fillText(template, scope));
    if (value) headers[name.toLowerCase()] = value;
  }
  return headers;
}

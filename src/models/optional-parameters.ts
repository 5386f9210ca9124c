import { isObject, valueAt } from '../system/json.ts';
import type { ModelRequest, StreamListener } from './model.ts';

export interface OptionalParameters {
  /** Paths in the body that a request works without. */
  paths: readonly string[];
  /** Names for what is spread over the history, such as cache marks. The adapter has applied `omit` to these. */
  inHistory?: readonly string[];
}

/** The body without the optional parameters that the request omits. Tells the listener which ones are left. */
export function applyOmit<Body extends object>(
  body: Body,
  { paths, inHistory = [] }: OptionalParameters,
  { omit = [] }: Pick<ModelRequest, 'omit'>,
  listener: Pick<StreamListener, 'onSend'>,
): Body {
  let kept: unknown = body;
  for (const path of omit) if (paths.includes(path)) kept = without(kept, path.split('.'));
  listener.onSend?.([...paths.filter((path) => parameterAt(kept, path) !== undefined), ...inHistory]);
  return kept as Body;
}

export function parameterAt(body: unknown, path: string): unknown {
  return valueAt(body, path.split('.'));
}

/** A copy without the value at `path`. An object that this leaves empty goes too. */
function without(value: unknown, [key, ...rest]: string[]): unknown {
  if (key === undefined) return undefined;
  if (!isObject(value)) return value;
  const copy = { ...value, [key]: without(value[key], rest) };
  return Object.values(copy).some((inner) => inner !== undefined) ? copy : undefined;
}

import type { ModelApi } from '../config/presets.ts';
import type { ModelSpec } from '../config/team.ts';
import { withChildSignal } from '../system/concurrency.ts';
import type { Env } from '../system/env.ts';
import { wording } from '../system/wording.ts';
import { type Endpoint, endpointOf } from './endpoint.ts';
import { explainFailure } from './explain-failure.ts';
import type { Complete, Model, ModelRequest } from './model.ts';
import { withValidPropertyNames } from './property-names.ts';
import { withTextMarkup } from './text-markup.ts';

const ADAPTERS: Record<ModelApi, () => Promise<{ connect(endpoint: Endpoint): Complete }>> = {
  chat: () => import('./chat/index.ts'),
  responses: () => import('./responses/index.ts'),
  messages: () => import('./messages/index.ts'),
  command: () => import('./command.ts'),
  scripted: () => import('./scripted.ts'),
};

/** Checks a model's key and address now, and loads its adapter at the first request. */
export function openModel(spec: ModelSpec, env: Env): Model {
  const endpoint = endpointOf(spec, env);
  let adapter: Promise<Complete> | undefined;
  const complete: Complete = async (request, listener) => {
    adapter ??= ADAPTERS[endpoint.api]().then(({ connect }) => {
      const adapted = withTextMarkup(connect(endpoint), endpoint.api, endpoint.traits);
      return endpoint.address ? withValidPropertyNames(adapted) : adapted;
    });
    const send = await adapter;
    try {
      // The SDKs leave a listener on the signal they are given, so each request gets its own.
      return await withChildSignal(listener.signal, ({ signal }) => send(withHint(request), { ...listener, signal }));
    } catch (error) {
      listener.signal.throwIfAborted();
      throw explainFailure(error, endpoint);
    }
  };
  const address = endpoint.address || undefined;
  return { id: endpoint.id, spec, address, complete, probe: address ? complete : undefined };
}

/** Without this, a model at a low temperature would write the same malformed call again. */
function withHint(request: ModelRequest): ModelRequest {
  if (!request.afterMalformedCall) return request;
  const hint = wording`Your last tool call could not be read. Call only the tools that you were given, with arguments that are valid JSON and match their schema.`;
  return { ...request, context: [request.context, hint].filter(Boolean).join('\n\n') };
}

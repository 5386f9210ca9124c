import type { AgentCard, AgentSkill } from '@a2a-js/sdk';
import {
  ClientFactory,
  DefaultAgentCardResolver,
  JsonRpcTransportFactory,
  RestTransportFactory,
} from '@a2a-js/sdk/client';
import { TeamError } from '../../system/errors.ts';
import { isObject, parseJson } from '../../system/json.ts';
import { LIMITS } from '../../system/limits.ts';
import { isLoopback } from '../../system/proxy.ts';
import { oneLine } from '../../system/text.ts';
import { freeName } from '../names.ts';

import { timeoutOf } from '../time-limit.ts';
import { defineTool, type OpenToolset } from '../tool.ts';
import { withBreaker } from '../web/breaker.ts';
import { discoverTools } from '../web/discovery.ts';
import { guardedFetch, webUrl } from '../web/guarded-fetch.ts';
import { statusOf } from '../web/reply.ts';
import { fetchOptions } from '../web/settings.ts';
import { fillText } from '../web/template.ts';
import { withMarkedIntegers } from './exact-replies.ts';
import { SEND_PARAMETERS, send } from './send.ts';

const CARD_PATH = '.well-known/agent-card.json';
/** Many agents still speak version 0.3 of the protocol. */
const legacyCompat = { enabled: true };

export const open: OpenToolset<'a2a'> = (spec, context) =>
  discoverTools(spec, context, async () => {
    const { env, signal } = context;
    const home = webUrl(await fillText(spec.url, { env, signal }));
    const options = { ...(await fetchOptions(spec, env, signal)), home };
    const timeoutMs = Math.min(options.timeoutMs ?? LIMITS.webRequestMs, LIMITS.webRequestMs);
    const card = await readCard(home, guardedFetch({ ...options, timeoutMs }), signal);
    const transport = {
      fetchImpl: withMarkedIntegers(guardedFetch({ ...options, timeoutMs: undefined })),
      legacyCompat,
    };
    const transports = [new JsonRpcTransportFactory(transport), new RestTransportFactory(transport)];
    const client = await new ClientFactory({ transports }).createFromAgentCard(withReachableUrls(card, home));
    const callMs = timeoutOf(spec, LIMITS.remoteAgentMs);
    const taken = new Set<string>();
    const skills: Partial<AgentSkill>[] = card.skills?.length ? card.skills : [{ name: card.name }];
    const tools = skills.map((skill) =>
      defineTool({
        name: freeName(toolName(`${spec.name ?? ''} ${skill.id || skill.name}`), taken),
        description: oneLine(
          `Asks the remote agent ${card.name}. ${skill.description || card.description || ''}`,
          1024,
        ),
        parameters: SEND_PARAMETERS,
        builtIn: false,
        effect: 'change',
        inspect: ({ message }) => ({ summary: `${home.host}: ${message}` }),
        run: (request, call) => send(client, request, callMs, call),
      }),
    );
    return { tools: withBreaker(tools) };
  });

function toolName(words: string): string {
  return (
    words
      .toLowerCase()
      .match(/[a-z\d]+/g)
      ?.join('_') ?? 'agent'
  );
}

/** Looks for the agent card at the URL itself, below it, and at the root of its host. */
async function readCard(home: URL, fetch: typeof globalThis.fetch, signal: AbortSignal): Promise<AgentCard> {
  const below = `${home.pathname.replace(/\/$/, '')}/${CARD_PATH}`;
  const paths = home.pathname.endsWith('.json') ? [home.pathname] : [below, `/${CARD_PATH}`, '/.well-known/agent.json'];
  const failures = [];
  for (const pathname of new Set(paths)) {
    const response = await fetch(Object.assign(new URL(home), { pathname }), {
      headers: { 'a2a-version': '1.0' },
      signal,
    });
    const card = parseJson(await response.text());
    if (response.ok && isObject(card) && card.name)
      return new DefaultAgentCardResolver({ legacyCompat }).normalizeAgentCard(card);
    failures.push(`${pathname} gave ${response.ok ? 'something else' : statusOf(response)}`);
  }
  throw new TeamError(`It has no agent card: ${failures.join('; ')}.`);
}

/**
 * Points the card's endpoints at the configured URL where they are unreachable from here. A server that listens on
 * every interface, or in a container, often advertises an address that only it can use.
 */
function withReachableUrls(card: AgentCard, home: URL): AgentCard {
  const reachable = (written: string) => {
    const url = URL.canParse(written, home.href) ? new URL(written, home) : home;
    const anyInterface = url.hostname === '0.0.0.0' || url.hostname === '[::]';
    const ownLoopback = isLoopback(url.hostname) && (url.port === home.port || !isLoopback(home.hostname));
    if (anyInterface || ownLoopback) return home.origin + url.pathname + url.search;
    return url.href;
  };
  const supportedInterfaces = (card.supportedInterfaces ?? []).map((entry) => ({
    ...entry,
    url: reachable(entry.url),
  }));
  return { ...card, supportedInterfaces };
}

import type { ToolsetSpec } from '../../../config/team.ts';
import { abortable } from '../../../system/concurrency.ts';
import { parseDuration } from '../../../system/duration.ts';
import { sortedJson } from '../../../system/json.ts';
import { STATEFUL_TOOLSETS } from '../../../tools/registry.ts';
import type { Tool, ToolOutput } from '../../../tools/tool.ts';

const MAX_ENTRIES = 256;
interface CachedCall {
  output: Promise<ToolOutput | string>;
  until: number;
}

/** The cached calls of one toolset, by tool and arguments. */
export type CallCache = Map<string, CachedCall>;

/**
 * Applies `cache_ttl`: a call with the same arguments gets the earlier output, if that was a success. Permissions are
 * still checked for every call.
 */
export function withCache(tool: Tool, spec: ToolsetSpec, cache: CallCache, now: () => number): Tool {
  if (tool.polls) return tool;
  if (STATEFUL_TOOLSETS.has(spec.type) && (tool.effect !== 'read' || tool.ordered))
    return { ...tool, run: (args, context) => tool.run(args, context).finally(() => cache.clear()) };
  const run: Tool['run'] = async (args, context) => {
    const key = sortedJson([tool.name, args]);
    const earlier = cache.get(key);
    if (earlier && now() < earlier.until) {
      const output = await abortable(
        earlier.output.catch(() => undefined),
        context.signal,
      );
      if (typeof output === 'string' || (output && !output.error)) return output;
    }
    const call: CachedCall = { output: tool.run(args, context), until: Number.POSITIVE_INFINITY };
    cache.delete(key);
    for (const [old, { until }] of cache) if (until <= now() || cache.size >= MAX_ENTRIES) cache.delete(old);
    cache.set(key, call);
    return call.output.finally(() => {
      call.until = now() + parseDuration(spec.cache_ttl ?? 0);
    });
  };
  return { ...tool, run };
}

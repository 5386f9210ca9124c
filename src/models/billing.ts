import type { Endpoint } from './endpoint.ts';
import { type Billed, ServerFailure } from './errors.ts';
import { explainFailure } from './explain-failure.ts';
import type { Reply, TokenCounts } from './model.ts';
import { reportedCost } from './request-parts.ts';

/** Takes the `usage` that a stream reports, in its API's form. A later report replaces an earlier one. */
export type OnUsage<Usage> = (usage: Usage | null | undefined) => void;

/** Reads a reply, and adds the usage that `read` reports to it. If the reply fails, the error carries that usage. */
export async function withBilling<Usage extends object>(
  endpoint: Endpoint,
  tokensOf: (usage: Usage) => TokenCounts | undefined,
  read: (onUsage: OnUsage<Usage>) => Promise<Reply>,
): Promise<Reply> {
  const billed: Billed = {};
  const onUsage: OnUsage<Usage> = (usage) => {
    if (!usage) return;
    billed.tokens = tokensOf(usage) ?? billed.tokens;
    billed.cost = reportedCost(usage) ?? billed.cost;
  };
  try {
    return Object.assign(await read(onUsage), billed);
  } catch (error) {
    if (error instanceof ServerFailure) onUsage(error.usage as Usage | undefined);
    throw billed.tokens || billed.cost ? explainFailure(error, endpoint).with({ billed }) : error;
  }
}

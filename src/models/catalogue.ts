import type { ConditionalPrice, MatchLogic, ModelPrice } from '@pydantic/genai-prices';
import { API_TRAITS } from '../config/api-traits.ts';
import { apiOf, presetOf } from '../config/model-apis.ts';
import { billedModel } from '../config/retired-models.ts';
import type { ModelSpec } from '../config/team.ts';
import { own } from '../system/json.ts';
import { prices } from './generated/prices.ts';
import type { TokenCounts } from './model.ts';

// Reads the rows that scripts/generate-prices.mjs takes from @pydantic/genai-prices.

interface Listing {
  match: MatchLogic;
  context_window?: number;
  prices: ConditionalPrice[];
}

interface ProviderListings {
  models: Listing[];
  /** Other providers whose prices apply to the models that this one does not list. */
  also: string[];
}

const providers = new Map<string, ProviderListings>();
/** By provider and model. A search tests every row, and the same few models are looked up at each step. */
const listings = new Map<string, Listing | undefined>();

function listingOf(spec: ModelSpec): Listing | undefined {
  const provider = presetOf(spec).catalogue ?? spec.preset ?? '';
  const model = billedModel(spec).toLowerCase();
  const key = `${provider}/${model}`;
  if (!listings.has(key)) {
    // The date in a model's name may be written with or without hyphens.
    const hyphenated = model.replace(/-(20\d\d)(\d\d)(\d\d)(?=[-:]|$)/, '-$1-$2-$3');
    listings.set(key, find(provider, model) ?? find(provider, hyphenated));
  }
  return listings.get(key);
}

function find(provider: string, model: string): Listing | undefined {
  for (const name of [provider, ...listingsOf(provider).also]) {
    const listing = listingsOf(name).models.find(({ match }) => matches(match, model));
    if (listing) return listing;
  }
  return undefined;
}

/** Each provider's rows are kept as JSON text, and parsed only when one of its models is used. */
function listingsOf(provider: string): ProviderListings {
  const parsed = providers.get(provider) ?? JSON.parse(own(prices, provider) ?? '{"models":[],"also":[]}');
  providers.set(provider, parsed);
  return parsed;
}

function matches(logic: MatchLogic, model: string): boolean {
  if ('or' in logic) return logic.or.some((inner) => matches(inner, model));
  if ('and' in logic) return logic.and.every((inner) => matches(inner, model));
  if ('equals' in logic) return model === logic.equals.toLowerCase();
  if ('starts_with' in logic) return model.startsWith(logic.starts_with.toLowerCase());
  if ('ends_with' in logic) return model.endsWith(logic.ends_with.toLowerCase());
  if ('contains' in logic) return model.includes(logic.contains.toLowerCase());
  return new RegExp(logic.regex).test(model);
}

function applies({ constraint }: ConditionalPrice, now: Date): boolean {
  if (!constraint) return true;
  if (constraint.type === 'start_date') return now >= new Date(constraint.start_date);
  const time = now.toISOString().slice(11, 19);
  const start = constraint.start_time.slice(0, 8);
  const end = constraint.end_time.slice(0, 8);
  const spansMidnight = start > end;
  return spansMidnight ? time >= start || time < end : time >= start && time < end;
}

/** USD for a million tokens. A long prompt may move the whole request to a more expensive tier. */
function rate(price: ModelPrice[string], inputTokens: number): number | undefined {
  if (typeof price !== 'object') return price;
  return price.tiers.findLast((tier) => inputTokens > tier.start)?.price ?? price.base;
}

function ratesOf(spec: ModelSpec, inputTokens: number, now: Date): ModelSpec['cost'] {
  if (spec.cost) return spec.cost;
  // AntSeed is a local proxy for paid models; the other local servers charge nothing.
  const isFreeLocalServer = presetOf(spec).start && spec.preset !== 'antseed';
  if (isFreeLocalServer || API_TRAITS[apiOf(spec)].free) return {};
  const rows = listingOf(spec)?.prices;
  const row = (rows?.findLast((candidate) => applies(candidate, now)) ?? rows?.[0])?.prices;
  if (!row) return undefined;
  return {
    input: rate(row.input_mtok, inputTokens),
    output: rate(row.output_mtok, inputTokens),
    cache_read: rate(row.cache_read_mtok, inputTokens),
    cache_write: rate(row.cache_write_mtok, inputTokens),
  };
}

/** What a call cost in USD, by the model's `cost` or the catalogue; undefined when neither has a price. */
export function costOf(spec: ModelSpec, tokens: TokenCounts, now = new Date()): number | undefined {
  const rates = ratesOf(spec, tokens.input_tokens, now);
  if (!rates) return undefined;
  const { input = 0, output = 0, cache_read = input, cache_write = input } = rates;
  const uncached = Math.max(0, tokens.input_tokens - tokens.cached_tokens - tokens.cache_write_tokens);
  return (
    (uncached * input +
      tokens.cached_tokens * cache_read +
      tokens.cache_write_tokens * cache_write +
      tokens.output_tokens * output) /
    1e6
  );
}

/** The context window in tokens, where it is declared or listed. */
export function contextWindowOf(spec: ModelSpec): number | undefined {
  return spec.provider_opts?.context_size ?? listingOf(spec)?.context_window;
}

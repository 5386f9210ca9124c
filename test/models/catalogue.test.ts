import { calcPrice, findProvider } from '@pydantic/genai-prices';
import { expect, test } from 'vitest';
import { PRESETS } from '../../src/config/presets.ts';
import { contextWindowOf, costOf } from '../../src/models/catalogue.ts';
import { usageOf } from '../../src/models/token-estimates.ts';
import { specOf, user } from './asking.ts';

const tokens = (input_tokens, cached_tokens = 0, cache_write_tokens = 0) => ({
  input_tokens,
  output_tokens: 700,
  cached_tokens,
  cache_write_tokens,
});
const namesIn = (match) => match.or?.flatMap(namesIn) ?? match.equals ?? match.starts_with ?? match.contains ?? [];
const listed = Object.entries(PRESETS).flatMap(([name, preset]) => {
  const provider = findProvider({ providerId: preset.catalogue ?? name });
  // The library also matches providers loosely, which takes Cloudflare's gateway for its Workers AI.
  return provider?.id === (preset.catalogue ?? name) && preset.keys ? [[name, provider]] : [];
});

test.each(listed)('every model of %s costs what genai-prices says', (name, provider) => {
  const models = provider.models.flatMap(({ id, match }) => [id, `${id}-20250807`, namesIn(match)].flat());
  const differences = [];
  for (const model of new Set([...models, 'gpt-4o', 'claude-sonnet-4-5', 'no-such-model'])) {
    // With an address of its own, no id is rerouted.
    const spec = { provider: name, preset: name, model, base_url: 'https://own.test' };
    for (const [used, time] of [
      [tokens(1000), '2025-01-01T03:00:00Z'],
      [tokens(9000, 5000, 1000), '2026-06-01T18:00:00Z'],
      [tokens(900_000, 300_000), '2027-01-04T02:00:00Z'],
    ]) {
      const { cached_tokens: cache_read_tokens, ...rest } = used;
      const timestamp = new Date(time);
      const theirs = calcPrice({ ...rest, cache_read_tokens }, model, { providerId: provider.id, timestamp });
      const ours = costOf(spec, used, timestamp);
      const same = theirs ? Math.abs(ours - theirs.total_price) < 1e-9 : ours === undefined;
      if (!same || contextWindowOf(spec) !== theirs?.model.context_window)
        differences.push(`${model} ${time}: ${ours}, not ${theirs?.total_price}`);
    }
  }
  expect(differences).toEqual([]);
});

const costAtGoogle = (model, more = {}) =>
  costOf(specOf({ provider: 'google', model, ...more }), tokens(1000), new Date('2026-12-15'));

test('a rerouted id is priced as the model that answers for it, except at another address', () => {
  const answering = costAtGoogle('gemini-3.8-flash');
  expect(costAtGoogle('gemini-2.5-pro')).toBe(answering);
  expect(costAtGoogle('gemini-2.5-pro', { base_url: 'https://own.test' })).toBeGreaterThan(answering);
});

test('one whose billing the provider does not state keeps its higher price', () => {
  expect(costAtGoogle('gemini-3.5-flash')).toBeGreaterThan(costAtGoogle('gemini-3.6-flash'));
});

test("a model's own cost and context_size win over the catalogue", () => {
  const cost = { input: 2, output: 10, cache_read: 1 };
  const spec = specOf({ provider: 'openai', model: 'gpt-4o', cost, provider_opts: { context_size: 99 } });
  expect(costOf(spec, tokens(1000, 400, 100))).toBeCloseTo((500 * 2 + 400 + 100 * 2 + 7000) / 1e6, 12);
  expect(contextWindowOf(spec)).toBe(99);
});

test('a local model is free, and one that is not listed is marked as unpriced', () => {
  const usage = (provider) =>
    usageOf(
      { spec: specOf({ provider, model: 'mine' }) },
      { turns: [user('Hi.')] },
      { text: '', calls: [], tokens: tokens(5) },
    );
  expect(usage('ollama')).toEqual({ ...tokens(5), cost: 0 });
  expect(usage('openai')).toEqual({ ...tokens(5), cost: 0, unpriced: true });
});

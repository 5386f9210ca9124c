import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkTeam } from '../../src/config/load.ts';
import { PRESETS } from '../../src/config/presets.ts';
import { retirementOf } from '../../src/config/retired-models.ts';
import { ROOT } from '../support/scratch.ts';

const TODAY = '2026-12-20';
const retirement = (provider, model, day = TODAY) => retirementOf({ provider, preset: provider, model }, new Date(day));

test.each([
  ['openai', 'gpt-5-mini', 'openai/gpt-6.1-terra'],
  ['openai', 'gpt-5-mini-2025-08-07', 'openai/gpt-6.1-terra'],
  ['openai', 'gpt-4o-2024-05-13', 'openai/gpt-6.1-sol'],
  ['anthropic', 'claude-sonnet-4-5-20250929', 'anthropic/claude-sonnet-5-5'],
  ['anthropic', 'claude-3-5-haiku-latest', 'anthropic/claude-haiku-5-5'],
  ['anthropic', 'claude-sonnet-4-6', undefined],
  ['openai', 'gpt-5.4-mini', undefined],
  ['azure', 'gpt-5', undefined],
])('%s/%s is replaced by %s', (provider, model, replacement) => {
  expect(retirement(provider, model)?.replacement).toBe(replacement);
});

test('an announced shutdown counts from its day', () => {
  expect(retirement('openai', 'gpt-4o', '2027-01-13')).toBeUndefined();
  expect(retirement('openai', 'gpt-4o', '2027-01-14')).toEqual({ replacement: 'openai/gpt-6-luna', rerouted: false });
});

test('a model whose requests another one answers is marked as rerouted', () => {
  expect(retirement('google', 'gemini-2.5-pro')).toEqual({ replacement: 'google/gemini-3.8-flash', rerouted: true });
});

test('a check that asks for it warns of a retired model, unless it is at an address of its own', async () => {
  const models = { mine: { provider: 'openai', model: 'gpt-5', base_url: 'http://box/v1' } };
  const team = { models, agents: { root: { model: 'openai/gpt-5-mini', instruction: 'Help.' } } };
  const check = async (more) => (await checkTeam(team, { cwd: ROOT, env: {}, ...more })).diagnostics;
  expect(await check({})).toEqual([]);
  expect(await check({ validating: true })).toMatchObject([
    { severity: 'warning', code: 'retired-model', message: expect.stringContaining('Use openai/gpt-6.1-terra.') },
  ]);
});

test('no auto model, and no model that the manual or a team names, is retired', () => {
  const below = (folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name));
  const files = ['README.md', ...['docs', 'teams', 'schemas', 'skills'].flatMap(below)];
  const text = files.flatMap((file) => (/\.(md|yaml|json)$/.test(file) ? readFileSync(join(ROOT, file), 'utf8') : []));
  const written = text.join('\n').matchAll(/\b(openai|anthropic|google)(?:\/|,?\s+model: )([\w.-]*\w)/g);
  const named = [
    ...[...written].map(([, provider, model]) => [provider, model]),
    ...Object.entries(PRESETS).map(([provider, { auto = '' }]) => [provider, auto]),
  ];
  expect(named.length).toBeGreaterThan(50);
  expect(named.filter(([provider, model]) => retirement(provider, model))).toEqual([]);
});

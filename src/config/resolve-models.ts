import { own } from '../system/json.ts';
import type { Path } from './diagnostics.ts';
import type { ModelConfig } from './generated/team-schema.js';
import { apiOf, presetOf, traitsOf } from './model-apis.ts';
import { ModelReferenceError, resolveModel } from './model-reference.ts';
import { SAMPLING_OPTIONS, SAMPLING_SETTINGS, type SamplingKey } from './model-traits.ts';
import { type ModelApi, UNSUPPORTED_PROVIDERS } from './presets.ts';
import { checkCommandModel } from './programs.ts';
import { readReplies } from './replies.ts';
import { retirementOf } from './retired-models.ts';
import type { ModelChoice, ModelScope, ModelSpec } from './team.ts';
import { baseAt, type TeamDocument } from './team-document.ts';

/** The scope for a reference written at `path`. */
export function modelScopeOf(document: TeamDocument, path: Path = []): ModelScope {
  const { models, providers } = document.data;
  const layered = document.layers.length > 1 ? Object.entries(models ?? {}) : [];
  const bases = layered.map(([name, config]) => [
    name,
    baseAt(['models', name, config.first_available ? 'first_available' : 'model'], document),
  ]);
  return { models, providers, base: baseAt(path, document), bases: Object.fromEntries(bases) };
}

/** Resolves the reference written at `path`. An invalid one is reported once, at its source, and resolves to `auto`. */
export function modelAt(reference: string, path: Path, document: TeamDocument): ModelChoice {
  try {
    const choice = resolveModel(reference, modelScopeOf(document, path));
    checkInline(reference, path, document);
    return choice;
  } catch (error) {
    if (!(error instanceof ModelReferenceError)) throw error;
    const modelsInvalid = document.data.models === undefined && document.hasErrorAt(['models']);
    const providerInvalid = document.hasErrorAt(['providers', reference.split('/')[0] ?? '']);
    if (!error.model && !modelsInvalid && !providerInvalid) document.report.error(path, error.code, error.message);
    return { kind: 'auto' };
  }
}

/** Checks every entry of `models`, used or not. */
export function checkModels(document: TeamDocument): void {
  for (const [name, config] of Object.entries(document.data.models ?? {})) {
    const path = ['models', name];
    const { provider, model, first_available } = config;
    first_available?.forEach((entry, index) => void modelAt(entry, [...path, 'first_available', index], document));
    config.routing?.forEach(
      (route, index) => void modelAt(route.model, [...path, 'routing', index, 'model'], document),
    );
    if (config.compaction_model) modelAt(config.compaction_model, [...path, 'compaction_model'], document);
    try {
      const choice = resolveModel(name, modelScopeOf(document));
      reportUnusedSettings(choice, config, path, document);
      if (provider) checkProvider(choice, [...path, 'provider'], document);
      else if (model && !first_available?.length) checkInline(model, [...path, 'model'], document);
    } catch (error) {
      if (!(error instanceof ModelReferenceError)) throw error;
      if (error.model !== name || isAlreadyReported(error, config, path, document)) continue;
      let key = provider ? 'provider' : 'model';
      if (first_available) key = 'first_available';
      document.report.error([...path, key], error.code, error.message);
    }
  }
}

function isAlreadyReported(
  { code }: ModelReferenceError,
  config: ModelConfig,
  path: Path,
  document: TeamDocument,
): boolean {
  // Each entry of the list has been checked at its own position.
  if (config.first_available?.length) return code !== 'cycle' && code !== 'limit';
  return (
    document.hasErrorAt(['providers', config.provider ?? '']) || (code === 'missing-key' && document.hasErrorAt(path))
  );
}

/** Checks the `provider/model` parts of a valid reference. A named model is checked where it is defined. */
function checkInline(reference: string, path: Path, document: TeamDocument): void {
  const named = (name: string) => own(document.data.models, name.trim());
  if (named(reference)) return;
  for (const part of reference.split(','))
    if (!named(part)) checkProvider(resolveModel(part, modelScopeOf(document, path)), path, document);
}

const CHAT_ONLY: SamplingKey[] = ['frequency_penalty', 'presence_penalty', 'seed', 'min_p', 'repetition_penalty'];

/** For each API, the model keys and `provider_opts` that it cannot send. */
const UNSENT: Record<ModelApi, string[]> = {
  chat: [],
  scripted: [],
  messages: CHAT_ONLY,
  responses: [...CHAT_ONLY, 'top_k'],
  command: [...SAMPLING_SETTINGS, ...SAMPLING_OPTIONS, 'max_tokens', 'thinking_budget'],
};

function reportUnusedSettings(choice: ModelChoice, config: ModelConfig, path: Path, { report }: TeamDocument): void {
  if (choice.kind !== 'one') return;
  const { spec } = choice;
  const unsent = new Set([...UNSENT[apiOf(spec)], ...(traitsOf(spec).refuses ?? [])]);
  if (!presetOf(spec).region) unsent.add('region');
  const unused: string[][] = [];
  for (const [key, value] of Object.entries(config)) {
    // A penalty of 0 is the same as none, so it is not reported.
    const isNoPenalty = key.endsWith('_penalty') && value === 0;
    if (unsent.has(key) && value !== undefined && !isNoPenalty) unused.push([key]);
  }
  for (const key of Object.keys(config.provider_opts ?? {})) if (unsent.has(key)) unused.push(['provider_opts', key]);
  for (const keys of unused)
    report.warn(
      [...path, ...keys],
      'unsupported',
      `"${keys.at(-1)}" is not supported by this model's API, so it is not sent.`,
      'key',
    );
}

function checkProvider(choice: ModelChoice, path: Path, document: TeamDocument): void {
  if (choice.kind !== 'one') return;
  const { report, include } = document;
  const { preset = '' } = choice.spec;
  const workaround = own(UNSUPPORTED_PROVIDERS, preset);
  if (workaround)
    report.warn(
      path,
      'unsupported',
      `The provider "${preset}" is not supported, so a run that needs it stops. ${workaround}`,
    );
  if (document.loadContext.validating) reportRetired(choice.spec, path, document);
  if (preset === 'command') checkCommandModel(choice.spec, path, document);
  if (preset === 'scripted') include(path, () => readReplies(choice.spec));
}

function reportRetired(spec: ModelSpec, path: Path, { report }: TeamDocument): void {
  const retirement = spec.base_url ? undefined : retirementOf(spec);
  if (!retirement) return;
  const outcome = retirement.rerouted ? 'another model answers for it, at its own price' : 'requests for it fail';
  const message = `${spec.provider}/${spec.model} is retired, and ${outcome}. Use ${retirement.replacement}.`;
  report.warn(path, 'retired-model', message);
}

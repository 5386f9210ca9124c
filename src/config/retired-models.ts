import { own } from '../system/json.ts';
import type { ModelSpec } from './team.ts';

interface RetiredModels {
  /** Their ids. Each also stands for its dated snapshots and its `-latest` alias. */
  ids: string[];
  use: string;
  /** The day of a shutdown that has been announced but had not come when the row was written. */
  from?: string;
  /** The provider answers for them with another model, at that model's price. */
  rerouted?: true;
  /** The provider does not say how it bills them once rerouted, so their old, higher price is still counted. */
  keepsPrice?: true;
}

// Only by the provider's own schedule: a cloud or a gateway may serve the same model for longer.
// biome-ignore format: one replacement a row
const RETIRED: Readonly<Record<string, RetiredModels[]>> = {
  anthropic: [
    { ids: ['claude-3-sonnet', 'claude-3-5-sonnet', 'claude-3-7-sonnet', 'claude-sonnet-4', 'claude-sonnet-4-0', 'claude-sonnet-4-5'], use: 'claude-sonnet-5-5' },
    { ids: ['claude-3-opus', 'claude-opus-4', 'claude-opus-4-0', 'claude-opus-4-1'], use: 'claude-opus-5-5' },
    { ids: ['claude-3-haiku', 'claude-3-5-haiku'], use: 'claude-haiku-5-5' },
    { ids: ['claude-opus-4-5'], use: 'claude-opus-5-5', from: '2027-01-22' },
  ],
  openai: [
    { ids: ['gpt-5', 'gpt-5-pro', 'o3', 'o3-pro', 'o3-mini', 'o1', 'o1-pro', 'o1-preview', 'gpt-4', 'gpt-4-0613', 'gpt-4-1106-preview', 'gpt-4-turbo', 'gpt-4o-2024-05-13'], use: 'gpt-6.1-sol' },
    { ids: ['chatgpt-4o', 'gpt-5-chat', 'gpt-5.1-chat', 'gpt-5.2-chat', 'gpt-5.3-chat', 'gpt-5-codex', 'gpt-5.1-codex', 'gpt-5.1-codex-max', 'gpt-5.2-codex'], use: 'gpt-6.1-sol' },
    { ids: ['gpt-5-mini', 'gpt-5.1-codex-mini', 'codex-mini', 'o4-mini', 'o1-mini', 'gpt-3.5-turbo', 'gpt-3.5-turbo-0125'], use: 'gpt-6.1-terra' },
    { ids: ['gpt-5-nano', 'gpt-4.1-nano'], use: 'gpt-6-luna' },
    { ids: ['gpt-4o', 'gpt-4o-mini', 'gpt-4.1', 'gpt-4.1-mini'], use: 'gpt-6-luna', from: '2027-01-14' },
    { ids: ['gpt-5.1', 'gpt-5.3-codex'], use: 'gpt-6.1-sol', from: '2027-04-01' },
    { ids: ['gpt-5.4-nano'], use: 'gpt-6-luna', from: '2027-04-01' },
  ],
  google: [
    { ids: ['gemini-1.5-pro', 'gemini-3-pro-preview'], use: 'gemini-3.8-flash' },
    { ids: ['gemini-1.5-flash', 'gemini-2.0-flash', 'gemini-2.0-flash-001', 'gemini-2.0-flash-lite', 'gemini-2.0-flash-lite-001'], use: 'gemini-3.5-flash-lite' },
    { ids: ['gemini-2.5-pro', 'gemini-3.7-flash'], use: 'gemini-3.8-flash', rerouted: true },
    { ids: ['gemini-2.5-flash'], use: 'gemini-3.5-flash-lite', rerouted: true },
    { ids: ['gemini-3.5-flash'], use: 'gemini-3.6-flash', rerouted: true, keepsPrice: true },
  ],
  xai: [
    { ids: ['grok-3', 'grok-4-0709', 'grok-4-fast-reasoning', 'grok-4-fast-non-reasoning', 'grok-4-1-fast-reasoning', 'grok-4-1-fast-non-reasoning'], use: 'grok-4.3' },
  ],
  groq: [
    { ids: ['llama-3.3-70b-versatile', 'qwen/qwen3-32b', 'meta-llama/llama-4-maverick-17b-128e-instruct', 'meta-llama/llama-4-scout-17b-16e-instruct'], use: 'openai/gpt-oss-120b' },
    { ids: ['llama-3.1-8b-instant'], use: 'openai/gpt-oss-20b' },
  ],
  deepseek: [{ ids: ['deepseek-v4-flash'], use: 'deepseek-flash', rerouted: true }],
  cerebras: [{ ids: ['llama-3.3-70b', 'llama3.1-8b', 'qwen-3-32b', 'qwen-3-coder-480b', 'zai-glm-4.7'], use: 'gpt-oss-120b' }],
  baseten: [{ ids: ['deepseek-ai/DeepSeek-V3.1'], use: 'deepseek-ai/DeepSeek-V4.1-Flash' }],
};

export interface Retirement {
  /** The model to use instead, as `provider/model`. */
  replacement: string;
  /** Requests for it are still answered, by another model. Otherwise they fail. */
  rerouted: boolean;
}

/** What replaces a model that its provider has retired. A server at another address may still have the model. */
export function retirementOf(spec: ModelSpec, now = new Date()): Retirement | undefined {
  const row = rowOf(spec, now);
  return row && { replacement: `${spec.provider}/${row.use}`, rerouted: row.rerouted ?? false };
}

/** The id of the model whose price applies: the one asked for, unless the provider reroutes it. */
export function billedModel(spec: ModelSpec, now = new Date()): string {
  const row = spec.base_url ? undefined : rowOf(spec, now);
  return row?.rerouted && !row.keepsPrice ? row.use : spec.model;
}

function rowOf(spec: ModelSpec, now: Date): RetiredModels | undefined {
  const undated = spec.model.replace(/-(latest|20\d\d-?\d\d-?\d\d)$/, '');
  return own(RETIRED, spec.preset ?? '')?.find(
    ({ ids, from }) => (ids.includes(spec.model) || ids.includes(undated)) && (!from || now >= new Date(from)),
  );
}

import type { CacheMark, Effort, ModelTraits, SchemaLimits } from './model-traits.ts';

export type Family = 'claude' | 'gpt' | 'gemini' | 'grok';

/** Which models a row applies to. Every condition that is given must hold. */
export interface ModelMatch {
  /** Built-in providers. */
  at?: readonly string[];
  family?: Family;
  /** This version of the family and every later one. OpenAI's o-series counts as 4.9. */
  from?: number;
  /** Tested against the id in lower case, without a gateway's prefix such as `openai/` or `us.anthropic.`. */
  name?: RegExp;
  /** Tested against the whole id. */
  id?: RegExp;
  /** The provider's own server, rather than one of the user's that may translate requests. */
  direct?: true;
  /** The ways to address an Azure resource: its `/openai/v1`, an `api_version`, or the URL of one deployment. */
  azure?: readonly AzureAddress[];
}

export type AzureAddress = 'v1' | 'versioned' | 'deployment';

const OPENAI = ['openai', 'azure', 'github-copilot', 'amazon-bedrock'];
const BEDROCK = ['amazon-bedrock'];
const LOCAL = ['dmr', 'ollama', 'lmstudio', 'antseed'];

const LOW_TO_HIGH: Effort[] = ['low', 'medium', 'high'];
const LOW_TO_XHIGH: Effort[] = [...LOW_TO_HIGH, 'xhigh'];
const LOW_TO_MAX: Effort[] = [...LOW_TO_XHIGH, 'max'];
const EXTRA_SAMPLING = ['top_k', 'min_p', 'repetition_penalty'] as const;

const EPHEMERAL = { type: 'ephemeral' };
const CACHE_CONTROL: CacheMark = { on: 'part', key: 'cache_control', value: EPHEMERAL };
const BREAKPOINT: CacheMark = {
  on: 'part',
  key: 'prompt_cache_breakpoint',
  value: { mode: 'explicit' },
  onlyBeforeContext: true,
};

const STRUCTURE = 'type properties required additionalProperties items enum const anyOf $ref $defs definitions';
const FORMATS = ['date-time', 'time', 'date', 'duration', 'email', 'hostname', 'ipv4', 'ipv6', 'uuid'];
const BOUNDS = 'minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength minItems maxItems';
const CLAUDE_SCHEMA: SchemaLimits = {
  keywords: `${STRUCTURE} title description allOf`.split(' '),
  values: { format: [...FORMATS, 'uri'], minItems: [0, 1] },
  allRequired: false,
  recursion: false,
};
const OPENAI_SCHEMA: SchemaLimits = {
  keywords: `${STRUCTURE} title description pattern ${BOUNDS}`.split(' '),
  values: { format: FORMATS },
  allRequired: true,
  recursion: true,
};

const MANTLE = 'https://bedrock-mantle.{region}.api.aws';
const RUNTIME = 'https://bedrock-runtime.{region}.amazonaws.com';
/** An inference profile, an ARN or an id with a version. Mantle's ids have none of these. */
const RUNTIME_ID = /^(global|us|us-gov|eu|apac|au|jp|ca|in)\.|:|-v\d+$/;

/**
 * What differs between models and providers. Every row that matches applies, and a later row overrides an earlier one.
 * So a model that is newer than the table is treated as the latest of its family, and a model behind a gateway gets
 * the rows that name no provider.
 */
// biome-ignore format: one rule a row
export const MODEL_TABLE: readonly (readonly [ModelMatch, ModelTraits])[] = [
  // Claude
  [{ name: /^claude-/ }, { cacheMark: CACHE_CONTROL }],
  [{ family: 'claude' }, { levels: [], budget: 'tokens', noSamplingWhileThinking: true, schema: 'never', maxTokens: { usual: 4096, limit: 4096 } }],
  [{ family: 'claude', from: 3.5 }, { maxTokens: { usual: 8192, limit: 8192 } }],
  [{ family: 'claude', from: 3.7 }, { levels: ['none', 'minimal', ...LOW_TO_MAX], maxTokens: { usual: 32_000, limit: 64_000 } }],
  [{ family: 'claude', from: 4, name: /opus/ }, { maxTokens: { usual: 32_000, limit: 32_000 } }],
  [{ family: 'claude', from: 4.1 }, { temperatureOrTopP: true }],
  [{ family: 'claude', from: 4.5 }, { schema: 'always', schemaLimits: CLAUDE_SCHEMA, maxTokens: { usual: 32_000, limit: 64_000 } }],
  [{ family: 'claude', from: 4.6 }, { levels: ['none', ...LOW_TO_HIGH, 'max'], budget: 'either', maxTokens: { usual: 32_000, limit: 128_000 } }],
  [{ family: 'claude', from: 4.7 }, { levels: ['none', ...LOW_TO_MAX], budget: 'level', hidesThinking: true, refuses: ['temperature', 'top_p', 'top_k'] }],
  [{ family: 'claude', from: 5 }, { thinksByDefault: true }],
  [{ family: 'claude', from: 5.1 }, { levels: LOW_TO_MAX, bindsThinking: true }],
  [{ name: /^claude-(fable|mythos)/ }, { levels: LOW_TO_MAX, thinksByDefault: true }],
  [{ name: /^claude-haiku-5[-.]5/ }, { levels: ['none', ...LOW_TO_MAX] }],

  // GPT
  [{ family: 'gpt' }, { levels: [], schemaLimits: OPENAI_SCHEMA }],
  [{ family: 'gpt', from: 4.9 }, { levels: LOW_TO_HIGH, thinksByDefault: true }],
  [{ family: 'gpt', from: 5 }, { levels: ['minimal', ...LOW_TO_HIGH] }],
  [{ family: 'gpt', from: 5.1 }, { levels: ['none', ...LOW_TO_HIGH], thinksByDefault: false }],
  [{ family: 'gpt', from: 5.2 }, { levels: ['none', ...LOW_TO_XHIGH] }],
  [{ family: 'gpt', from: 5.5 }, { thinksByDefault: true }],
  [{ family: 'gpt', from: 5.6 }, { levels: ['none', ...LOW_TO_MAX] }],
  [{ family: 'gpt', from: 6, name: /^(?!gpt-6-sol|.*-(luna|terra))/ }, { levels: LOW_TO_MAX }],
  [{ name: /^gpt-5(\.1)?-codex/ }, { levels: LOW_TO_HIGH, thinksByDefault: true }],
  [{ name: /^gpt-5\.(1-codex-max|[23]-codex)/ }, { levels: LOW_TO_XHIGH, thinksByDefault: true }],
  [{ name: /^gpt-5-pro/ }, { levels: ['high'] }],
  [{ name: /^gpt-5\.[2-5]-pro/ }, { levels: ['medium', 'high', 'xhigh'], thinksByDefault: true }],
  [{ name: /^(gpt-3|o[13]-mini)/ }, { images: false, pdf: false }],
  [{ family: 'gpt', at: OPENAI, from: 4.9 }, { maxTokensName: 'max_completion_tokens', encryptsReasoning: true }],
  [{ family: 'gpt', at: OPENAI, from: 4.9, direct: true }, { api: 'responses', noSamplingWhileThinking: true }],
  [{ family: 'gpt', at: ['openai', 'azure'], direct: true }, { refuses: EXTRA_SAMPLING }],
  [{ family: 'gpt', at: ['openai'], direct: true }, { cacheKey: true }],
  [{ family: 'gpt', at: ['openai', 'openrouter'], from: 5.6, direct: true }, { cacheMark: BREAKPOINT }],
  // From GPT-5.4, Chat Completions rejects tools together with reasoning. The Codex and Pro models never had it.
  [{ at: ['azure'] }, { api: 'chat' }],
  [{ family: 'gpt', azure: ['v1'] }, { cacheKey: true }],
  [{ family: 'gpt', azure: ['v1'], from: 5.4 }, { api: 'responses' }],
  [{ family: 'gpt', azure: ['v1', 'versioned'], name: /codex|-pro/ }, { api: 'responses' }],
  [{ family: 'gpt', name: /-chat/ }, { api: 'chat', levels: [], thinksByDefault: false, encryptsReasoning: false }],
  // These reason at a level that cannot be set.
  [{ family: 'gpt', from: 5.1, name: /-chat/ }, { thinksByDefault: true }],

  // Gemini
  [{ at: ['google'] }, { levels: ['none', 'minimal', ...LOW_TO_HIGH], googleThinkingConfig: true, pdf: 'image_url' }],
  [{ at: ['google'] }, { refuses: [...EXTRA_SAMPLING, 'seed', 'frequency_penalty'], unsignedCall: { google: { thought_signature: 'skip_thought_signature_validator' } } }],
  [{ family: 'gemini' }, { levels: ['none', 'minimal', ...LOW_TO_HIGH], schema: 'without-tools' }],
  [{ name: /^gemini-2\.5-pro/ }, { levels: LOW_TO_HIGH }],
  [{ family: 'gemini', from: 3 }, { levels: LOW_TO_HIGH, schema: 'always' }],
  [{ name: /^gemini-(3-flash|3\.6-flash|3\.[15]-flash-lite)/ }, { levels: ['minimal', ...LOW_TO_HIGH] }],
  [{ family: 'gemini', from: 3.7 }, { googleThinkingConfig: false }],

  // Grok
  [{ at: ['xai'] }, { levels: [], refuses: ['frequency_penalty', 'presence_penalty'], pdf: false }],
  [{ name: /^grok-3-mini/ }, { levels: ['low', 'high'] }],
  [{ family: 'grok', from: 4.3 }, { levels: ['none', ...LOW_TO_HIGH] }],
  [{ family: 'grok', from: 4.5 }, { levels: LOW_TO_HIGH }],
  [{ family: 'grok', from: 4.7 }, { levels: LOW_TO_XHIGH }],

  // Mistral. Its tokenizer has the rules for histories, so they hold wherever the model runs.
  [{ name: /^(mistral|mixtral|ministral|magistral|devstral|codestral|pixtral)/ }, { callId: /^[a-zA-Z0-9]{9}$/, noUserAfterTool: true }],
  [{ at: ['mistral'] }, { callId: /^[a-zA-Z0-9]{9}$/, noUserAfterTool: true, streamUsage: false, seedName: 'random_seed' }],
  [{ at: ['mistral'] }, { levels: ['none', 'high'], refuses: EXTRA_SAMPLING, pdf: 'document_url', cacheKey: true }],
  [{ at: ['mistral'], name: /^(codestral|devstral|ministral|pixtral|open-)|-2[45]\d\d$/ }, { levels: [] }],

  // DeepSeek and Kimi
  [{ at: ['deepseek'] }, { needsReasoningContent: true, schema: 'never', pdf: false }],
  [{ at: ['moonshot'] }, { needsReasoningContent: true, pdf: false }],
  [{ at: ['opencode-go', 'opencode-zen'], name: /^(deepseek|kimi)/ }, { needsReasoningContent: true }],
  [{ at: ['moonshot'], name: /^kimi-k(2\.[5-9]|[3-9])/ }, { refuses: ['temperature', 'top_p'] }],
  [{ name: /^kimi-k3/ }, { levels: ['low', 'high', 'max'] }],

  // Those that take more tools than usual
  [{ family: 'claude' }, { maxTools: Number.POSITIVE_INFINITY }],
  [{ at: ['anthropic'] }, { maxTools: Number.POSITIVE_INFINITY }],
  [{ at: ['google'] }, { maxTools: 512 }],
  [{ at: ['xai'] }, { maxTools: 200 }],
  [{ at: ['github-copilot'] }, { maxTools: 128 }],

  // The chat templates of these leave calls out of the prompt, and refuse nothing.
  [{ name: /lfm-?2\.5|phi-?3\.5|smollm3/ }, { plainCalls: true }],

  // Hosts of open models
  [{ at: ['groq', 'cerebras'] }, { levels: ['none', ...LOW_TO_HIGH], refuses: EXTRA_SAMPLING, schema: 'without-tools', pdf: false }],
  [{ at: ['groq', 'cerebras'], name: /^llama/ }, { levels: [] }],
  [{ at: ['groq'] }, { schemaLimits: OPENAI_SCHEMA }],
  [{ at: ['groq'], name: /^qwen3(\.[56])?-/ }, { levels: ['none'] }],
  [{ at: ['huggingface'] }, { schema: 'without-tools' }],
  [{ at: ['nebius'] }, { levels: LOW_TO_HIGH }],
  [{ at: ['ovhcloud'] }, { levels: ['none', ...LOW_TO_HIGH] }],
  [{ name: /^gpt-oss/ }, { levels: LOW_TO_HIGH }],
  [{ name: /^gpt-oss/, at: ['groq', 'cerebras', 'together', 'fireworks', 'baseten', 'nebius', 'ovhcloud', ...BEDROCK] }, { images: false, pdf: false }],
  // A local server enforces a schema by grammar, which would leave the model unable to call tools.
  [{ at: LOCAL }, { schema: 'without-tools' }],
  [{ at: ['dmr', 'ollama', 'lmstudio'] }, { pdf: false, cacheMark: undefined }],

  // Gateways
  [{ at: ['openrouter'] }, { reportsCost: true }],
  [{ at: ['openrouter'], id: /^(qwen\/|openrouter\/auto)/ }, { cacheMark: CACHE_CONTROL }],
  [{ at: ['vercel'], name: /^(claude|minimax)/ }, { cacheMark: { on: 'message', key: 'cache_control', value: EPHEMERAL } }],
  [{ at: ['github-copilot'] }, { imageHeader: 'copilot-vision-request' }],
  [{ at: ['github-copilot'], name: /^claude/ }, { cacheMark: { on: 'message', key: 'copilot_cache_control', value: EPHEMERAL } }],

  // Amazon Bedrock
  [{ at: BEDROCK }, { url: `${MANTLE}/v1` }],
  [{ at: BEDROCK, family: 'gpt' }, { url: `${MANTLE}/openai/v1` }],
  [{ at: BEDROCK, id: RUNTIME_ID }, { url: `${RUNTIME}/openai/v1` }],
  [{ at: BEDROCK, name: /^claude/ }, { url: `${MANTLE}/anthropic`, api: 'messages', apiVersion: '2023-06-01', schema: 'never' }],
  [{ at: BEDROCK, name: /^claude/, id: RUNTIME_ID }, { url: `${RUNTIME}/anthropic` }],
];

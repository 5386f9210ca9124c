import type { ModelApi } from './presets.ts';

export const EFFORTS = ['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max'] as const;

export type Effort = (typeof EFFORTS)[number];

export const SAMPLING_SETTINGS = ['temperature', 'top_p', 'frequency_penalty', 'presence_penalty'] as const;
export const SAMPLING_OPTIONS = ['top_k', 'min_p', 'repetition_penalty', 'seed'] as const;

/** A key of a model, or of its `provider_opts`, that steers sampling. */
export type SamplingKey = (typeof SAMPLING_SETTINGS)[number] | (typeof SAMPLING_OPTIONS)[number];

/** How a request marks the end of a prefix for the provider to cache. */
export interface CacheMark {
  /** Whether a message carries it, or the last text part of a message. */
  on: 'message' | 'part';
  key: string;
  value: object;
  /** The provider marks the end of a request itself, which is useless only when that end is never sent again. */
  onlyBeforeContext?: true;
}

/** What a provider takes in a strict JSON schema. */
export interface SchemaLimits {
  keywords: readonly string[];
  /** For a keyword that is taken only with certain values, those values. */
  values: Readonly<Record<string, readonly unknown[]>>;
  /** Every property of an object must be required. */
  allRequired: boolean;
  /** A definition may refer to itself. */
  recursion: boolean;
}

/** What one model takes at one provider. An absent trait means what a plain OpenAI-compatible server does. */
export interface ModelTraits {
  /** The API to use unless the provider has only one, or `api_type` is set. */
  api?: ModelApi;
  /** Replaces the provider's `url`. */
  url?: string;
  /** A header that must be `true` on a request that holds an image. */
  imageHeader?: string;
  /** The `anthropic-version` to send instead of the SDK's. */
  apiVersion?: string;

  /** The thinking levels that it takes, lowest first. Empty: it takes none. Absent: any level is sent as written. */
  levels?: readonly Effort[];
  /** Whether thinking is asked for in tokens, as a level, or as either. */
  budget?: 'tokens' | 'level' | 'either';
  /** A number of tokens is sent in Google's `thinking_config`. */
  googleThinkingConfig?: boolean;
  thinksByDefault?: boolean;
  /** Its reasoning is returned only on request. */
  hidesThinking?: boolean;
  /** Replayed thinking is rejected once anything before it has changed, as after a handoff or a trim. */
  bindsThinking?: boolean;
  /** Its reasoning comes back encrypted, if that is asked for. */
  encryptsReasoning?: boolean;
  /** Every assistant message must have `reasoning_content`, whichever model wrote it. */
  needsReasoningContent?: boolean;
  /** The `extra_content` of a call that has no signature of this model's. */
  unsignedCall?: object;

  /** Never sent. Unlike other traits, the lists of all matching rows add up. */
  refuses?: readonly SamplingKey[];
  noSamplingWhileThinking?: boolean;
  /** It takes `temperature` or `top_p`, but not both. */
  temperatureOrTopP?: boolean;
  seedName?: 'random_seed';
  maxTokensName?: 'max_completion_tokens';
  /** For Messages, which requires `max_tokens`: what to send if it is not set, and the most that is taken. */
  maxTokens?: { usual: number; limit: number };
  /** False where `stream_options` is refused. */
  streamUsage?: false;

  /** When the API can enforce `structured_output`. The prompt always asks for it. */
  schema?: 'always' | 'without-tools' | 'never';
  schemaLimits?: SchemaLimits;

  /** The most tools in one request. Absent: 128, the usual limit of OpenAI-compatible APIs. */
  maxTools?: number;
  /** The call ids that it takes, even among its own. */
  callId?: RegExp;
  /** A user message may not follow a tool result. */
  noUserAfterTool?: boolean;
  /** It sees tools, calls and outputs only if they are sent as text, in the plain history shape. */
  plainCalls?: true;
  images?: false;
  /** The content part that carries a PDF on Chat Completions, or false if it takes no PDF. */
  pdf?: 'file' | 'image_url' | 'document_url' | false;

  /** For the OpenAI APIs. Messages is always marked. */
  cacheMark?: CacheMark;
  /** It takes `prompt_cache_key`, by which requests with the same prefix reach the same cache. */
  cacheKey?: boolean;
  /** Every reply says what it cost, so `max_cost` needs no price for it. */
  reportsCost?: true;
}

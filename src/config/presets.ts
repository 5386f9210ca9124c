/** The API through which a model is called. Each has an adapter in `src/models`. */
export type ModelApi = 'chat' | 'responses' | 'messages' | 'scripted' | 'command';

/** How to reach a provider. To add one, add a row to `PRESETS`. What its models take is in model-table.ts. */
export interface Preset {
  /** Default: OpenAI Chat Completions. */
  api?: ModelApi;
  /** May hold `${env.NAME}` and `{region}`. Without one, the model must set `base_url`. */
  url?: string;
  /** An environment variable that overrides `url`. */
  urlEnv?: string;
  /** Environment variables that may hold the API key; the first is the usual one. */
  keys?: string[];
  /** A header that carries the key, besides `Authorization`. */
  keyHeader?: string;
  headers?: Record<string, string>;
  /** A header that carries an id of the conversation, by which the provider routes it. */
  sessionHeader?: string;
  /** For a server on this machine: how to start it. */
  start?: string;
  /** The model that `auto` picks; providers are tried in the order of this table. */
  auto?: string;
  /** `auto` tries local servers first, because the key is often set for other programs. */
  afterLocal?: true;
  /** Its name in the price catalogue, where that differs. */
  catalogue?: string;
  /** Its customers have addresses of their own, so a `base_url` still leads to its servers. */
  privateAddresses?: true;
  /** For `{region}`, unless `provider_opts.region` is set: the variables that may hold it, and its default. */
  region?: { variables: string[]; usual: string };
}

const CLOUDFLARE = ['CLOUDFLARE_API_TOKEN'];

// biome-ignore format: one provider a row
export const PRESETS: Readonly<Record<string, Preset>> = {
  anthropic: { api: 'messages', url: 'https://api.anthropic.com', urlEnv: 'ANTHROPIC_BASE_URL', keys: ['ANTHROPIC_API_KEY'], keyHeader: 'x-api-key', auto: 'claude-sonnet-4-6' },
  openai: { url: 'https://api.openai.com/v1', urlEnv: 'OPENAI_BASE_URL', keys: ['OPENAI_API_KEY'], auto: 'gpt-5.4-mini' },
  google: { url: 'https://generativelanguage.googleapis.com/v1beta/openai', keys: ['GOOGLE_API_KEY', 'GEMINI_API_KEY'], auto: 'gemini-3.8-flash' },
  mistral: { url: 'https://api.mistral.ai/v1', keys: ['MISTRAL_API_KEY'], auto: 'mistral-small-latest' },
  xai: { url: 'https://api.x.ai/v1', keys: ['XAI_API_KEY'], sessionHeader: 'x-grok-conv-id', auto: 'grok-4.3', catalogue: 'x-ai' },
  groq: { url: 'https://api.groq.com/openai/v1', keys: ['GROQ_API_KEY'], auto: 'openai/gpt-oss-120b' },
  deepseek: { url: 'https://api.deepseek.com/v1', keys: ['DEEPSEEK_API_KEY'], auto: 'deepseek-flash' },
  openrouter: { url: 'https://openrouter.ai/api/v1', keys: ['OPENROUTER_API_KEY'], auto: 'openrouter/auto' },
  cerebras: { url: 'https://api.cerebras.ai/v1', keys: ['CEREBRAS_API_KEY'], auto: 'gpt-oss-120b' },
  together: { url: 'https://api.together.xyz/v1', keys: ['TOGETHER_API_KEY'], auto: 'openai/gpt-oss-120b' },
  fireworks: { url: 'https://api.fireworks.ai/inference/v1', keys: ['FIREWORKS_API_KEY'], auto: 'accounts/fireworks/models/gpt-oss-120b' },
  azure: { keys: ['AZURE_API_KEY', 'AZURE_OPENAI_API_KEY'], keyHeader: 'api-key', privateAddresses: true },
  baseten: { url: 'https://inference.baseten.co/v1', keys: ['BASETEN_API_KEY'], auto: 'deepseek-ai/DeepSeek-V4.1-Flash' },
  'cloudflare-ai-gateway': { url: 'https://gateway.ai.cloudflare.com/v1/${env.CLOUDFLARE_ACCOUNT_ID}/${env.CLOUDFLARE_GATEWAY_ID}/compat', keys: CLOUDFLARE },
  'cloudflare-workers-ai': { url: 'https://api.cloudflare.com/client/v4/accounts/${env.CLOUDFLARE_ACCOUNT_ID}/ai/v1', keys: CLOUDFLARE, catalogue: 'cloudflare' },
  'github-copilot': { url: 'https://api.githubcopilot.com', keys: ['GITHUB_TOKEN', 'GH_TOKEN'], headers: { 'copilot-integration-id': 'copilot-developer-cli' } },
  huggingface: { url: 'https://router.huggingface.co/v1', keys: ['HF_TOKEN'] },
  minimax: { url: 'https://api.minimax.io/v1', keys: ['MINIMAX_API_KEY'] },
  moonshot: { url: 'https://api.moonshot.ai/v1', keys: ['MOONSHOT_API_KEY'], catalogue: 'moonshotai' },
  nebius: { url: 'https://api.tokenfactory.nebius.com/v1', keys: ['NEBIUS_API_KEY'] },
  nvidia: { url: 'https://integrate.api.nvidia.com/v1', keys: ['NVIDIA_API_KEY'] },
  'opencode-go': { url: 'https://opencode.ai/zen/go/v1', keys: ['OPENCODE_API_KEY'], sessionHeader: 'x-opencode-session' },
  'opencode-zen': { url: 'https://opencode.ai/zen/v1', keys: ['OPENCODE_API_KEY'], sessionHeader: 'x-opencode-session' },
  ovhcloud: { url: 'https://oai.endpoints.kepler.ai.cloud.ovh.net/v1', keys: ['OVH_AI_ENDPOINTS_ACCESS_TOKEN'], auto: 'Qwen3.5-397B-A17B' },
  requesty: { url: 'https://router.requesty.ai/v1', keys: ['REQUESTY_API_KEY'] },
  vercel: { url: 'https://ai-gateway.vercel.sh/v1', keys: ['AI_GATEWAY_API_KEY'], auto: 'openai/gpt-5.6-sol' },
  'amazon-bedrock': { url: 'https://bedrock-mantle.{region}.api.aws/v1', keys: ['AWS_BEARER_TOKEN_BEDROCK'], region: { variables: ['AWS_REGION', 'AWS_DEFAULT_REGION'], usual: 'us-east-1' }, privateAddresses: true, auto: 'global.anthropic.claude-sonnet-5-5', afterLocal: true, catalogue: 'aws' },
  dmr: { url: 'http://127.0.0.1:12434/engines/v1', urlEnv: 'MODEL_RUNNER_HOST', start: 'Start Docker Model Runner with `docker desktop enable model-runner --tcp 12434` (Docker Desktop) or `docker model install-runner`' },
  ollama: { url: 'http://127.0.0.1:11434/v1', urlEnv: 'OLLAMA_HOST', start: 'Start it with `ollama serve`' },
  lmstudio: { url: 'http://127.0.0.1:1234/v1', urlEnv: 'LMSTUDIO_HOST', start: 'Start it with `lms server start`' },
  antseed: { url: 'http://127.0.0.1:8377/v1', urlEnv: 'ANTSEED_HOST', start: 'Start it with `antseed buyer start`' },
  scripted: { api: 'scripted' },
  command: { api: 'command' },
};

/** Providers of Docker Agent whose authentication is not supported, each with a workaround. */
export const UNSUPPORTED_PROVIDERS: Readonly<Record<string, string>> = {
  chatgpt: 'Use provider: openai with an API key.',
};

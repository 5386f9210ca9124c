import Anthropic from '@anthropic-ai/sdk';
import type {
  ContentBlock,
  Message,
  MessageCreateParamsStreaming,
  MessageDeltaUsage,
  RawMessageStreamEvent,
} from '@anthropic-ai/sdk/resources/messages';
import type { ToolCall } from '../../journal/events.ts';
import { stringifyExact } from '../../system/exact-json.ts';
import { HeaderMap } from '../../system/header-map.ts';
import { type OnUsage, withBilling } from '../billing.ts';
import type { Endpoint } from '../endpoint.ts';
import { endedEarlyError, isPing, readEvents } from '../event-stream.ts';
import type { Complete, Reply, StreamListener, TokenCounts } from '../model.ts';
import { applyOmit, parameterAt } from '../optional-parameters.ts';
import { distinctCalls, tokenCount } from '../request-parts.ts';
import { sdkOptions } from '../transport.ts';
import { type MessagesReplay, messagesRequest } from './request.ts';
import { BETA_PARAMETERS } from './settings.ts';

/** `json` collects the streamed arguments of a `tool_use` block. */
type Block = ContentBlock & { json?: string };
type Usage = Partial<MessageDeltaUsage>;

/** Stands for every cache mark of a request, wherever it is. */
const CACHE_MARKS = 'cache_control';

/** The parameters that a request works without. */
const OPTIONAL_PARAMETERS = [
  'temperature',
  'top_p',
  'top_k',
  'tool_choice',
  'thinking',
  'thinking.display',
  'thinking.block_binding',
  'output_config',
  'output_config.effort',
  'output_config.format',
  'output_config.task_budget',
];

/** Anthropic Messages. */
export function connect(endpoint: Endpoint): Complete {
  const client = new Anthropic(sdkOptions(endpoint));
  const userHeaders = new HeaderMap(endpoint.headers);
  return async (request, listener) => {
    const { body: whole, betas: offered, apiVersion } = messagesRequest(request, endpoint);
    const marks = !request.omit?.includes(CACHE_MARKS);
    const optional = { paths: OPTIONAL_PARAMETERS, inHistory: marks ? [CACHE_MARKS] : [] };
    const body = applyOmit(marks ? whole : withoutCacheMarks(whole), optional, request, listener);
    const betas = offered.filter((beta) => parameterAt(body, BETA_PARAMETERS[beta] ?? 'model') !== undefined);
    const headers = {
      'anthropic-beta': betas.length ? [userHeaders.get('anthropic-beta') ?? [], betas].flat().join(',') : undefined,
      'anthropic-version': userHeaders.get('anthropic-version') ?? apiVersion,
    };
    // Not `messages.create`, which prints notices about model names straight to the terminal.
    const sent = client.post('/v1/messages', { body, headers, stream: true, signal: listener.signal });
    return withBilling(endpoint, tokensOf, async (onUsage) => readReply(await sent.asResponse(), listener, onUsage));
  };
}

function withoutCacheMarks(body: MessageCreateParamsStreaming): MessageCreateParamsStreaming {
  const unmarked = <Blocks>(blocks: Blocks) =>
    Array.isArray(blocks) ? (blocks.map(({ cache_control, ...block }) => block) as Blocks) : blocks;
  const messages = body.messages.map(
    (message) => ({ ...message, content: unmarked(message.content) }) as typeof message,
  );
  return { ...body, system: unmarked(body.system), tools: unmarked(body.tools), messages };
}

async function readReply(
  response: Response,
  { onText, onReasoning }: StreamListener,
  onUsage: OnUsage<Usage>,
): Promise<Reply> {
  const blocks = new Map<number, Block>();
  const usage: Usage = {};
  let stop: Message['stop_reason'] = null;

  const start = (block: Block, index: number) => {
    blocks.set(index, block);
    if (block.type === 'text' && block.text) onText(block.text);
    if (block.type === 'thinking' && block.thinking) onReasoning(block.thinking);
  };
  // An event may leave out the counts that an earlier one gave, or give them as 0.
  const addUsage = (counts: object | undefined) =>
    onUsage(Object.assign(usage, Object.fromEntries(Object.entries(counts ?? {}).filter(([, value]) => value))));

  const ended = await readEvents(response, isPing, (data) => {
    const event = data as unknown as RawMessageStreamEvent | Message;
    switch (event.type) {
      case 'message':
        event.content.forEach(start);
        addUsage(event.usage);
        stop = event.stop_reason;
        return true;
      case 'message_start':
        addUsage(event.message?.usage);
        break;
      case 'content_block_start':
        start(event.content_block, event.index);
        break;
      case 'content_block_delta': {
        const { delta } = event;
        // Some gateways send text without a `content_block_start`.
        if (delta.type === 'text_delta' && !blocks.has(event.index))
          start({ type: 'text', text: '', citations: null }, event.index);
        const block = blocks.get(event.index);
        if (delta.type === 'text_delta' && block?.type === 'text') {
          block.text = (block.text ?? '') + delta.text;
          onText(delta.text);
        } else if (delta.type === 'thinking_delta' && block?.type === 'thinking') {
          block.thinking = (block.thinking ?? '') + delta.thinking;
          onReasoning(delta.thinking);
        } else if (delta.type === 'signature_delta' && block?.type === 'thinking')
          block.signature = (block.signature ?? '') + delta.signature;
        else if (delta.type === 'input_json_delta' && block) block.json = (block.json ?? '') + delta.partial_json;
        break;
      }
      case 'message_delta':
        addUsage(event.usage);
        stop = event.delta?.stop_reason ?? stop;
        break;
      case 'message_stop':
        return true;
    }
    return false;
  });
  if (!ended && !stop) throw endedEarlyError();
  return replyOf([...blocks.values()], stop);
}

function replyOf(blocks: Block[], stop: Message['stop_reason']): Reply {
  let text = '';
  const thoughts: string[] = [];
  const calls: ToolCall[] = [];
  const layout: MessagesReplay['layout'] = [];
  for (const block of blocks) {
    switch (block.type) {
      case 'text':
        text += block.text ?? '';
        layout.push('text');
        break;
      case 'tool_use':
        calls.push({
          id: block.id ?? '',
          name: block.name ?? '',
          arguments: block.json || stringifyExact(block.input ?? {}),
        });
        layout.push('call');
        break;
      case 'thinking':
        thoughts.push(block.thinking);
        if (block.signature) layout.push({ type: 'thinking', thinking: block.thinking, signature: block.signature });
        break;
      case 'redacted_thinking':
        layout.push({ type: 'redacted_thinking', data: block.data });
        break;
    }
  }
  const hasThinking = layout.some((part) => typeof part === 'object');
  const replay: MessagesReplay | undefined = hasThinking ? { wire: 'messages', layout } : undefined;
  return {
    text,
    reasoning: thoughts.join('\n\n'),
    calls: distinctCalls(calls),
    stop: stopOf(stop),
    replay,
  };
}

function stopOf(reason: Message['stop_reason']): Reply['stop'] {
  if (reason === 'max_tokens' || reason === 'model_context_window_exceeded') return 'length';
  return reason === 'refusal' ? 'refusal' : 'end';
}

function tokensOf(usage: Usage): TokenCounts | undefined {
  const cached_tokens = tokenCount(usage.cache_read_input_tokens);
  const cache_write_tokens = tokenCount(usage.cache_creation_input_tokens);
  const input_tokens = tokenCount(usage.input_tokens) + cached_tokens + cache_write_tokens;
  const output_tokens = tokenCount(usage.output_tokens);
  if (input_tokens + output_tokens === 0) return undefined;
  return { input_tokens, output_tokens, cached_tokens, cache_write_tokens };
}

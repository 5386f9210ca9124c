import type {
  Response as ApiResponse,
  ResponseOutputItem,
  ResponseStreamEvent,
  ResponseUsage,
} from 'openai/resources/responses/responses';
import type { ToolCall } from '../../journal/events.ts';
import { type OnUsage, withBilling } from '../billing.ts';
import type { Endpoint } from '../endpoint.ts';
import { ServerFailure } from '../errors.ts';
import { endedEarlyError, isPing, readEvents } from '../event-stream.ts';
import { cacheMarkFor, sentHistory } from '../history-end.ts';
import type { Complete, Reply, StreamListener, TokenCounts } from '../model.ts';
import { openAiClient } from '../openai-client.ts';
import { applyOmit } from '../optional-parameters.ts';
import { encodedBody } from '../request-body.ts';
import { distinctCalls, requestHeaders, tokenCount } from '../request-parts.ts';
import { OPTIONAL_PARAMETERS, type ResponsesReplay, responsesHistory, responsesSettings } from './request.ts';

/** OpenAI Responses. */
export function connect(endpoint: Endpoint): Complete {
  const client = openAiClient(endpoint);
  const history = responsesHistory(endpoint);
  return async (request, listener) => {
    const mark = cacheMarkFor(request, endpoint);
    const optional = { paths: OPTIONAL_PARAMETERS, inHistory: mark ? [mark.key] : [] };
    const settings = applyOmit(responsesSettings(request, endpoint), optional, request, listener);
    const input = sentHistory(history(request.turns), request.context, mark, 'input_text');
    const body = encodedBody(settings, 'input', input, requestHeaders(request, endpoint));
    const sent = client.responses.create(settings, { ...body, signal: listener.signal });
    return withBilling(endpoint, tokensOf, async (onUsage) => readReply(await sent.asResponse(), listener, onUsage));
  };
}

async function readReply(
  response: Response,
  { onText, onReasoning }: StreamListener,
  onUsage: OnUsage<ResponseUsage>,
): Promise<Reply> {
  const items: ResponseOutputItem[] = [];
  let final: Partial<ApiResponse> | undefined;
  let text = '';
  let reasoning = '';
  const addReasoning = (delta: string) => {
    reasoning += delta;
    onReasoning(delta);
  };

  const ended = await readEvents(response, isPing, (data) => {
    const isWholeReply = data.object === 'response';
    const event = (isWholeReply
      ? { type: 'response.completed', response: data }
      : data) as unknown as ResponseStreamEvent;
    switch (event.type) {
      case 'response.output_text.delta':
      case 'response.refusal.delta':
        text += event.delta;
        onText(event.delta);
        break;
      case 'response.reasoning_summary_part.added':
        if (reasoning) addReasoning('\n\n');
        break;
      case 'response.reasoning_summary_text.delta':
      case 'response.reasoning_text.delta':
        addReasoning(event.delta);
        break;
      case 'response.output_item.added':
        items.push(event.item);
        break;
      case 'response.function_call_arguments.delta':
      case 'response.function_call_arguments.done': {
        const calls = items.filter((item) => item.type === 'function_call');
        const call =
          calls.findLast((item) => item.id && item.id === event.item_id) ?? items[event.output_index] ?? calls.at(-1);
        if (call?.type === 'function_call')
          call.arguments = 'delta' in event ? (call.arguments ?? '') + event.delta : event.arguments;
        break;
      }
      case 'response.output_item.done':
        finishItem(items, event.item, event.output_index);
        break;
      case 'response.failed':
        onUsage(event.response?.usage);
        throw new ServerFailure(event.response?.error ?? 'generation failed midway');
      case 'response.completed':
      case 'response.incomplete':
        final = event.response ?? {};
        onUsage(final.usage);
        return true;
    }
    return false;
  });
  if (!ended) throw endedEarlyError();

  // Gateways leave items out of the events, or out of the closing response.
  const output = final?.output && final.output.length > items.length ? final.output : items;
  const parts = output.flatMap((item) => (item.type === 'message' ? (item.content ?? []) : []));
  const whole = parts.map((part) => (part.type === 'refusal' ? part.refusal : part.text)).join('');
  if (!text && whole) onText(whole);
  const refused = parts.some((part) => part.type === 'refusal');
  return {
    text: text || whole,
    reasoning,
    calls: distinctCalls(output.flatMap(callOf)),
    stop: stopOf(final?.incomplete_details?.reason, refused),
    replay: replayOf(output),
  };
}

function stopOf(incompleteReason: string | undefined, refused: boolean): Reply['stop'] {
  if (incompleteReason === 'max_output_tokens') return 'length';
  return incompleteReason || refused ? 'refusal' : 'end';
}

function tokensOf(usage: ResponseUsage): TokenCounts | undefined {
  if (!usage.input_tokens) return undefined;
  return {
    input_tokens: tokenCount(usage.input_tokens),
    output_tokens: tokenCount(usage.output_tokens),
    cached_tokens: tokenCount(usage.input_tokens_details?.cached_tokens),
    cache_write_tokens: tokenCount(usage.input_tokens_details?.cache_write_tokens),
  };
}

/** Some gateways give an item a new id in every event, so its position decides when its id does not. */
function finishItem(items: ResponseOutputItem[], item: ResponseOutputItem, position: number): void {
  const byId = items.findLastIndex((other) => other.id && other.id === item.id);
  if (byId >= 0) items[byId] = item;
  else if (items[position]?.type === item.type) items[position] = item;
  else items.push(item);
}

function callOf(item: ResponseOutputItem): ToolCall[] {
  if (item.type !== 'function_call') return [];
  return [{ id: item.call_id ?? '', name: item.name ?? '', arguments: item.arguments ?? '' }];
}

function replayOf(output: ResponseOutputItem[]): ResponsesReplay | undefined {
  const layout = output.flatMap((item): ResponsesReplay['layout'] => {
    // Without its encrypted content an item is only an id, and the server has stored nothing under it.
    if (item.type === 'reasoning') return item.encrypted_content ? [item] : [];
    if (item.type === 'message') return ['text'];
    return item.type === 'function_call' ? ['call'] : [];
  });
  const phase = output.findLast((item) => item.type === 'message')?.phase ?? undefined;
  const hasReasoning = layout.some((part) => typeof part === 'object');
  return phase || hasReasoning ? { wire: 'responses', layout, phase } : undefined;
}

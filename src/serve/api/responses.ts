import type { ToolCall } from '../../journal/events.ts';
import { contentOf, textOf } from './content.ts';
import { errorBody } from './errors.ts';
import type { Fields } from './fields.ts';
import {
  type Answer,
  type ChatRequest,
  type Item,
  type Protocol,
  type Reference,
  unixTime,
  type Writer,
} from './protocol.ts';
import { messageId } from './references.ts';
import { chosenTools, formatInstructions, requireType, toolOf } from './tool-choice.ts';

/** OpenAI Responses. */
export const responses: Protocol = { callPrefix: 'call', read, writer };

const INCOMPLETE: Partial<Record<Answer['stop'], string>> = { length: 'max_output_tokens', refusal: 'content_filter' };

function read(body: Fields): ChatRequest {
  for (const key of ['background', 'conversation', 'prompt'])
    if (body.get(key)) throw body.unsupported(key, 'Leave it out.');
  const declared = body.list('tools').map((tool) => toolOf(requireType(tool, 'function'), 'parameters'));
  const { tools, instructions } = chosenTools(body, declared);
  const format = formatInstructions(body.object('text').object('format'));
  const input = body.get('input');
  const history: ChatRequest['items'] =
    typeof input === 'string' ? [{ role: 'user', text: input, files: [] }] : body.list('input').flatMap(itemsOf);
  return {
    model: body.text('model'),
    stream: body.flag('stream'),
    field: 'input',
    items: [{ role: 'system', text: body.text('instructions', '') }, ...history, ...instructions, ...format],
    json: format.length > 0,
    tools,
    parallel: body.flag('parallel_tool_calls', true),
    previous: body.text('previous_response_id', '') || undefined,
  };
}

function itemsOf(item: Fields): (Item | Reference)[] {
  const { path } = item;
  const onlyId = item.has('id') && !item.has('role') && !item.has('content');
  switch (item.text('type', onlyId ? 'item_reference' : 'message')) {
    case 'item_reference':
      return [{ role: 'reference', id: item.text('id'), path }];
    case 'message':
      return [messageOf(item)];
    case 'function_call': {
      const call = { id: item.text('call_id'), name: item.text('name'), arguments: item.text('arguments', '') };
      return [{ role: 'assistant', text: '', calls: [call], path }];
    }
    case 'function_call_output':
      return [{ role: 'tool', id: item.text('call_id'), path, ...contentOf(item.parts('output')) }];
    case 'reasoning':
      return [];
    default:
      throw item.unsupported('type', 'Send messages, function calls and their outputs, or references to them.');
  }
}

function messageOf(item: Fields): Item {
  const role = item.text('role');
  const parts = item.parts('content');
  if (role === 'user') return { role, ...contentOf(parts) };
  if (role === 'assistant') return { role, text: textOf(parts), calls: [], path: item.path };
  if (role === 'system' || role === 'developer') return { role: 'system', text: textOf(parts) };
  throw item.unsupported('role', 'Use system, developer, user or assistant.');
}

function writer(id: string, body: Fields): Writer {
  const inProgress = responseTo(id, body);
  const item_id = messageId(id, body.flag('stream'));
  const inText = { item_id, output_index: 0, content_index: 0 };
  let sequence = 0;
  let hasText = false;
  const event = (type: string, rest: object) => ({ event: type, data: { type, sequence_number: sequence++, ...rest } });
  const opening = () => [
    event('response.output_item.added', {
      output_index: 0,
      item: { ...message(item_id, ''), status: 'in_progress', content: [] },
    }),
    event('response.content_part.added', { ...inText, part: textPart('') }),
  ];
  const closing = (text: string) => [
    event('response.output_text.done', { ...inText, text, logprobs: [] }),
    event('response.content_part.done', { ...inText, part: textPart(text) }),
    event('response.output_item.done', { output_index: 0, item: message(item_id, text) }),
  ];
  const callEvents = (call: ToolCall, output_index: number) => {
    const item = functionCall(call);
    const at = { item_id: item.id, output_index };
    return [
      event('response.output_item.added', { output_index, item: { ...item, status: 'in_progress', arguments: '' } }),
      event('response.function_call_arguments.delta', { ...at, delta: call.arguments }),
      event('response.function_call_arguments.done', { ...at, name: call.name, arguments: call.arguments }),
      event('response.output_item.done', { output_index, item }),
    ];
  };
  return {
    whole: (answer) => ({ ...inProgress, ...outcomeOf(item_id, answer) }),
    start: () => [
      event('response.created', { response: inProgress }),
      event('response.in_progress', { response: inProgress }),
    ],
    text(delta) {
      const before = hasText ? [] : opening();
      hasText = true;
      return [...before, event('response.output_text.delta', { ...inText, delta, logprobs: [] })];
    },
    end(answer) {
      const response = { ...inProgress, ...outcomeOf(item_id, answer) };
      const textEnd = hasText ? closing(answer.text) : [];
      return [
        ...textEnd,
        ...answer.calls.flatMap((call, index) => callEvents(call, index + Number(hasText))),
        event(`response.${response.status}`, { response }),
      ];
    },
    error(error) {
      const { code, message, param } = error;
      // The official client throws only for an event that has `error`; others go by the flat fields or the status.
      const failed = { ...inProgress, status: 'failed', error: { code, message } };
      return [
        event('error', { code, message, param, ...errorBody(error) }),
        event('response.failed', { response: failed }),
      ];
    },
  };
}

function responseTo(id: string, body: Fields) {
  return {
    id: `resp_${id}`,
    object: 'response',
    created_at: unixTime(),
    status: 'in_progress',
    model: body.text('model'),
    output: [],
    error: null,
    incomplete_details: null,
    instructions: body.get('instructions') ?? null,
    metadata: body.get('metadata') ?? {},
    previous_response_id: body.get('previous_response_id') ?? null,
    parallel_tool_calls: body.flag('parallel_tool_calls', true),
    tool_choice: body.get('tool_choice') ?? 'auto',
    tools: body.get('tools') ?? [],
    temperature: null,
    top_p: null,
    usage: null,
  };
}

function outcomeOf(itemId: string, { text, calls, stop, usage }: Answer) {
  const { input_tokens, output_tokens, cached_tokens } = usage;
  const reason = INCOMPLETE[stop];
  const output: object[] = calls.map(functionCall);
  if (text) output.unshift(message(itemId, text));
  return {
    status: reason ? 'incomplete' : 'completed',
    incomplete_details: reason ? { reason } : null,
    output,
    usage: {
      input_tokens,
      input_tokens_details: { cached_tokens },
      output_tokens,
      output_tokens_details: { reasoning_tokens: 0 },
      total_tokens: input_tokens + output_tokens,
    },
  };
}

function textPart(text: string) {
  return { type: 'output_text', text, annotations: [] };
}

function message(id: string, text: string) {
  return { type: 'message', id, role: 'assistant', status: 'completed', content: [textPart(text)] };
}

function functionCall({ id, ...call }: ToolCall) {
  return { type: 'function_call', id: `fc_${id}`, call_id: id, status: 'completed', ...call };
}

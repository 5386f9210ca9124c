import type { ToolCall } from '../../journal/events.ts';
import { NO_USAGE, type Usage } from '../../journal/usage.ts';
import { parseExact } from '../../system/exact-json.ts';
import { contentOf, textOf } from './content.ts';
import { errorBody } from './errors.ts';
import type { Fields } from './fields.ts';
import type { Answer, ChatRequest, Item, Protocol, Writer } from './protocol.ts';
import { chosenTools, formatInstructions, requireType, toolOf } from './tool-choice.ts';

/** Anthropic Messages. */
export const messages: Protocol = { callPrefix: 'toolu', read, writer };

const STOP = { end: 'end_turn', calls: 'tool_use', length: 'max_tokens', refusal: 'refusal' } satisfies Record<
  Answer['stop'],
  string
>;

function read(body: Fields): ChatRequest {
  const declared = body.list('tools').map((tool) => toolOf(requireType(tool, 'custom'), 'input_schema'));
  const { tools, instructions } = chosenTools(body, declared);
  const format = formatInstructions(body.object('output_config').object('format'));
  return {
    model: body.text('model'),
    stream: body.flag('stream'),
    field: 'messages',
    items: [
      { role: 'system', text: textOf(body.parts('system')) },
      ...body.list('messages').flatMap(itemsOf),
      ...instructions,
      ...format,
    ],
    json: format.length > 0,
    tools,
    parallel: !body.object('tool_choice').flag('disable_parallel_tool_use'),
  };
}

function itemsOf(message: Fields): Item[] {
  const blocks = message.parts('content');
  const only = (type: string) => blocks.filter((block) => block.get('type') === type);
  const without = (...types: unknown[]) => blocks.filter((block) => !types.includes(block.get('type')));
  switch (message.text('role')) {
    case 'system':
      return [{ role: 'system', text: textOf(blocks) }];
    case 'user': {
      const results = only('tool_result').map(resultOf);
      const rest = without('tool_result');
      return results.length && !rest.length ? results : [...results, { role: 'user', ...contentOf(rest) }];
    }
    case 'assistant': {
      const text = textOf(without('tool_use', 'thinking', 'redacted_thinking'));
      return [{ role: 'assistant', text, calls: only('tool_use').map(callOf), path: message.path }];
    }
    default:
      throw message.unsupported('role', 'Use user or assistant.');
  }
}

function callOf(block: Fields): ToolCall {
  return { id: block.text('id'), name: block.text('name'), arguments: block.object('input').json() };
}

function resultOf(block: Fields): Item {
  const result = { ...contentOf(block.parts('content')), error: block.flag('is_error') };
  return { role: 'tool', id: block.text('tool_use_id'), path: block.path, ...result };
}

function writer(id: string, body: Fields): Writer {
  const head = { id: `msg_${id}`, type: 'message', role: 'assistant', model: body.text('model'), stop_sequence: null };
  const event = (type: string, rest: object = {}) => ({ event: type, data: { type, ...rest } });
  let hasText = false;
  const callEvents = (call: ToolCall, index: number) => [
    event('content_block_start', { index, content_block: { ...toolUse(call), input: {} } }),
    event('content_block_delta', { index, delta: { type: 'input_json_delta', partial_json: call.arguments } }),
    event('content_block_stop', { index }),
  ];
  return {
    whole({ text, calls, stop, usage }) {
      const content: object[] = calls.map(toolUse);
      if (text) content.unshift({ type: 'text', text });
      return { ...head, content, stop_reason: STOP[stop], usage: usageOf(usage) };
    },
    start: () => [
      event('message_start', { message: { ...head, content: [], stop_reason: null, usage: usageOf(NO_USAGE) } }),
    ],
    text(text) {
      const opening = [];
      if (!hasText) opening.push(event('content_block_start', { index: 0, content_block: { type: 'text', text: '' } }));
      hasText = true;
      return [...opening, event('content_block_delta', { index: 0, delta: { type: 'text_delta', text } })];
    },
    end({ calls, stop, usage }) {
      const textEnd = hasText ? [event('content_block_stop', { index: 0 })] : [];
      return [
        ...textEnd,
        ...calls.flatMap((call, index) => callEvents(call, index + Number(hasText))),
        event('message_delta', { delta: { stop_reason: STOP[stop], stop_sequence: null }, usage: usageOf(usage) }),
        event('message_stop'),
      ];
    },
    error: (error) => [event('error', errorBody(error))],
  };
}

function toolUse({ id, name, arguments: written }: ToolCall) {
  return { type: 'tool_use', id, name, input: parseExact(written) ?? {} };
}

/** In this API, `input_tokens` excludes the tokens that were read from or written to the cache. */
function usageOf({ input_tokens, output_tokens, cached_tokens, cache_write_tokens }: Usage) {
  return {
    input_tokens: input_tokens - cached_tokens - cache_write_tokens,
    output_tokens,
    cache_read_input_tokens: cached_tokens,
    cache_creation_input_tokens: cache_write_tokens,
  };
}

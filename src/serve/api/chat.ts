import type { ToolCall } from '../../journal/events.ts';
import type { Usage } from '../../journal/usage.ts';
import type { Frame } from '../stream.ts';
import { contentOf, textOf } from './content.ts';
import { errorBody } from './errors.ts';
import type { Fields } from './fields.ts';
import { type Answer, type ChatRequest, type Item, type Protocol, unixTime, type Writer } from './protocol.ts';
import { chosenTools, formatInstructions, requireType, toolOf } from './tool-choice.ts';

/** OpenAI Chat Completions. */
export const chat: Protocol = { callPrefix: 'call', read, writer };

const FINISH = { end: 'stop', calls: 'tool_calls', length: 'length', refusal: 'content_filter' } satisfies Record<
  Answer['stop'],
  string
>;

function read(body: Fields): ChatRequest {
  if ((body.get('n') ?? 1) !== 1) throw body.unsupported('n', 'A team gives one answer.');
  if (body.has('functions')) throw body.invalid('functions', 'is not supported. Use tools.');
  const declared = body
    .list('tools')
    .map((tool) => toolOf(requireType(tool, 'function').object('function'), 'parameters'));
  const { tools, instructions } = chosenTools(body, declared);
  const format = formatInstructions(body.object('response_format'));
  return {
    model: body.text('model'),
    stream: body.flag('stream'),
    field: 'messages',
    items: [...body.list('messages').map(itemOf), ...instructions, ...format],
    json: format.length > 0,
    tools,
    parallel: body.flag('parallel_tool_calls', true),
  };
}

function itemOf(message: Fields): Item {
  const { path } = message;
  const parts = message.parts('content');
  switch (message.text('role')) {
    case 'system':
    case 'developer':
      return { role: 'system', text: textOf(parts) };
    case 'user':
      return { role: 'user', ...contentOf(parts) };
    case 'assistant':
      return { role: 'assistant', text: textOf(parts), calls: message.list('tool_calls').map(callOf), path };
    case 'tool':
      return { role: 'tool', id: message.text('tool_call_id'), path, ...contentOf(parts) };
    default:
      throw message.unsupported('role', 'Use system, developer, user, assistant or tool.');
  }
}

function callOf(call: Fields): ToolCall {
  const fn = requireType(call, 'function').object('function');
  return { id: call.text('id'), name: fn.text('name'), arguments: fn.text('arguments', '') };
}

function writer(id: string, body: Fields): Writer {
  const head = { id: `chatcmpl-${id}`, created: unixTime(), model: body.text('model') };
  const withUsage = body.object('stream_options').flag('include_usage');
  const chunk = (rest: object) => ({ data: { ...head, object: 'chat.completion.chunk', ...rest } });
  const delta = (delta: object, finish_reason: string | null = null) =>
    chunk({ choices: [{ index: 0, delta, logprobs: null, finish_reason }] });
  return {
    whole({ text, calls, stop, usage }) {
      const content = calls.length ? { content: text || null, tool_calls: calls.map(toolCall) } : { content: text };
      const message = { role: 'assistant', refusal: null, ...content };
      const choices = [{ index: 0, message, logprobs: null, finish_reason: FINISH[stop] }];
      return { ...head, object: 'chat.completion', choices, usage: usageOf(usage) };
    },
    start: () => [delta({ role: 'assistant', content: '' })],
    text: (content) => [delta({ content })],
    end({ calls, stop, usage }) {
      const frames: Frame[] = calls.map((call, index) => delta({ tool_calls: [{ index, ...toolCall(call) }] }));
      frames.push(delta({}, FINISH[stop]));
      if (withUsage) frames.push(chunk({ choices: [], usage: usageOf(usage) }));
      return [...frames, { data: '[DONE]' }];
    },
    error: (error) => [{ data: errorBody(error) }],
  };
}

function toolCall({ id, ...call }: ToolCall) {
  return { id, type: 'function', function: call };
}

function usageOf({ input_tokens, output_tokens, cached_tokens }: Usage) {
  return {
    prompt_tokens: input_tokens,
    completion_tokens: output_tokens,
    total_tokens: input_tokens + output_tokens,
    prompt_tokens_details: { cached_tokens },
  };
}

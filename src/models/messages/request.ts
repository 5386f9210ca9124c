import type {
  Base64ImageSource,
  ContentBlockParam,
  DocumentBlockParam,
  ImageBlockParam,
  MessageCreateParamsStreaming,
  MessageParam,
  RedactedThinkingBlockParam,
  ThinkingBlockParam,
  Tool,
} from '@anthropic-ai/sdk/resources/messages';
import type { Attachment } from '../../journal/events.ts';
import { markIntegers } from '../../system/exact-json.ts';
import type { Endpoint } from '../endpoint.ts';
import type { AnsweredCall, AssistantTurn, ModelRequest } from '../model.ts';
import { argumentsObject, inOrder, type Layout, type Replay, replayFor, validId, validName } from '../request-parts.ts';
import { settingsOf } from './settings.ts';

export interface MessagesReplay extends Replay {
  wire: 'messages';
  layout: Layout<ThinkingBlockParam | RedactedThinkingBlockParam>;
}

type Message = MessageParam & { content: ContentBlockParam[] };

const CALL_ID = /^[\w-]{1,64}$/;
const CACHE = { type: 'ephemeral' } as const;
/** How many blocks the API searches for a stored prefix, counting back from a mark. */
const LOOK_BACK_BLOCKS = 20;

/** The body of a request, and the beta features and API version that it needs. */
export function messagesRequest(
  request: ModelRequest,
  endpoint: Endpoint,
): { body: MessageCreateParamsStreaming; betas: string[]; apiVersion?: string } {
  const messages = messagesOf(request, endpoint);
  markForCache(messages);
  // After the marks, so that it is not stored. As a block of its own it needs no sentence to set it apart.
  if (request.context)
    messages.at(-1)?.content.push({ type: 'text', text: `<context>\n${request.context}\n</context>` });
  const replaysThinking = messages.some(({ content }) => content.some((block) => block.type.endsWith('thinking')));
  const { settings, ...needs } = settingsOf(endpoint.spec, request.output, replaysThinking);
  const tools = request.tools.map(
    ({ name, description, parameters }): Tool => ({
      name,
      description,
      input_schema: { ...parameters, type: 'object' },
    }),
  );
  const oneCallAtATime = tools.length > 0 && endpoint.spec.parallel_tool_calls === false;
  const body: MessageCreateParamsStreaming = {
    model: endpoint.spec.model,
    system: request.system.trim() ? [{ type: 'text', text: request.system, cache_control: CACHE }] : undefined,
    messages,
    tools: tools.length ? tools : undefined,
    tool_choice: oneCallAtATime ? { type: 'auto', disable_parallel_tool_use: true } : undefined,
    stream: true,
    ...settings,
  };
  return { body, ...needs };
}

function messagesOf({ turns, tools }: ModelRequest, endpoint: Endpoint): Message[] {
  const messages: Message[] = [];
  const add = (role: 'user' | 'assistant', content: ContentBlockParam[]) => {
    const last = messages.at(-1);
    if (last?.role === role) last.content.push(...content);
    else if (content.length) messages.push({ role, content });
  };
  for (const turn of turns) {
    if (turn.role === 'user') {
      add('user', [...turn.media.map(mediaBlock), { type: 'text', text: turn.text }]);
    } else if (tools.length === 0 && turn.calls.length) {
      // Tool blocks are refused in a request with no tools, as after a handoff to an agent that has none.
      const calls = turn.calls.map((call) => `[Called ${call.name} with ${call.arguments}]`);
      add('assistant', [{ type: 'text', text: [turn.text, ...calls].join('\n').trim() }]);
      add('user', turn.calls.flatMap(resultAsText));
    } else {
      add('assistant', replyBlocks(turn, endpoint));
      add('user', turn.calls.map(resultBlock));
    }
  }
  return messages;
}

function replyBlocks(turn: AssistantTurn, endpoint: Endpoint): ContentBlockParam[] {
  const text: ContentBlockParam[] = turn.text ? [{ type: 'text', text: turn.text }] : [];
  const calls = turn.calls.map(
    (call): ContentBlockParam => ({
      type: 'tool_use',
      id: validId(call.id, CALL_ID),
      name: validName(call.name),
      input: markIntegers(argumentsObject(call.arguments)),
    }),
  );
  const blocks = inOrder(replayFor<MessagesReplay>(turn, endpoint)?.layout, text, calls);
  // A message may not end in thinking.
  return blocks.slice(0, blocks.findLastIndex((block) => block.type === 'text' || block.type === 'tool_use') + 1);
}

function resultBlock({ id, output, error, media }: AnsweredCall): ContentBlockParam {
  const content = media.length ? [{ type: 'text' as const, text: output }, ...media.map(mediaBlock)] : output;
  return { type: 'tool_result', tool_use_id: validId(id, CALL_ID), content, is_error: error || undefined };
}

function resultAsText({ name, output, media }: AnsweredCall): ContentBlockParam[] {
  return [...media.map(mediaBlock), { type: 'text', text: `[${name} returned]\n${output}` }];
}

function mediaBlock({ name, media_type, data }: Attachment): ImageBlockParam | DocumentBlockParam {
  if (media_type === 'application/pdf')
    return { type: 'document', title: name, source: { type: 'base64', media_type, data } };
  return { type: 'image', source: { type: 'base64', media_type: media_type as Base64ImageSource['media_type'], data } };
}

/**
 * Sets up to three of the four cache marks; the system prompt has the other. The end of the history is marked to store
 * it, and the end of the last request to read it, however many calls the reply between them made.
 */
function markForCache(messages: Message[]): void {
  const previous = messages.length - 3;
  const marked = [messages.length - 1, previous];
  // Trimming, and context that expires, change the work on a user's message. What came before that work is kept stored.
  const request = messages.findLastIndex((message, index) => index <= previous && isFromUser(message));
  const beforeWork = Math.max(request - 2, 0);
  const blocks = messages.slice(beforeWork + 1, previous + 1).reduce((sum, { content }) => sum + content.length, 0);
  if (previous > 0 && blocks >= LOOK_BACK_BLOCKS) marked.push(beforeWork);
  for (const index of marked) Object.assign(messages[index]?.content.at(-1) ?? {}, { cache_control: CACHE });
}

function isFromUser({ role, content }: Message): boolean {
  return role === 'user' && content[0]?.type !== 'tool_result';
}

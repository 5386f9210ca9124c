import { formatBytes, LIMITS } from '../../system/limits.ts';
import { oneLine } from '../../system/text.ts';
import type { Host } from '../host.ts';
import { textOfRun } from './answer-text.ts';
import { ApiError } from './errors.ts';
import type { ChatRequest, Item, Reference } from './protocol.ts';
import { callsToShow, findRun } from './stored-runs.ts';

// Items of earlier responses that a client sends by id. Each is read from its stored session, and holds only what that
// response showed.

const MESSAGE_ID = /^msg_([a-z\d]+_\d+)(_s)?$/;
const CALL_ID = /^fc_(call_([a-z\d]+_\d+)_\d+)$/;

type Reply = Omit<Extract<Item, { role: 'assistant' }>, 'path'>;

/** A streamed message may hold more than the answer, so its id says that it was streamed. */
export function messageId(run: string, streamed: boolean): string {
  return `msg_${run}${streamed ? '_s' : ''}`;
}

/** A request's history, with the item that each reference stands for. */
export async function resolveReferences(host: Host, request: ChatRequest): Promise<Item[]> {
  const replies = new Map<string, Reply>();
  const items: Item[] = [];
  let bytes = 0;
  // One session is in memory at a time.
  for (const item of withoutPrevious(request)) {
    if (item.role !== 'reference') {
      items.push(item);
      continue;
    }
    const reply = replies.get(item.id) ?? (await readReply(host, item.id));
    if (!reply) throw notFound(item);
    replies.set(item.id, reply);
    bytes += Buffer.byteLength(reply.text + (reply.calls[0]?.arguments ?? ''));
    if (bytes > LIMITS.requestBytes)
      throw new ApiError(
        413,
        `The items that the request refers to are over the limit of ${formatBytes(LIMITS.requestBytes)}.`,
      );
    items.push({ ...reply, path: item.path });
  }
  return items;
}

/** A client may send its whole history along with `previous_response_id`. That session already has the start of it. */
function withoutPrevious({ items, previous }: ChatRequest): ChatRequest['items'] {
  const last = items.findLastIndex(
    (item) => item.role === 'reference' && `resp_${MESSAGE_ID.exec(item.id)?.[1]}` === previous,
  );
  return items.filter((item, index) => index > last || item.role === 'system');
}

async function readReply(host: Host, id: string): Promise<Reply | undefined> {
  const [, runOfMessage, streamed] = MESSAGE_ID.exec(id) ?? [];
  const [, callId, runOfCall] = CALL_ID.exec(id) ?? [];
  const found = await findRun(host, `resp_${runOfMessage ?? runOfCall}`);
  if (!found?.own.length) return undefined;
  const text = runOfMessage ? textOfRun(found, host.team, Boolean(streamed)) : '';
  const calls = callsToShow(found.state, found.run, 'call').filter((call) => call.id === callId);
  return text || calls.length ? { role: 'assistant', text, calls } : undefined;
}

function notFound({ id, path }: Reference): ApiError {
  const message = `${path} refers to "${oneLine(id, 100)}", which is not an item of a finished response of this team. Its session may have been removed. Send the item in full instead, as the AI SDK does with store: false.`;
  return new ApiError(400, message, 'item_not_found', `${path}.id`);
}

import { stringifyExact } from '../../system/exact-json.ts';
import { suggest } from '../../system/text.ts';
import type { Host } from '../host.ts';
import { EventStream, type Frame } from '../stream.ts';
import { answer } from './answer.ts';
import { openConversation } from './conversation.ts';
import { ApiError, asApiError, errorResponse } from './errors.ts';
import { Fields } from './fields.ts';
import type { Answer, Protocol, Writer } from './protocol.ts';

/** A stream's headers wait this long for its first text, so that an early failure can still have its status. */
const HOLD_MS = 2000;
const JSON_TYPE = { 'content-type': 'application/json' };

/** Answers one request with one run. */
export function respond(host: Host, protocol: Protocol, request: Request): Promise<Response> {
  return new Promise((resolve) => {
    const delivery = new Delivery(request.signal, resolve);
    run(host, protocol, request, delivery).catch((error) => delivery.fail(asApiError(error, host.options.log)));
  });
}

export function requireModel({ team }: Host, name: string): void {
  if (team.agents.has(name)) return;
  const message = `There is no model "${name}": each agent of the team is one. ${suggest(name, team.agents.keys())}`;
  throw new ApiError(404, message, 'model_not_found', 'model');
}

async function run(host: Host, protocol: Protocol, request: Request, delivery: Delivery): Promise<void> {
  const body = Fields.parse(await request.text());
  const parsed = protocol.read(body);
  requireModel(host, parsed.model);
  await host.run(async () => {
    const conversation = await openConversation(host, parsed);
    const { session } = conversation;
    const work = async () => {
      delivery.begin(protocol.writer(conversation.id, body), parsed.stream, () => session.abort());
      return answer(conversation, parsed, protocol.callPrefix, (text) => delivery.text(text));
    };
    // Close the session before responding, since the client may send its next request at once.
    delivery.end(await work().finally(() => host.close(session)));
  });
}

/** Delivers one answer to its client, whole or as a stream. */
class Delivery {
  readonly #request: AbortSignal;
  readonly #resolve: (response: Response) => void;
  #writer?: Writer;
  #stream?: EventStream;
  /** Set when the client asked for a stream. */
  #hold?: NodeJS.Timeout;
  #cancel = () => {};

  constructor(request: AbortSignal, resolve: (response: Response) => void) {
    this.#request = request;
    this.#resolve = resolve;
  }

  /** `cancel` is called when the client disconnects. Throws if it already has. */
  begin(writer: Writer, streamed: boolean, cancel: () => void): void {
    if (this.#request.aborted) throw new ApiError(400, 'The client has disconnected.');
    this.#writer = writer;
    this.#cancel = cancel;
    this.#request.addEventListener('abort', cancel, { once: true });
    if (streamed) this.#hold = setTimeout(() => this.#send(() => []), HOLD_MS);
  }

  text(delta: string): void {
    if (this.#hold) this.#send((writer) => writer.text(delta));
  }

  end(answer: Answer): void {
    if (this.#hold) this.#send((writer) => writer.end(answer));
    else this.#resolve(new Response(stringifyExact(this.#writer?.whole(answer)), { headers: JSON_TYPE }));
    this.#finish();
  }

  fail(error: ApiError): void {
    if (this.#stream) this.#send((writer) => writer.error(error));
    else this.#resolve(errorResponse(error));
    this.#finish();
  }

  #finish(): void {
    clearTimeout(this.#hold);
    this.#stream?.end();
    // A connection that is kept alive must not keep the session in memory.
    this.#request.removeEventListener('abort', this.#cancel);
    this.#stream?.signal.removeEventListener('abort', this.#cancel);
  }

  #send(write: (writer: Writer) => Frame[]): void {
    if (!this.#writer) return;
    const opening = this.#stream ? [] : this.#writer.start();
    this.#stream ??= this.#open();
    for (const { data, event } of [...opening, ...write(this.#writer)]) this.#stream.send(data, event);
  }

  #open(): EventStream {
    const stream = new EventStream(this.#request);
    stream.signal.addEventListener('abort', this.#cancel, { once: true });
    this.#resolve(stream.response);
    return stream;
  }
}

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const READ = 0.1;
const WRITE = 1.25;
const MAX_MARKS = 4;
const LOOK_BACK_BLOCKS = 20;
const MIN_CACHED_TOKENS = 1024;

/** A request's blocks in the order in which they are cached, each with the digest and size of the prefix that it ends. */
function prefixesOf({ tools = [], system = [], messages }) {
  const blocks = [
    ...tools,
    ...system,
    ...messages.flatMap(({ role, content }) => content.map((block) => ({ role, ...block }))),
  ];
  const hash = createHash('sha1');
  let chars = 0;
  return blocks.map(({ cache_control, ...block }) => {
    const text = JSON.stringify(block);
    chars += text.length;
    return {
      marked: Boolean(cache_control),
      digest: hash.update(text).copy().digest('hex'),
      tokens: Math.ceil(chars / 4),
    };
  });
}

/**
 * Anthropic's prompt cache, at four characters a token and with no expiry. Returns a function that takes the body of each
 * request in turn, and gives its `usage` and its `cost` in ordinary input tokens.
 */
export function promptCache(minTokens = MIN_CACHED_TOKENS) {
  const stored = new Set();
  return (body) => {
    const prefixes = prefixesOf(body);
    if (prefixes.filter(({ marked }) => marked).length > MAX_MARKS)
      throw new Error('The request has too many cache marks.');
    const isFound = ({ digest }, at) =>
      stored.has(digest) && prefixes.slice(at, at + LOOK_BACK_BLOCKS).some(({ marked }) => marked);
    const read = prefixes.findLast(isFound)?.tokens ?? 0;
    const written = prefixes.filter(({ marked, tokens }) => marked && tokens > read && tokens >= minTokens);
    for (const { digest } of written) stored.add(digest);
    const cached = written.at(-1)?.tokens ?? read;
    const uncached = prefixes.at(-1).tokens - cached;
    return {
      usage: { input_tokens: uncached, cache_read_input_tokens: read, cache_creation_input_tokens: cached - read },
      cost: read * READ + (cached - read) * WRITE + uncached,
    };
  };
}

/**
 * The least that these requests cost with a text in tags added to each, if nothing else loses its cache. A text is
 * either sent after the cache marks for as long as it applies, or stored once and then read by every later request.
 */
export function leastCostWith(bodies, texts) {
  const tokensOf = (text) => (text ? JSON.stringify(`<context>\n${text}\n</context>`).length / 4 : 0);
  // The first text brings a short prefix up to the size that can be cached.
  const bill = promptCache(MIN_CACHED_TOKENS - tokensOf(texts[0]));
  const bills = bodies.map((body) => bill(body));
  const tooShort = bills.findIndex(({ usage }) => usage.cache_creation_input_tokens > 0);
  let cost = bills.reduce((sum, { cost }) => sum + cost, 0);
  for (const [first, text] of texts.entries()) {
    if (text === texts[first - 1]) continue;
    const later = texts.slice(first + 1);
    const changes = later.findIndex((other) => other !== text);
    const requests = 1 + (changes === -1 ? later.length : changes);
    const unstored = Math.max(tooShort - first, 0);
    cost += tokensOf(text) * Math.min(requests, unstored + WRITE + READ * (later.length - unstored));
  }
  return cost;
}

/** A Messages server on loopback. `answer(body)` gives `{ text }` or `{ calls: [[name, args], …] }`; `costs` fills as it runs. */
export async function billingServer(answer) {
  const bill = promptCache();
  const costs = [];
  let ids = 0;
  const server = createServer(async (request, response) => {
    if (request.method !== 'POST') return void response.writeHead(404).end();
    const body = JSON.parse(Buffer.concat(await request.toArray()));
    const { usage, cost } = bill(body);
    costs.push(cost);
    const { text, calls = [] } = answer(body);
    const blocks = calls.map(([name, args]) => [
      { type: 'tool_use', id: `call_${++ids}`, name, input: {} },
      { type: 'input_json_delta', partial_json: JSON.stringify(args) },
    ]);
    if (text)
      blocks.unshift([
        { type: 'text', text: '' },
        { type: 'text_delta', text },
      ]);
    const events = [
      { type: 'message_start', message: { role: 'assistant', content: [], usage: { ...usage, output_tokens: 0 } } },
      ...blocks.flatMap(([content_block, delta], index) => [
        { type: 'content_block_start', index, content_block },
        { type: 'content_block_delta', index, delta },
        { type: 'content_block_stop', index },
      ]),
      {
        type: 'message_delta',
        delta: { stop_reason: calls.length ? 'tool_use' : 'end_turn' },
        usage: { output_tokens: 10 },
      },
      { type: 'message_stop' },
    ];
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const base_url = `http://127.0.0.1:${server.address().port}`;
  return {
    costs,
    model: { provider: 'anthropic', model: 'bench', base_url, provider_opts: { context_size: 1_000_000 } },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}

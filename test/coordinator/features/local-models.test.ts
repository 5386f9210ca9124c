import { createHash } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { record, replay } from '../../../src/testing/recording.ts';
import { testEnv } from '../../support/env.ts';
import { cutAsOllama, localServer, ollama, ROUTES, tokensOf } from '../../support/local-servers.ts';
import { call } from '../../support/model-server.ts';
import { openSession } from '../../support/session.ts';
import { PNG, silence } from '../team.ts';

const prose = (tokens) => 'The ducks swim. '.repeat(tokens / 4);
const LONG = `Count the PLUMS. ${prose(6000)}`;

async function open(server, { model, agent, ...options } = {}) {
  const file = {
    models: { m: { provider: 'ollama', model: 'small', base_url: `${server.url}/v1`, ...model } },
    agents: { root: { model: 'm', instruction: 'Help.', ...agent } },
  };
  const opened = await openSession(file, options);
  const notices = (level) => opened.of('notice').flatMap((notice) => (notice.level === level ? notice.message : []));
  return { ...opened, warnings: () => notices('warning'), infos: () => notices('info') };
}

const sized = (context_size, more) => ({ model: { provider_opts: { context_size }, ...more } });
const having = (texts, part) => texts.filter((text) => text.includes(part));

/** An agent that reads eight pages, one a step. */
function reader() {
  let page = 0;
  return {
    answer: (_, body) => (body.tools && page < 8 ? call('read_file', { path: `${page++}.txt` }) : 'Done.'),
    agent: { toolsets: [{ type: 'filesystem', tools: ['read_file'] }] },
    files: Object.fromEntries(Array.from({ length: 8 }, (_, at) => [`${at}.txt`, prose(800 + at * 20)])),
  };
}

describe('the window', () => {
  test('a growing history is fitted to what Ollama has loaded, and the user is told once what to set', async () => {
    const { answer, ...options } = reader();
    const server = await ollama({ answer });
    const { session, warnings, of } = await open(server, options);
    expect(await session.send('Count the PLUMS.')).toMatchObject({ status: 'done', answer: 'Done.' });
    expect(server.chats.filter(({ cut }) => cut)).toEqual([]);
    expect(of('window_learned').map(({ tokens }) => tokens)).toEqual([4096]);
    expect(having(warnings(), 'OLLAMA_CONTEXT_LENGTH=32768')).toHaveLength(1);
  });

  test('a long first request has Ollama load the model, and is not fitted to the trained length', async () => {
    const server = await ollama();
    const { session } = await open(server);
    expect((await session.send(LONG)).status).toBe('done');
    expect(server.asked('POST /api/generate').map(({ body }) => body)).toEqual([{ model: 'small', stream: false }]);
    expect(server.chats).toMatchObject([{ cut: false, seen: expect.stringContaining('PLUMS') }]);
  });

  test.each([
    ['llama.cpp', '--ctx-size 32768'],
    ['llama.cpp as a router', '--ctx-size 32768'],
    ['vLLM', '--max-model-len 32768'],
    ['LM Studio', 'lms load small --context-length 32768'],
    ['LM Studio 0.3', 'lms load small --context-length 32768'],
  ])('%s behind a base_url is asked before a long request, with its key', async (name, advice) => {
    const server = await localServer({ routes: ROUTES[name] });
    const model = { provider: 'mine', token_key: 'MY_KEY' };
    const { session, warnings } = await open(server, { model, env: testEnv({ MY_KEY: 'k' }) });
    expect((await session.send(LONG)).status).toBe('done');
    expect(server.chats).toHaveLength(1);
    expect(tokensOf(server.chats[0].body)).toBeLessThan(4096);
    expect(having(warnings(), advice)).toHaveLength(1);
    expect(new Set(server.others.map(({ route, headers }) => route.slice(0, 4) + headers.authorization))).toEqual(
      new Set(['GET Bearer k']),
    );
  });

  test('a small request waits for no probe, and an unknown server gets none', async () => {
    const answered = [];
    const rest = (_, response) => void response.on('close', () => answered.push('given up'));
    const hanging = await localServer({ routes: { rest } });
    expect((await (await open(hanging)).session.send('Hi.')).status).toBe('done');
    expect(answered).toEqual([]);
    const plain = await localServer({});
    await (await open(plain, { model: { provider: 'mine' } })).session.send('Hi.');
    expect(plain.others).toEqual([]);
  });

  test('a server without the routes is asked once, and nothing is said', async () => {
    const server = await localServer({});
    const { session, warnings } = await open(server, { model: { provider: 'mine' } });
    await session.send(LONG);
    await session.send('More.');
    expect(server.asked('GET /props')).toHaveLength(1);
    expect(warnings()).toEqual([]);
  });

  test('a long request goes out when its probe hangs', async () => {
    const server = await localServer({ routes: { rest: silence } });
    expect((await (await open(server)).session.send(LONG)).status).toBe('done');
  });

  test('a hosted provider and a replay are never probed', async () => {
    const server = await ollama();
    await (await open(server, { model: { provider: 'groq' } })).session.send(prose(2000));
    const { models } = replay({ replies: { root: ['Played.'] } }, 'replies');
    expect((await (await open(server, { models })).session.send(LONG)).answer).toBe('Played.');
    expect(server.others).toEqual([]);
  });

  test('a run that was fitted to the window of its server is replayed', async () => {
    const { answer, ...options } = reader();
    const server = await ollama({ answer });
    const recorder = record();
    const live = await open(server, { ...options, models: recorder.models });
    await live.session.send('Count the PLUMS.');
    const file = recorder.finish();
    expect(file.windows).toEqual({ 'ollama/small': 4096 });

    const player = replay(file, 'replies');
    const { session } = await open(server, { ...options, models: player.models });
    expect([(await session.send('Count the PLUMS.')).answer, player.finish()]).toEqual(['Done.', []]);
  });

  test('a local model that is chosen during the session is fitted too', async () => {
    const server = await ollama();
    const file = { agents: { root: { model: 'openai/gpt-4o' } } };
    const { session } = await openSession(file, { env: testEnv({ OPENAI_API_KEY: 'k', OLLAMA_HOST: server.url }) });
    await session.agents.setModel('root', { model: 'ollama/small' });
    expect((await session.send(LONG)).status).toBe('done');
    expect(server.chats).toMatchObject([{ cut: false }]);
  });

  test('a resumed session uses a window that has been raised since', async () => {
    const server = await ollama();
    const first = await open(server);
    await first.session.send(prose(2000));
    await first.session.close();
    server.state.window = 32_768;
    const { session, of } = await open(server, { cwd: first.cwd, env: first.env, resume: first.session.id });
    await session.send(LONG);
    expect(server.chats.at(-1).seen).toContain(LONG.trim());
    expect(of('context_compacted')).toEqual([]);
  });

  test('a prompt that leaves no room is warned of, and one that cannot fit is an error', async () => {
    const tight = await open(await ollama(), { agent: { instruction: prose(3200) } });
    expect((await tight.session.send('Hi.')).status).toBe('done');
    expect(having(tight.warnings(), 'no room to work')).toHaveLength(1);
    const over = await open(await ollama(), { agent: { instruction: prose(5000) } });
    const outcome = await over.session.send('Hi.');
    expect(outcome).toMatchObject({ status: 'failed', error: expect.stringContaining('OLLAMA_CONTEXT_LENGTH') });
    expect(over.of('assistant_message')).toEqual([]);
  });
});

describe('dense text', () => {
  const csv = (rows) => Array.from({ length: rows }, (_, at) => `${1000 + at},${10_000 + at * 79},${at}\n`).join('');
  const chinese = (lines) => '池塘里有三只鸭子在游泳。\n'.repeat(lines);
  const denseTokens = (value) =>
    tokensOf(value) + Math.ceil(JSON.stringify(value).match(/[\d\u3000-\u9fff]/g).length * 0.75);

  async function readAll(texts, count, model, models) {
    let page = 0;
    const server = await localServer({
      routes: {
        'GET /api/ps': () => ({ models: [{ name: 'small:latest', model: 'small:latest', context_length: 4096 }] }),
        'POST /api/show': () => ({ capabilities: ['completion', 'tools'] }),
      },
      read: (body) => ({ count: count(body) }),
      answer: (_, body) => (body.tools && page < texts.length ? call('read_file', { path: `${page++}.txt` }) : 'Done.'),
    });
    const files = Object.fromEntries(texts.map((text, at) => [`${at}.txt`, text]));
    const opened = await open(server, { model, agent: reader().agent, files, models });
    expect(await opened.session.send('Count the PLUMS.')).toMatchObject({ status: 'done', answer: 'Done.' });
    return { ...opened, largest: Math.max(...server.chats.map(({ body }) => count(body))) };
  }

  test.each([
    ['numbers', [csv(120), csv(220)], 'ollama'],
    ['numbers after prose', [prose(1200), csv(240)], 'ollama'],
    ['Chinese', Array(4).fill(chinese(350)), 'ollama'],
    ['numbers, behind the openai provider', [csv(120), csv(220)], 'openai'],
  ])('is fitted to the window before it is sent: %s', async (_, texts, provider) => {
    expect((await readAll(texts, denseTokens, { provider })).largest).toBeLessThan(4096);
  });

  /** Reads the texts through a server that states no window, and drops the oldest messages beyond `window`. */
  async function readUnstated(texts, window, count) {
    const server = await localServer({
      read(body) {
        const [system, ...kept] = body.messages;
        const size = () => count([system, kept, body.tools, 0]);
        while (Number.isFinite(window) && size() > window && kept.length > 1) kept.shift();
        return { messages: [system, ...kept], count: Math.min(size(), window) };
      },
      answer(seen, body) {
        if (!body.tools) return 'Count the PLUMS.';
        if (!JSON.stringify(seen).includes('PLUMS')) return 'Lost.';
        const page = opened.of('tool_finished').length;
        return page < texts.length ? call('read_file', { path: `${page}.txt` }) : 'Done.';
      },
    });
    const files = Object.fromEntries(texts.map((text, at) => [`${at}.txt`, text]));
    const opened = await open(server, { model: { provider: 'mine' }, agent: reader().agent, files });
    expect((await opened.session.send('Count the PLUMS.')).answer).toBe('Done.');
    return { ...opened, server };
  }

  test.each([
    ['numbers', [csv(80), csv(250)]],
    ['numbers after prose', [prose(1200), csv(240)]],
    ['Chinese', [chinese(80), chinese(250)]],
  ])('is seen to be cut by a server that states no window: %s', async (_, texts) => {
    const { warnings, of } = await readUnstated(texts, 4096, denseTokens);
    expect(having(warnings(), 'cut a request to a context window of about 4,096')).toHaveLength(1);
    expect(of('window_learned')[0].tokens).toBe(4096);
  });

  test.each([
    ['all text alike', tokensOf, 0],
    ['two digits as a token', (value) => Math.ceil((tokensOf(value) * 2 + denseTokens(value)) / 3), 1],
  ])('is not taken to be cut by a server that counts %s', async (_, count, extra) => {
    const { warnings, of, server } = await readUnstated(Array(6).fill(csv(250)), 100_000, count);
    expect([warnings(), of('window_learned'), server.chats.length]).toEqual([[], [], 7 + extra]);
    expect(of('model_used')).toHaveLength(extra);
  });

  const encoded = (encoding, lines) =>
    Array.from({ length: lines }, (_, at) => createHash('sha384').update(`${at}`).digest(encoding)).join('\n');
  const encodedTokens = (value) =>
    tokensOf(value) + Math.ceil((JSON.stringify(value).match(/[\w+/]{60,}/g) ?? []).join('').length * 0.45);

  test.each([
    ['base64', [25, 72]],
    ['base64', [46, 46, 46]],
    ['hex', [17, 48]],
  ])('is seen to be cut, with sizes that add up, if it is %s of %j lines', async (encoding, lines) => {
    const texts = lines.map((count) => encoded(encoding, count));
    const [warning] = having((await readUnstated(texts, 4096, encodedTokens)).warnings(), 'cut a request');
    const [, sent, read] = /sent about (\d+), of which it read (\d+)/.exec(warning.replace(/,(?=\d)/g, ''));
    expect(Number(sent)).toBeGreaterThan(Number(read));
  });

  test.each([
    ['numbers', [150, 125, 200, 100, 175].map((rows) => csv(rows))],
    ['Chinese', [130, 170, 120, 200, 150].map((lines) => chinese(lines))],
  ])('is not taken to be cut by a server that counts only what it had not cached: %s', async (_, texts) => {
    let cached = '';
    const count = ([system, kept, tools]) => {
      const text = JSON.stringify([tools, system, kept]);
      let same = 0;
      while (same < cached.length && text[same] === cached[same]) same++;
      cached = text;
      return denseTokens(text.slice(same));
    };
    const { warnings, of } = await readUnstated(texts, Number.POSITIVE_INFINITY, count);
    expect([warnings(), of('window_learned')]).toEqual([[], []]);
  });

  test('is fitted to a declared window that the server does not state', async () => {
    const { largest } = await readAll([csv(120), csv(220)], denseTokens, { model: 'other', ...sized(4096).model });
    expect(largest).toBeLessThan(4096);
  });

  test.each([{}, { model: 'other', ...sized(4096).model }])('is fitted in a replay too: %j', async (model) => {
    const texts = [csv(120), csv(220)];
    const recorder = record();
    await readAll(texts, denseTokens, model, recorder.models);
    const player = replay(recorder.finish(), 'replies');
    await readAll(texts, denseTokens, model, player.models);
    expect(player.finish()).toEqual([]);
  });

  test('is left whole once the counts show that the tokenizer needs no more for it', async () => {
    const { of, warnings } = await readAll([csv(150), csv(150), csv(150)], tokensOf);
    expect([...of('context_compacted'), ...of('context_trimmed'), ...having(warnings(), 'cut a')]).toEqual([]);
  });
});

describe('a silent cut', () => {
  test.each(['ollama', 'mine', 'groq'])('by %s is told once, and its reply is not kept', async (provider) => {
    const { answer, ...options } = reader();
    const server = await localServer({
      read: (body) => cutAsOllama(body, 4096),
      answer: (seen, body) => (JSON.stringify(seen).includes('PLUMS') ? answer(seen, body) : 'Which task?'),
    });
    const { session, warnings, of } = await open(server, { model: { provider }, ...options });
    expect(await session.send('Count the PLUMS.')).toMatchObject({ status: 'done', answer: 'Done.' });
    expect(having(warnings(), 'cut a request')).toEqual([expect.stringContaining('OLLAMA_CONTEXT_LENGTH')]);
    // The second is the same request with a longer first message, which confirms the cut.
    const firstMessages = server.chats.filter(({ cut }) => cut).map(({ body }) => body.messages[1].content);
    expect(firstMessages).toEqual(['Count the PLUMS.', expect.stringMatching(/^Count the PLUMS\.( a)+$/)]);
    expect(of('model_used')).toHaveLength(2);
    expect(having(warnings(), 'cut a request to a context window of about ')).toHaveLength(1);
  });

  test('is confirmed on a server that keeps the first message', async () => {
    const { answer, ...options } = reader();
    const read = ({ messages: [system, first, ...kept], tools }) => {
      const size = () => tokensOf([system, first, kept, tools]);
      while (size() > 4096 && kept.length > 1) kept.shift();
      return { messages: [system, first, ...kept], count: size() };
    };
    const server = await localServer({ read, answer });
    const { session, warnings } = await open(server, { model: { provider: 'mine' }, ...options });
    await session.send('Count the PLUMS.');
    expect(having(warnings(), 'cut a request')).toHaveLength(1);
  });

  test('fails the run when the agent may not compact', async () => {
    const { session } = await open(await ollama(), { agent: { session_compaction: false } });
    expect(await session.send(LONG)).toMatchObject({
      status: 'failed',
      error: expect.stringMatching(/cut a request to a context window of 4,096/),
    });
  });
});

describe('context_size', () => {
  test('larger than what Ollama gives is not believed, even in a short run', async () => {
    const { session, warnings } = await open(await ollama(), sized(16_384));
    await session.send('Hi.');
    expect(warnings()).toEqual([expect.stringMatching(/16,384.*4,096.*OLLAMA_CONTEXT_LENGTH=16384/)]);
  });

  test("that Ollama gives is not mentioned, and a model's own num_ctx changes the advice", async () => {
    const enough = await open(await ollama({ window: 16_384 }), sized(16_384));
    await enough.session.send('Hi.');
    expect(enough.warnings()).toEqual([]);
    const fixed = await open(await ollama({ parameters: 'top_k    20\nnum_ctx    4096' }), sized(16_384));
    await fixed.session.send('Hi.');
    expect(fixed.warnings()).toEqual([expect.stringContaining('PARAMETER num_ctx 16384')]);
  });

  test('that Ollama does not confirm comes with what to set', async () => {
    const { session, warnings } = await open(await localServer({}), sized(16_384));
    await session.send('Hi.');
    expect(warnings()).toEqual([expect.stringContaining('OLLAMA_CONTEXT_LENGTH=16384')]);
  });

  const runner = (server) =>
    sized(16_384, { provider: 'dmr', model: 'ai/small', base_url: `${server.url}/engines/v1` });

  test('reaches Docker Model Runner once, before the first request, and keeps its other settings', async () => {
    const Config = { 'context-size': 4096, 'runtime-flags': ['--temp', '0.1'] };
    const routes = {
      'GET /engines/_configure': () => [{ Model: 'ai/small', Mode: 'completion', Config }],
      'GET /models/ai/small': () => ({ id: 'sha256:1', config: { context_size: 2048 } }),
      'POST /engines/_configure': () => [server.chats.length ? 409 : 202, ''],
    };
    const server = await localServer({ routes });
    const { session, warnings } = await open(server, runner(server));
    await session.send('Hi.');
    await session.send(LONG);
    expect(server.asked('POST /engines/_configure').map(({ body }) => body)).toEqual([
      { ...Config, model: 'ai/small', 'context-size': 16_384 },
    ]);
    expect(warnings()).toEqual([]);
  });

  test('that Docker Model Runner refuses comes with the command', async () => {
    const server = await localServer({ routes: { 'POST /engines/_configure': () => [409, 'runner already active'] } });
    const { session, warnings } = await open(server, runner(server));
    expect((await session.send('Hi.')).status).toBe('done');
    expect(warnings()).toEqual([
      expect.stringMatching(/already active.*docker model configure --context-size 16384 ai\/small/),
    ]);
  });
});

describe('abilities', () => {
  test('tools and thinking are not asked of a model that lacks them', async () => {
    const server = await ollama({ capabilities: ['completion'] });
    const options = { model: { thinking_budget: 'high' }, agent: { toolsets: [{ type: 'think' }] } };
    const { session, warnings } = await open(server, options);
    expect((await session.send('Hi.')).status).toBe('done');
    expect((await session.send('Again.')).status).toBe('done');
    expect(server.chats.slice(1).filter(({ refused }) => refused)).toEqual([]);
    expect(server.chats.at(-1).seen).toContain('think');
    expect(warnings()).toEqual([expect.stringContaining('support tools'), expect.stringContaining('thinking')]);
  });

  test('an image is withheld from a model without vision, unless the team says otherwise', async () => {
    const server = await ollama();
    const { session, warnings } = await open(server);
    expect((await session.send('Look.', [PNG])).status).toBe('done');
    expect(server.chats[0].seen).not.toContain(PNG.data);
    expect(warnings()).toContain('dot.png was not sent: ollama/small does not take images.');
    await (await open(server, { model: { capabilities: { image: true } } })).session.send('Look.', [PNG]);
    expect(server.chats[1].seen).toContain(PNG.data);
  });
});

describe('a missing model', () => {
  async function attended(server, content, options) {
    const opened = await open(server, { approvals: 'ask', interactive: true, yolo: true, ...options });
    opened.session.subscribe((event) => {
      if (event.type === 'question_asked') opened.session.reply(event.question, { action: 'accept', content });
    });
    return opened;
  }

  test('is not offered to a program that answers only approvals', async () => {
    const { session } = await open(await ollama({ present: false }), { approvals: 'ask' });
    expect((await session.send('Hi.')).error).toContain('ollama pull small');
  });

  test('is downloaded with progress when the user agrees', async () => {
    const { session, infos } = await attended(await ollama({ present: false }), true);
    expect(await session.send('Hi.')).toMatchObject({ status: 'done', answer: 'Done.' });
    const progress = [0, 50, 100].map((percent) => `Downloading small: ${percent}% of 2.0 GB.`);
    expect(infos()).toEqual(['Downloading small.', ...progress, 'Downloaded small.']);
  });

  test('is not downloaded when the user declines or is not there, even with yolo', async () => {
    const server = await ollama({ present: false });
    const [declined, headless] = [await attended(server, false), await open(server, { yolo: true })];
    for (const { session } of [declined, declined, headless])
      expect((await session.send('Hi.')).error).toContain('`ollama pull small`');
    expect([declined, headless].map(({ of }) => of('question_asked').length)).toEqual([1, 0]);
    expect(server.asked('POST /api/pull')).toEqual([]);
  });

  test('stops downloading when the run is aborted, and is offered again', async () => {
    let closed = 0;
    const hang = (_, response) => {
      response.on('close', () => closed++).write('{"status":"pulling","digest":"a","total":100,"completed":1}\n');
    };
    const server = await ollama({ present: false, routes: { 'POST /api/pull': hang } });
    const { session, of } = await attended(server, true);
    session.subscribe((event) => event.message?.includes('1%') && session.abort());
    expect((await session.send('Hi.')).status).toBe('interrupted');
    await vi.waitFor(() => expect(closed).toBe(1));
    expect((await session.resume()).status).toBe('interrupted');
    expect(of('question_asked')).toHaveLength(2);
  });

  test.each([
    ['{"error":"pull model manifest: file does not exist"}\n', 'file does not exist. Check its name, or try'],
    ['{"error":"write blob: no space left on device"}\n', 'no space left on device. Free some space'],
    ['{"error":"connection reset"}\n', 'connection reset. Try again with `ollama pull small`'],
    ['{"status":"pulling manifest"}\n', 'stopped before the end'],
  ])('whose download fails says why', async (body, reason) => {
    const server = await ollama({ present: false, routes: { 'POST /api/pull': () => [200, body] } });
    expect((await (await attended(server, true)).session.send('Hi.')).error).toContain(reason);
  });

  test('is pulled by Docker Model Runner, and then gets its context_size', async () => {
    let present = false;
    const ifPresent = (reply) => () => (present ? reply : [404, 'model not found']);
    const server = await localServer({
      read: (body) => (present ? { count: tokensOf(body) } : { refusal: [404, 'model not found'] }),
      routes: {
        'GET /models/ai/small': ifPresent({ config: {} }),
        'POST /engines/_configure': () => [202, ''],
        'POST /models/create': ({ from }) => {
          present = from === 'ai/small';
          return [
            200,
            '{"type":"progress","total":4e8,"layer":{"id":"a","size":3e8,"current":1e8}}\n{"type":"success"}',
          ];
        },
      },
    });
    const options = sized(8192, { provider: 'dmr', model: 'ai/small', base_url: `${server.url}/engines/v1` });
    const { session, infos } = await attended(server, true, options);
    expect((await session.send('Hi.')).status).toBe('done');
    expect(infos()).toContain('Downloading ai/small: 25% of 400 MB.');
    const posts = server.others.flatMap(({ route }) => (route.startsWith('POST') ? route : []));
    expect(posts.slice(-2)).toEqual(['POST /models/create', 'POST /engines/_configure']);
  });
});

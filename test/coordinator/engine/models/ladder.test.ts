import { describe, expect, test } from 'vitest';
import { MAX_RECOVERY_REQUESTS } from '../../../../src/coordinator/engine/models/ladder.ts';
import { APIS, barrier, call, modelServer } from '../../../support/model-server.ts';
import { openSession } from '../../../support/session.ts';
import { PNG, teamOf, together, toolResults, transfer } from '../../team.ts';

const refusal = (status, message, more = {}) => ({ status, body: { error: { message, ...more } } });
const inStream = (message) => ({
  raw: (response) => response.end(`data: ${JSON.stringify({ error: { message } })}\n\n`),
});
/** Refusals that say nothing which we could recognise. */
const UNKNOWN = [
  ['a 400 in another language', refusal(400, '请求无法处理')],
  ['an empty 400', { status: 400, body: '' }],
  ['a 500', refusal(500, 'Etwas ging schief')],
  ['an error in the stream', inStream('non valide')],
  ['an error field in the stream', { raw: (response) => response.end('error: {"message":"nee"}\n\ndata: [DONE]\n\n') }],
  ['an error with status 200', { raw: (response) => response.end('{"base_resp":{"status_msg":"nie"}}') }],
];
const READER = { root: { toolsets: [{ type: 'filesystem' }] } };
const LEARNING = ['model_adapted', 'window_learned', 'files_refused', 'context_trimmed', 'context_compacted'];
const read = (path) => call('read_file', { path });
const has = ({ body }, text) => JSON.stringify(body).includes(text);
const isProbe = (request) => has(request, 'only the word OK');
const notices = (of) => of('notice').map(({ message }) => message);
const learnt = (of) => LEARNING.flatMap(of);

/** A team whose one model has these settings. */
async function withSettings(settings, script, { api = 'chat', top = {} } = {}) {
  const server = await modelServer(script);
  const fileWith = (given) =>
    server.team({ agents: READER, models: { root: server.model('root', api, given) }, ...top });
  const opened = await openSession(fileWith(settings));
  const { session, cwd, env } = opened;
  const reopen = async (changed = settings) => {
    await session.close();
    return openSession(fileWith(changed), { cwd, env, resume: session.id });
  };
  return { ...opened, server, reopen };
}

describe('a parameter that the error names', () => {
  const noTopP = ({ body }) => ('top_p' in body ? refusal(400, '不支持参数top_p') : 'Done.');

  test.each(APIS)('is left out with the %s API, told once, and stays out after a resume', async (api) => {
    const { session, server, of, reopen } = await withSettings({ top_p: 0.5 }, noTopP, { api });
    expect((await session.send('Go.')).answer).toBe('Done.');
    await session.send('More.');
    expect(notices(of)).toEqual([expect.stringMatching(/不支持参数top_p.*without "top_p".*Your setting/)]);
    await (await reopen()).session.send('Again.');
    expect(server.requests.map(({ body }) => body.top_p)).toEqual([0.5, undefined, undefined, undefined]);
  });

  test('is tried again once the user has changed it', async () => {
    const script = ({ body }) => (body.top_p === 0.5 ? refusal(400, 'No.', { param: 'top_p' }) : 'Done.');
    const { session, server, reopen } = await withSettings({ top_p: 0.5 }, script);
    await session.send('Go.');
    await (await reopen({ top_p: 1 })).session.send('Again.');
    expect(server.requests.map(({ body }) => body.top_p)).toEqual([0.5, undefined, 1]);
  });

  test('is followed by the next one, and losing the limit on replies is told', async () => {
    const { session, server, of } = await withSettings({ top_p: 0.5, temperature: 1, max_tokens: 99 }, ({ body }) => {
      const name = Object.keys(body).find((key) => /top_p|^max_/.test(key));
      return name ? refusal(422, `Extra: ${name}`) : 'Done.';
    });
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(server.requests.map(({ body }) => body.temperature)).toEqual([1, 1, 1]);
    expect(notices(of)).toEqual([expect.stringContaining('past a budget')]);
  });

  test('fails at once when it is its value that is wrong', async () => {
    const { session, server, of } = await withSettings({ temperature: 1.5 }, () =>
      refusal(400, 'temperature: range 0..1'),
    );
    expect((await session.send('Go.')).error).toMatch(/range 0\.\.1\. Correct the setting behind "temperature"/);
    expect([server.requests.length, learnt(of)]).toEqual([1, []]);
  });

  test('is kept when something else was the cure', async () => {
    const script = (request) => (has(request, 'image_url') ? refusal(400, 'Failed (top_p=0.5)') : 'Done.');
    const { session, server, of } = await withSettings({ top_p: 0.5 }, script);
    expect((await session.send('Look.', [PNG])).answer).toBe('Done.');
    expect([server.requests.at(-1).body.top_p, of('model_adapted')]).toEqual([0.5, []]);
  });
});

describe.each(UNKNOWN)('after %s', (_, refused) => {
  test('a parameter of our own is left out', async () => {
    const { session, of } = await teamOf(READER, ({ body }) => (body.stream_options ? refused : 'Done.'));
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(learnt(of)).toMatchObject([{ omit: ['stream_options'], shape: undefined }]);
  });

  test('a file is left out, and nothing else is learnt', async () => {
    const script = (request) => {
      if (has(request, 'file_data')) return refused;
      return request.step || isProbe(request) ? 'Done.' : read('a.pdf');
    };
    const { session, server, of } = await teamOf(READER, script, { files: { 'a.pdf': '%PDF-1.4\n%%EOF\n' } });
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(learnt(of)).toMatchObject([{ type: 'files_refused' }]);
    expect(notices(of)).toEqual([expect.stringContaining('left out a.pdf')]);
    const before = server.requests.length;
    expect((await session.send('More.')).answer).toBe('Done.');
    expect(server.requests).toHaveLength(before + 1);
  });

  test.each([
    ['alternating', ({ tool_calls = [] }) => tool_calls.length > 1],
    ['plain', ({ role }) => role === 'tool'],
  ])('the %s shape is found and kept', async (shape, isRefused) => {
    const script = (request) => {
      if (request.body.messages.some(isRefused)) return refused;
      return request.step || isProbe(request) ? 'Done.' : together(read('a'), read('b'));
    };
    const { session, server, of, reopen } = await teamOf(READER, script, { files: { a: 'A', b: 'B' } });
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(learnt(of)).toMatchObject([{ shape }]);
    const before = server.requests.length;
    expect((await (await reopen()).session.send('More.')).answer).toBe('Done.');
    expect(server.requests).toHaveLength(before + 1);
  });

  test('a history that is too long is shortened, until the window is known', async () => {
    const pages = Object.fromEntries(Array.from({ length: 16 }, (_, n) => [`p${n}`, `Page ${n} of it.\n`.repeat(250)]));
    let step = 0;
    const refusedAt = new Set();
    const script = (request) => {
      if (JSON.stringify(request.body).length > 24_000) return refusedAt.add(step) && refused;
      if (!request.body.tools) return 'Pages were read.';
      expect(has(request, 'Count the plums.')).toBe(true);
      return step < 16 ? read(`p${step++}`) : 'Done.';
    };
    const { session, of } = await teamOf(READER, script, { files: pages });
    expect((await session.send('Count the plums.')).answer).toBe('Done.');
    expect(of('window_learned').length).toBeGreaterThan(0);
    expect(refusedAt.size).toBeLessThanOrEqual(3);
    expect(of('model_adapted').filter(({ shape, omit }) => shape || omit)).toEqual([]);
  });

  test('one tool output is left out, and no window is assumed', async () => {
    const script = (request) => {
      if (has(request, 'POISON')) return refused;
      return request.step || isProbe(request) ? 'Done.' : read('a');
    };
    const { session, of } = await teamOf(READER, script, { files: { a: `POISON\n${'Fine text.\n'.repeat(2000)}` } });
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(learnt(of)).toMatchObject([{ type: 'context_trimmed', cuts: [{ chars: 0 }] }]);
    expect(notices(of)).toEqual([expect.stringContaining('left out the output of read_file (r1)')]);
  });

  test('a message that nothing cures changes nothing, and the next one gets through', async () => {
    const script = (request) => (has(request, 'POISON') ? refused : 'Done.');
    const { session, server, of } = await teamOf(READER, script);
    await session.send('Some text. '.repeat(900), [PNG]);
    expect((await session.send('POISON')).error).toMatch(/answered with.*also tried .*alternating.*shorter history/);
    expect(learnt(of)).toEqual([]);
    expect(server.requests.length).toBeLessThanOrEqual(1 + 3 + MAX_RECOVERY_REQUESTS);
    expect((await session.send('Never mind.')).answer).toBe('Done.');
    expect(learnt(of)).toMatchObject([{ type: 'context_trimmed', cuts: [{ entry: 2, chars: 0 }] }]);
    expect(notices(of)).toEqual([expect.stringContaining('left out a message (r1)')]);
  });

  test.each([1, 2, 3, 4, 5])('a failure that passes after %i requests teaches nothing', async (count) => {
    let left = count;
    const { session, server, of } = await teamOf(READER, () => (left-- > 0 ? refused : 'Done.'));
    await session.send('Look.', [PNG]);
    while (left > 0) await session.resume();
    expect(learnt(of)).toEqual([]);
    const bodies = server.requests.filter((request) => !isProbe(request)).map(({ body }) => JSON.stringify(body));
    expect(new Set(bodies).size).toBe(1);
  });
});

test.each([
  [refusal(500, 'Oops'), 4],
  [refusal(503, 'Oops'), 3],
  [refusal(400, 'Clé inconnue'), 2],
  [refusal(401, 'Bad key'), 1],
  [refusal(404, 'Introuvable'), 1],
  [refusal(400, 'The model `root` does not exist'), 1],
  [refusal(400, 'Not allowed', { code: 'content_filter' }), 1],
])('%j for every request fails in its own words after %i', async (failure, requests) => {
  const { session, server, of } = await teamOf(READER, () => failure);
  expect((await session.send('Go.')).error).toContain(failure.body.error.message);
  expect([server.requests.length, learnt(of)]).toEqual([requests, []]);
});

test.each([
  refusal(400, 'Flagged by our usage policy'),
  refusal(403, 'Blocked'),
  refusal(502, 'Bad gateway'),
  refusal(503, 'The worker died'),
  refusal(504, 'Timed out'),
  { raw: (response) => response.end('data: {"choices":[{"delta":{},"finish_reason":"error"}]}\n\n') },
  { raw: (response) => response.destroy() },
])('%j because of a tool output fails the run, but not the next message', async (failure) => {
  const script = (request) => {
    if (has(request, 'POISON')) return failure;
    return request.step || isProbe(request) ? 'Done.' : read('a');
  };
  const { session, server, of } = await teamOf(READER, script, { files: { a: 'POISON' } });
  expect((await session.send('Go.')).status).toBe('failed');
  expect([server.requests.filter(isProbe), learnt(of)]).toEqual([[], []]);
  expect((await session.send('Skip it.')).answer).toBe('Done.');
  expect(notices(of)).toEqual([expect.stringContaining('left out the output of read_file')]);
});

test.each(['stop', 'length', 'content_filter'])(
  'empty replies that end with %s stop one message only',
  async (reason) => {
    const empty = {
      raw: (response) => response.end(`data: {"choices":[{"delta":{},"finish_reason":"${reason}"}]}\n\n`),
    };
    const script = (request) => {
      if (JSON.stringify(request.body).length > 20_000) return empty;
      return has(request, 'Go on.') || isProbe(request) ? 'Done.' : read('a');
    };
    const { session, of } = await teamOf(READER, script, { files: { a: 'The ducks swim all day.\n'.repeat(1000) } });
    expect((await session.send('Go.')).error).toContain('two empty replies');
    expect(learnt(of)).toEqual([]);
    expect((await session.send('Go on.')).answer).toBe('Done.');
    expect(notices(of).at(-1)).toContain('its replies are empty');
  },
);

test('a request above the allowance of a minute is made smaller, not sent again', async () => {
  const sizeOf = ({ body }) => Math.ceil(JSON.stringify(body).length / 4);
  const script = (request) => {
    if (sizeOf(request) > 5000)
      return refusal(429, `Too large on tokens per min (TPM): Limit 5000, Requested ${sizeOf(request)}.`);
    return server.requests.length > 1 ? 'Done.' : read('a');
  };
  const files = { a: 'The ducks swim all day.\n'.repeat(1000) };
  const { session, server, of } = await teamOf(READER, script, { files });
  expect((await session.send('Go.')).answer).toBe('Done.');
  expect([of('model_retry'), of('window_learned').map(({ tokens }) => tokens)]).toEqual([[], [5000]]);
});

describe.each([
  refusal(429, 'Demasiado'),
  { ...refusal(429, 'Slow down'), headers: { 'retry-after-ms': '1' } },
  refusal(503, 'Service Unavailable'),
  refusal(502, 'Bad gateway'),
  refusal(507, 'Kein Platz'),
])('%j', (failure) => {
  const files = { a: 'The ducks swim all day.\n'.repeat(1000) };
  const isLarge = ({ body }) => JSON.stringify(body).length > 20_000;
  const answer = (request) => (has(request, 'Go on.') || isProbe(request) ? 'Done.' : read('a'));

  test('for every large request stops one message only', async () => {
    const { session, server, of } = await teamOf(READER, (sent) => (isLarge(sent) ? failure : answer(sent)), { files });
    expect((await session.send('Go.')).status).toBe('failed');
    expect([server.requests.length, learnt(of)]).toEqual([4, []]);
    expect((await session.send('Go on.')).answer).toBe('Done.');
    expect(notices(of).at(-1)).toContain(failure.body.error.message);
  });

  test('for a long conversation shortens it, and does not drop it', async () => {
    const { session, server } = await teamOf(READER, (request) => (isLarge(request) ? failure : 'Done.'));
    let sent = 0;
    while ((await session.send(`Note ${++sent}. ${'Ducks swim. '.repeat(100)}`)).status === 'done');
    expect((await session.send('Go on. '.repeat(200))).answer).toBe('Done.');
    expect(has(server.requests.at(-1), `Note ${sent - 1}.`)).toBe(true);
  });

  test.each([5, 6, 7, 8, 12])('for any %i requests in a row costs no history', async (count) => {
    let left = count;
    const script = (request) => (server.requests.length > 1 && left-- > 0 ? failure : answer(request));
    const { session, server, of } = await teamOf(READER, script, { files });
    await session.send('Go.');
    while ((await session.send('Go on.')).status === 'failed');
    expect([isLarge(server.requests.at(-1)), learnt(of)]).toEqual([true, []]);
  });
});

const limited = (message, headers) => ({ ...refusal(429, message), headers });
const DUCKS = { files: { a: 'The ducks swim.\n'.repeat(1500) } };

test.each([
  limited('Tokens per min: Limit 30000, Used 29000, Requested 7000.'),
  limited('Your organization may use 25,000 input tokens per minute.'),
  limited('Over 30k TPM'),
  limited('Quota exceeded for metric: input_token_count, limit: 250000', { 'retry-after-ms': '1' }),
  limited('Demasiado', { 'x-ratelimit-limit-tokens': '25000', 'x-ratelimit-remaining-tokens': '900' }),
  limited('Demasiado', { 'anthropic-ratelimit-input-tokens-limit': '25000' }),
  limited('Demasiado', { 'x-ratelimit-remaining-requests': '0' }),
  limited('Rate limit reached for requests per minute (RPM): Limit 1.'),
  limited('At most 2 concurrent connections'),
  limited('Over 4,000 output tokens per minute'),
])('a request that is not too large for a limit is never made smaller: %j', async (failure) => {
  const { session, server, of } = await teamOf(READER, (sent) => (has(sent, 'ducks') ? failure : read('a')), DUCKS);
  await session.send('Go.');
  expect((await session.send('Go on.')).status).toBe('failed');
  expect([server.requests.length, learnt(of)]).toEqual([7, []]);
});

test.each([
  [refusal(402, 'Prompt tokens limit exceeded: 6900 > 5000. Upgrade to a paid account'), [5000]],
  [refusal(402, 'Zu teuer'), []],
  [refusal(401, 'Not on this plan'), []],
  [refusal(429, 'insufficient_quota'), []],
  [limited('Your organization may use 5,000 input tokens per minute.'), [5000]],
  [limited('Too many requests', { 'x-ratelimit-limit-tokens': '90000', 'x-ratelimit-remaining-tokens': '90000' }), []],
  [limited('Input too big for this tier', { 'retry-after': '3600' }), []],
])('a limit on size stops one message only, whatever its status: %j', async (failure, windows) => {
  const script = (request) => {
    if (JSON.stringify(request.body).length > 20_000) return failure;
    return has(request, 'Go on.') || isProbe(request) ? 'Done.' : read('a');
  };
  const { session, of } = await teamOf(READER, script, DUCKS);
  expect((await session.send('Go.')).status).toBe('failed');
  expect((await session.send('Go on.')).answer).toBe('Done.');
  expect(of('window_learned').map(({ tokens }) => tokens)).toEqual(windows);
});

test('after a shorter request has got past a rate limit, the next rate limit is believed again', async () => {
  const replies = [read('a'), 'Done.', read('b'), 'Done.'];
  const script = (request) => {
    if (JSON.stringify(request.body).length > 20_000) return refusal(429, 'Demasiado');
    return isProbe(request) ? 'OK' : replies.shift();
  };
  const { session, server, of } = await teamOf(READER, script, {
    files: { ...DUCKS.files, b: 'Geese too.\n'.repeat(2500) },
  });
  await session.send('Go.');
  expect((await session.send('Go on.')).answer).toBe('Done.');
  const [sent, told] = [server.requests.length, notices(of).length];
  expect((await session.send('Read more.')).status).toBe('failed');
  expect([server.requests.length - sent, notices(of).length, of('window_learned')]).toEqual([4, told, []]);
});

test.each([
  ['Extra inputs are not permitted', 'done'],
  ['Nein', 'failed'],
])('with no tools, our own parameter is left out after "%s" by the second message', async (words, first) => {
  const { session } = await teamOf({ root: {} }, ({ body }) => (body.stream_options ? refusal(422, words) : 'Done.'));
  expect((await session.send('Go.')).status).toBe(first);
  expect((await session.send('Again.')).answer).toBe('Done.');
});

test('reasoning that is refused is left out, and later reasoning still goes back', async () => {
  let isStale = false;
  const script = (request) => {
    if (isStale && has(request, 'Old thought')) return refusal(400, 'Nope');
    return { text: 'Done.', reasoning: isStale ? 'New thought' : 'Old thought' };
  };
  const { session, server, of } = await teamOf(READER, script, { api: 'messages' });
  await session.send('One.');
  isStale = true;
  expect((await session.send('Two.')).answer).toBe('Done.');
  await session.send('Three.');
  expect(learnt(of)).toMatchObject([{ no_reasoning: true }]);
  expect(has(server.requests.at(-1), 'New thought')).toBe(true);
});

test('two causes at once are both cured', async () => {
  const script = (request) =>
    has(request, 'image_url') || has(request, '"system"') ? { status: 400, body: '' } : 'Done.';
  const { session, of } = await teamOf({ root: { instruction: 'Be brief.' } }, script);
  expect((await session.send('Look.', [PNG])).answer).toBe('Done.');
  expect((await session.send('More.')).answer).toBe('Done.');
  expect(learnt(of)).toMatchObject([{ shape: 'plain' }, { type: 'files_refused' }]);
});

test('parallel tasks climb once, and share the result', async () => {
  const arrived = barrier(5);
  const { session, server, of } = await teamOf(
    { root: { sub_agents: ['worker'] }, worker: READER.root },
    ({ model, step, body }) => {
      if (model === 'worker') return body.stream_options ? arrived().then(() => refusal(400, 'Nope')) : 'Part.';
      return step ? 'Done.' : together(...[1, 2, 3, 4, 5].map((n) => transfer('worker', `Part ${n}.`)));
    },
  );
  await session.send('Go.');
  expect(toolResults(server.of('root')[1])).toEqual(Array(5).fill(expect.stringContaining('Part.')));
  expect([server.requests.filter(isProbe).length, notices(of).length]).toEqual([1, 1]);
});

test('a fallback follows a ladder that fails, and is sent the whole request', async () => {
  const script = (request) => (request.model === 'root' && !isProbe(request) ? refusal(400, 'Nope') : 'Done.');
  const { session, server, of } = await teamOf({ root: { fallback: { models: ['spare'] } }, spare: {} }, script);
  expect((await session.send('Look.', [PNG])).answer).toBe('Done.');
  expect([has(server.of('spare')[0], 'image_url'), learnt(of)]).toEqual([true, []]);
});

test('the trivial request counts against a budget', async () => {
  const script = (request) => (isProbe(request) ? 'OK' : refusal(400, 'Nope'));
  const { session, server } = await teamOf(READER, script, { top: { budget: { max_tokens: 50 } } });
  expect(await session.send('Go.')).toMatchObject({ status: 'stopped', usage: { input_tokens: 100 } });
  expect(server.requests).toHaveLength(2);
});

test("a hook's model call is recovered too", async () => {
  const hooks = { turn_start: [{ type: 'model', model: 'adviser', prompt: 'Advise.' }] };
  const script = ({ model, body }) =>
    model === 'adviser' && body.stream_options ? refusal(400, 'stream_options?') : `From ${model}.`;
  const { session, server } = await teamOf({ root: { hooks }, adviser: {} }, script);
  await session.send('Go.');
  expect(has(server.of('root')[0], 'From adviser.')).toBe(true);
});

describe.each([
  refusal(400, 'Failed to call a function: {"path": "image.png"}', { code: 'tool_use_failed' }),
  refusal(500, "error parsing tool call: raw='prompt is too long'"),
  inStream('Failed to parse input at pos 13: <tool_call>'),
])('a malformed call, as %j', (failure) => {
  test('is asked for again, with a hint', async () => {
    const { session, server, of } = await teamOf(READER, { root: [failure, 'Done.'] });
    expect((await session.send('Go.')).answer).toBe('Done.');
    expect(server.requests.map((request) => has(request, 'could not be read'))).toEqual([false, true]);
    expect(learnt(of)).toEqual([]);
  });

  test('is given up after the retries', async () => {
    const { session, server } = await teamOf(READER, () => failure);
    expect((await session.send('Go.')).error).toContain('a tool call that the server cannot read');
    expect(server.requests).toHaveLength(3);
  });
});

test('a long request for a summary is halved after a refusal in unknown words', async () => {
  const script = ({ last }) => {
    if (!last.includes('<conversation>')) return 'Lorem ipsum. '.repeat(500);
    return last.length > 15_000 ? refusal(400, 'Trop long') : 'A summary.';
  };
  const { session, of } = await teamOf({ root: {} }, script);
  for (let turn = 0; turn < 4; turn++) await session.send('More.');
  await session.compact();
  expect(of('context_compacted')).toMatchObject([{ summary: 'A summary.' }]);
});

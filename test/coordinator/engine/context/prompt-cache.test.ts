import { describe, expect, test } from 'vitest';
import { promptCache } from '../../../../bench/harness/billing-server.mjs';
import { completeWith } from '../../../../src/library/custom-model.ts';
import { record, replay } from '../../../../src/testing/recording.ts';
import { call, modelServer } from '../../../support/model-server.ts';
import { writeFiles } from '../../../support/scratch.ts';
import { openSession } from '../../../support/session.ts';
import { onTools, sh } from '../../features/hooks/hook-entries.ts';
import { teamOf, together, toolResults } from '../../team.ts';

const api = 'messages';
const files = Object.fromEntries(
  Array.from({ length: 60 }, (_, at) => [`f${at}`, `file ${at} ${'word '.repeat(800)}`]),
);
const read = (at) => call('read_file', { path: `f${at}` });
const reads = (count, from = 0) => Array.from({ length: count }, (_, at) => read(from + at));
const reader = (more) => ({ toolsets: [{ type: 'filesystem', tools: ['read_file'], ...more }] });
const sent = ({ body }) => JSON.stringify(body);
const whole = (request) => toolResults(request).filter((text) => text.includes('word word'));
const distinct = (values) => new Set(values.map((value) => JSON.stringify(value))).size;
const RULES = `RULES ${'Keep it short. '.repeat(100)}`.trim();

function bill(requests) {
  const cache = promptCache();
  const bills = requests.map(({ body }) => cache(body));
  return { total: bills.reduce((sum, { cost }) => sum + cost, 0), usages: bills.map(({ usage }) => usage) };
}

async function run(root, replies, options) {
  const opened = await teamOf({ root }, { root: [...replies, 'Done.'] }, { api, files, ...options });
  expect(await opened.session.send('Go.')).toMatchObject({ answer: 'Done.' });
  return { ...opened, requests: opened.server.requests };
}

describe('trimming', () => {
  const limits = [
    ['keep_last', reader({ keep_last: 4 })],
    ['max_old_tool_call_tokens', { ...reader(), max_old_tool_call_tokens: 4500 }],
    ['num_history_items', { ...reader(), num_history_items: 8 }],
  ];

  test.each(limits)('%s keeps the latest outputs, moves in batches and pays for itself', async (_, root) => {
    const [{ requests, of }, plain] = [await run(root, reads(50)), await run(reader(), reads(50))];
    for (const [step, request] of requests.entries()) {
      for (let at = Math.max(step - 4, 0); at < step; at++) expect(sent(request)).toContain(`file ${at} word`);
    }
    expect(distinct(requests.map(({ body }) => [body.system, body.tools]))).toBe(1);
    expect(of('context_trimmed').length).toBeLessThan(6);
    const ratio = (steps) => bill(requests.slice(0, steps)).total / bill(plain.requests.slice(0, steps)).total;
    for (let steps = 5; steps <= 50; steps++) expect(ratio(steps)).toBeLessThan(1.1);
    expect(ratio(50)).toBeLessThan(0.85);
  });

  test.each(limits)('%s holds at every step where the cache saves nothing', async (_, root) => {
    const server = await modelServer({ m: [...reads(8), 'Done.'] });
    const models = { m: server.model('m', api, { cost: { input: 1, output: 1, cache_read: 1 } }) };
    await (await openSession({ models, agents: { root: { model: 'm', ...root } } }, { files })).session.send('Go.');
    expect(server.requests.map((request) => whole(request).length)).toEqual([0, 1, 2, 3, 4, 4, 4, 4, 4]);
  });

  test('a server with no prices gets batches once it reports cache hits', async () => {
    const replies = reads(8).map((reply) => ({ ...reply, usage: { cached: 50 } }));
    const { requests } = await run(reader({ keep_last: 4 }), replies, { api: 'chat' });
    expect(whole(requests.at(-1))).toHaveLength(8);
  });

  test.each(limits)('a resumed run trims by %s as an unbroken one does', async (_, root) => {
    const unbroken = await run(root, reads(30));
    const script = { root: [...reads(12), { status: 401 }, ...reads(18, 12), 'Done.'] };
    const { session, server, reopen } = await teamOf({ root }, script, { api, files });
    await session.send('Go.');
    await (await reopen()).session.resume();
    const counts = (requests) => requests.map((request) => whole(request).length);
    expect(counts(server.requests.toSpliced(12, 1))).toEqual(counts(unbroken.requests));
    expect(counts(unbroken.requests).at(-1)).toBeLessThan(30);
  });

  test('old outputs go before max_input_tokens drops any message', async () => {
    const { requests, of } = await run({ ...reader({ keep_last: 4 }), max_input_tokens: 8000 }, reads(12));
    expect(Math.max(...of('assistant_message').map(({ request }) => request.estimate))).toBeLessThanOrEqual(8000);
    expect(toolResults(requests.at(-1))).toHaveLength(12);
    expect(of('notice')).toEqual([]);
  });

  test('max_input_tokens holds at every step, for no more than keeping everything costs', async () => {
    const [{ requests, of }, plain] = [
      await run({ ...reader(), max_input_tokens: 12_000 }, reads(30)),
      await run(reader(), reads(30)),
    ];
    expect(Math.max(...of('assistant_message').map(({ request }) => request.estimate))).toBeLessThanOrEqual(12_000);
    expect(bill(requests).total).toBeLessThan(bill(plain.requests).total);
  });

  test('the index of results goes with the first message', async () => {
    const long = { files: { ...files, f0: 'word '.repeat(8000) } };
    const { requests } = await run({ ...reader(), instruction: 'Read.', num_history_items: 2 }, reads(12), long);
    expect(requests.at(-1).messages[0].text).toContain('- r1 from read_file');
    expect(distinct(requests.map(({ body }) => [body.system, body.tools]))).toBe(1);
  });

  test('a recording replays its batches, and one by the first release its trim at every step', async () => {
    const root = reader({ keep_last: 2 });
    const firstOutput = async (file, team) => {
      const player = replay(file, 'replies.yaml');
      const { session, of } = await openSession(team, { files, models: player.models });
      await session.send('Go.');
      return { output: of('tool_finished').at(-1).output, mismatches: player.finish() };
    };
    const recorder = record();
    const { server } = await run(root, [...reads(3), call('read_result', { id: 'r1' })], { models: recorder.models });
    const team = server.team({ agents: { root } }, api);
    const { wording, ...asReleased } = recorder.finish();
    expect(await firstOutput({ ...asReleased, wording }, team)).toEqual({
      output: expect.stringContaining('no result'),
      mismatches: [],
    });
    expect((await firstOutput(asReleased, team)).output).toContain('file 0 word');
  });
});

describe('tools', () => {
  const names = ({ declarations = [] }) => declarations.map(({ name }) => name).join();

  test('read_result is there before a long output needs it', async () => {
    const { requests } = await run(reader(), [read(1), read(0)], { files: { ...files, f0: 'word '.repeat(8000) } });
    expect(requests.map(names)).toEqual(Array(3).fill('read_file,read_result'));
  });

  test.each([
    [{}, ''],
    [{ toolsets: [{ type: 'think' }] }, 'think'],
  ])('the agent %j is offered nothing in advance', async (root, offered) => {
    expect((await run(root, [])).requests.map(names)).toEqual([offered]);
  });

  test('read_skill_file is there before the user invokes a skill', async () => {
    const skill = '---\nname: pie\ndescription: Bakes.\ndisable-model-invocation: true\n---\nBake.';
    const options = { api, files: { 'skills/pie/SKILL.md': skill } };
    const { session, server } = await teamOf({ root: { ...reader(), skills: ['./skills'] } }, () => 'Done.', options);
    await session.send('Hello.');
    await session.send('/pie');
    expect(server.requests.map(names)).toEqual(Array(2).fill('read_file,read_skill_file,read_result'));
  });
});

describe('hook context', () => {
  const counter = sh('echo x >> n; echo "TURN$(grep -c x n)."');
  const withRules = { files: { ...files, RULES } };
  /** The requests after the second that did not read from the cache all that the one before had stored. */
  const misses = (requests) => {
    const { usages } = bill(requests);
    const stored = (usage) => usage.cache_read_input_tokens + usage.cache_creation_input_tokens;
    return [...usages.keys()].filter((at) => at > 1 && usages[at].cache_read_input_tokens < stored(usages[at - 1]));
  };

  test('what changes follows the cache marks, however many calls a reply makes', async () => {
    const hooks = { turn_start: [counter], post_tool_use: onTools(sh('echo CHECKED')) };
    const { requests } = await run({ ...reader(), hooks }, [
      read(0),
      read(1),
      together(...reads(25, 2)),
      read(30),
      read(31),
    ]);
    expect(misses(requests)).toEqual([]);
    expect(requests.at(-1).body.messages.at(-1).content.slice(-2)).toEqual([
      expect.objectContaining({ type: 'tool_result', cache_control: { type: 'ephemeral' } }),
      { type: 'text', text: '<context>\nCHECKED\n\nTURN6.\n</context>' },
    ]);
    expect(sent(requests.at(-1))).not.toContain('TURN5');
  });

  test('a long text that stays the same is cached, also after a resume, and is withdrawn once it changes', async () => {
    const root = { ...reader(), hooks: { turn_start: [sh('cat RULES'), counter] } };
    const script = { root: [...reads(4), 'One.', read(5), 'Two.', 'Three.'] };
    const { session, server, reopen, cwd } = await teamOf({ root }, script, { api, ...withRules });
    await session.send('Go.');
    const resumed = (await reopen()).session;
    await resumed.send('More.');
    expect(misses(server.requests)).toEqual([]);
    expect(bill(server.requests).usages.at(-1).input_tokens).toBeLessThan(30);
    writeFiles(cwd, { RULES: 'Anything goes.' });
    await resumed.send('Again.');
    expect(misses(server.requests)).toEqual([]);
    expect(server.requests.map((request) => sent(request).split(RULES).length - 1)).toEqual(Array(8).fill(1));
    expect(server.requests.at(-1).last).toMatch(/Disregard .* "RULES Keep.*Anything goes/s);
  });

  describe('a text that changes at the sixth request', () => {
    const changing = sh('echo x >> n; if [ $(grep -c x n) -lt 6 ]; then echo OLD; else echo NEW; fi; cat RULES');
    const alike = sh('cat RULES; echo x >> n; if [ $(grep -c x n) -lt 6 ]; then echo OLD; else echo NEW; fi');
    const root = { ...reader(), hooks: { turn_start: [changing] } };
    const given = (request) => sent(request).match(/(OLD|NEW)(?=\\nRULES)|Disregard/g);

    test('is cached again without losing the prefix, after a notice that withdraws the old one', async () => {
      const { requests } = await run(root, reads(10), withRules);
      expect(misses(requests)).toEqual([]);
      expect(requests.slice(4).map(given)).toEqual([['OLD'], ...Array(6).fill(['OLD', 'Disregard', 'NEW'])]);
      expect(bill(requests).usages.at(-1).input_tokens).toBe(0);
    });

    test('is sent the same after a resume, and the old one leaves with a compaction', async () => {
      const script = { root: [...reads(9), { status: 401 }, 'Done.', 'A summary.', 'Again.'] };
      const { session, server, reopen } = await teamOf({ root }, script, { api, ...withRules });
      await session.send('Go.');
      const resumed = (await reopen()).session;
      await resumed.resume();
      expect(server.requests[10].body).toEqual(server.requests[9].body);
      await resumed.compact();
      await resumed.send('More.');
      expect(given(server.requests.at(-1))).toEqual(['NEW']);
    });

    test.each([
      ['before', [sh('cat RULES; echo FIXED'), alike]],
      ['after', [alike, sh('cat RULES; echo FIXED')]],
    ])('keeps its order with a fixed text %s it, and its notice names it alone', async (_, turn_start) => {
      const script = { root: [...reads(9), { status: 401 }, 'Done.'] };
      const agents = { root: { ...reader(), hooks: { turn_start } } };
      const { session, server, reopen } = await teamOf(agents, script, { api, ...withRules });
      await session.send('Go.');
      await (await reopen()).session.resume();
      expect(misses(server.requests)).toEqual([]);
      expect(server.requests[10].body).toEqual(server.requests[9].body);
      const text = sent(server.requests[10]);
      const [, id] = /Disregard only the note with id \\"([\w-]+)/.exec(text);
      const notes = [...text.matchAll(/<note id=\\"([\w-]+).*?(OLD|NEW|FIXED)/g)];
      expect(notes).toHaveLength(3);
      expect(notes.filter((note) => note[1] === id).map((note) => note[2])).toEqual(['OLD']);
    });

    test('is the only one that a model with no cache gets, in no message of its own', async () => {
      const { requests } = await run(root, reads(10), { ...withRules, api: 'chat' });
      expect(requests.slice(5).map(given)).toEqual(Array(6).fill(['NEW']));
      expect(requests.at(-1).body.messages.filter(({ role }) => role === 'user')).toHaveLength(1);
    });

    test('is the only one that a model in code gets', async () => {
      const asked = [];
      const reply = (at) => (at > 10 ? 'Done.' : { calls: [{ name: 'read_file', arguments: { path: `f${at}` } }] });
      const complete = completeWith('m', { complete: (request) => reply(asked.push(request)) });
      const models = async (_, open) => (await open()).map((model) => ({ ...model, complete }));
      await run(root, [], { ...withRules, models });
      expect(given({ body: asked.at(-1) })).toEqual(['NEW']);
      expect(asked.at(-1).messages.filter(({ role }) => role === 'user')).toHaveLength(1);
    });
  });

  test("a prompt's long context stays with its message until a compaction", async () => {
    const root = { ...reader(), hooks: { user_prompt_submit: [sh('grep -o "Part [0-9]"; cat RULES')] } };
    const script = { root: [...reads(2), 'One.', read(3), 'Two.', 'A summary.', 'Three.'] };
    const { session, server, reopen } = await teamOf({ root }, script, { api, ...withRules });
    await session.send('Part 1');
    const resumed = (await reopen()).session;
    await resumed.send('Part 2');
    expect(misses(server.requests)).toEqual([]);
    const given = (request) => sent(request).match(/Part \d(?=\\nRULES)/g);
    expect(given(server.requests.at(-1))).toEqual(['Part 1', 'Part 2']);
    await resumed.compact();
    await resumed.send('Part 3');
    expect(given(server.requests.at(-1))).toEqual(['Part 3']);
  });

  test('a short text that stays the same stops following the history when the model reasons', async () => {
    const replies = reads(2).map((reply) => ({ ...reply, reasoning: 'Hm.' }));
    const { requests } = await run({ ...reader(), hooks: { turn_start: [sh('echo Monday')] } }, replies);
    expect(requests.at(-1).messages[0].text).toContain('Monday');
    expect(
      requests
        .at(-1)
        .body.messages.at(-1)
        .content.map(({ type }) => type),
    ).toEqual(['tool_result']);
  });

  test('it is masked wherever it goes, and counts towards the size of a request', async () => {
    const secret = `ghp_${'a1B2'.repeat(9)}`;
    const hooks = { turn_start: [sh('cat RULES secret'), sh('echo x >> n; cat n secret')] };
    const { requests, of } = await run({ ...reader(), hooks }, reads(2), { files: { ...withRules.files, secret } });
    for (const request of requests) expect(sent(request).match(/REDACTED|a1B2a1B2/g)).toEqual(['REDACTED', 'REDACTED']);
    const plain = (await run(reader(), reads(2))).of('assistant_message');
    for (const [at, { request }] of of('assistant_message').entries())
      expect(request.estimate - plain[at].request.estimate).toBeGreaterThan(RULES.length / 4);
  });

  test('a model in code and a recording have all of it in the system prompt', async () => {
    const root = { ...reader(), instruction: 'Read.', hooks: { turn_start: [sh('cat RULES'), counter] } };
    const asked = [];
    const replies = [{ calls: [{ name: 'read_file', arguments: { path: 'f0' } }] }, 'Done.'];
    const complete = completeWith('m', { complete: (request) => replies[asked.push(request) - 1] });
    await run(root, [], {
      ...withRules,
      models: async (_, open) => (await open()).map((model) => ({ ...model, complete })),
    });
    expect(asked.map(({ system, messages }) => [system, messages[0].text])).toEqual(
      [1, 2].map((turn) => [`Read.\n\n${RULES}\n\nTURN${turn}.`, 'Go.']),
    );

    const recorder = record();
    const { server } = await run(root, [read(0)], { ...withRules, models: recorder.models });
    const mismatches = async (rules) => {
      const player = replay(recorder.finish(), 'replies.yaml');
      const options = { files: { ...files, RULES: rules }, models: player.models };
      await (await openSession(server.team({ agents: { root } }, api), options)).session.send('Go.');
      return player.finish();
    };
    expect(await mismatches(RULES)).toEqual([]);
    expect(await mismatches(RULES.replace('short', 'long'))).toHaveLength(1);
  });
});

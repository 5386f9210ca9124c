import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli } from '../../../support/cli.ts';
import { call, modelServer } from '../../../support/model-server.ts';
import { scratch } from '../../../support/scratch.ts';
import { teamOf, together, toolResults } from '../../team.ts';

const namesIn = (request) => request.body.tools.map((entry) => entry.function.name);
const read = (path) => call('read_file', { path });

test('deferred tools are found, added, and still there after a resume', async () => {
  const { session, server, reopen } = await teamOf(
    {
      root: {
        toolsets: [
          { type: 'filesystem', defer: true },
          { type: 'todo', defer: ['create_todos', 'update_todos', 'create_todo'] },
        ],
      },
    },
    {
      root: [
        call('search_tool', { query: 'reading files' }),
        call('add_tool', { name: 'read_fil' }),
        call('add_tool', { name: 'read_file' }),
        'Ready.',
        read('a.txt'),
        'Done.',
      ],
    },
    { files: { 'a.txt': 'hello' } },
  );
  await session.send('Go.');
  await (await reopen()).session.send('Read it.');
  expect(namesIn(server.requests[0])).toEqual(['list_todos', 'search_tool', 'add_tool']);
  expect(namesIn(server.requests[4])).toEqual(['list_todos', 'search_tool', 'add_tool', 'read_file']);
  const [found, mistyped, , text] = toolResults(server.requests[5]);
  expect(found).toMatch(/^read_file: /m);
  expect(found).not.toContain('todo');
  expect(mistyped).toContain('"read_file"');
  expect(text).toContain('hello');
});

test('cache_ttl reuses a success until it expires, and every call is still approved', async () => {
  let clock = Date.now();
  const count = call('shell', { cmd: 'echo x >> log; wc -l < log' });
  const failing = call('shell', { cmd: 'echo x >> log; exit 1' });
  const later = () => {
    clock += 61_000;
    return count;
  };
  const { session, server, of } = await teamOf(
    { root: { toolsets: [{ type: 'shell', cache_ttl: '60s' }] } },
    { root: [together(count, count), failing, failing, later, 'Done.'] },
    { approvals: 'ask', now: () => clock },
  );
  session.subscribe((event) => event.type === 'approval_requested' && session.answer(event.approval, { kind: 'once' }));
  await session.send('Go.');
  const results = toolResults(server.requests[4]).map((text) => text.trim());
  expect([results[0], results[1], results[4]]).toEqual(['1', '1', '4']);
  expect(of('approval_requested')).toHaveLength(5);
});

test('under cache_ttl, a write always runs and outdates what was read', async () => {
  const write = call('write_file', { path: 'a.txt', content: 'ours' });
  const outside = () => {
    writeFileSync(join(cwd, 'a.txt'), 'theirs');
    return read('a.txt');
  };
  const { session, server, cwd } = await teamOf(
    { root: { toolsets: [{ type: 'filesystem', cache_ttl: '1h' }] } },
    { root: [read('a.txt'), outside, write, read('a.txt'), write, read('a.txt'), 'Done.'] },
    { files: { 'a.txt': 'first' }, yolo: true },
  );
  await session.send('Go.');
  const [refused, written] = [expect.stringContaining('has changed since'), expect.stringMatching(/^Wrote/)];
  expect(toolResults(server.requests[6])).toEqual(['first', 'first', refused, 'theirs', written, 'ours']);
});

test('add_description_parameter shows the reason to the user, and leaves a description of the tool alone', async () => {
  const { session, server, of } = await teamOf(
    { root: { add_description_parameter: true, toolsets: [{ type: 'filesystem' }, { type: 'todo' }] } },
    {
      root: [
        call('read_file', { path: 'a.txt', description: 'see the notes' }),
        call('create_todo', { description: 'Bake' }),
        'Done.',
      ],
    },
    { files: { 'a.txt': 'hello' } },
  );
  await session.send('Go.');
  expect(server.requests[0].body.tools[0].function.parameters.properties.description.description).toContain('Why');
  expect(of('tool_started')[0].summary).toBe('a.txt (see the notes)');
  expect([...session.state.todos.values()].flat()[0].description).toBe('Bake');
});

test('toon re-encodes the JSON of the tools that match, and nothing that it would damage', async () => {
  const files = {
    'a.json': '[{"id":1,"n":"a"},{"id":2,"n":"b"}]',
    'big.json': '{"id":12345678901234567890}',
    'c.txt': 'plain',
  };
  const { session, server } = await teamOf(
    {
      root: {
        toolsets: [
          { type: 'filesystem', toon: 'x, ^read_f' },
          { type: 'shell', toon: 'other' },
        ],
      },
    },
    { root: [together(...Object.keys(files).map(read), call('shell', { cmd: 'cat a.json' })), 'Done.'] },
    { files, yolo: true },
  );
  await session.send('Go.');
  expect(toolResults(server.requests[1])).toEqual([
    '[2]{id,n}:\n  1,a\n  2,b',
    files['big.json'],
    'plain',
    files['a.json'],
  ]);
});

test('top-level toolsets and commands work through use_toolsets and use_commands', async () => {
  const { session, server } = await teamOf(
    { root: { use_toolsets: ['notes'], use_commands: ['base'] } },
    { root: ['Done.'] },
    {
      top: {
        toolsets: { notes: { type: 'think', instruction: 'Think twice.' } },
        commands: { base: { hi: 'Say hello.' } },
      },
    },
  );
  await session.send('/hi');
  expect(server.requests[0]).toMatchObject({ last: 'Say hello.', system: expect.stringContaining('Think twice.') });
  expect(namesIn(server.requests[0])).toEqual(['think']);
});

test('the built command loads the TOON encoder', async () => {
  const server = await modelServer({ root: [read('a.json'), (request) => request.last] });
  const team = server.team({ agents: { root: { toolsets: [{ type: 'filesystem', toon: '.*' }] } } });
  const cwd = scratch({ 'team.yaml': team, 'a.json': { sizes: [1, 2] } });
  expect((await cli(['run', '--exec', 'team.yaml', 'Go.'], { cwd })).stdout).toBe('sizes[2]: 1,2\n');
});

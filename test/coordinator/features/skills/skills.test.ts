import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkTeam } from '../../../../src/config/load.ts';
import { skillIn } from '../../../skills/skill-text.ts';
import { cli } from '../../../support/cli.ts';
import { testEnv } from '../../../support/env.ts';
import { call, modelServer } from '../../../support/model-server.ts';
import { corpus, scratch, until } from '../../../support/scratch.ts';
import { silence, teamOf, toolResults, transfer } from '../../team.ts';

const read = (name) => call('read_skill', { name });
const echo = ({ last }) => last;
const inline = (name, more = {}) => ({
  name,
  description: `About ${name}.`,
  instructions: `Body of ${name}.`,
  ...more,
});
const toolsOf = ({ body }) => (body.tools ?? []).map((tool) => tool.function.name);
const systemOf = ({ body }) => (body.messages[0].role === 'system' ? body.messages[0].content : '');

test('only names and descriptions are in the prompt, and read_skill gives the whole body', async () => {
  const body = `${'A long line.\n'.repeat(10_000)}End.`;
  const files = { ...skillIn('.agents/skills', 'long', body), '.agents/skills/long/more.md': 'More.' };
  const script = { root: [read('long'), call('read_skill_file', { skill_name: 'long', path: 'more.md' }), 'Done.'] };
  const { session, server, of } = await teamOf({ root: { skills: true } }, script, { files });
  await session.send('Go.');
  expect(systemOf(server.requests[0])).toMatch(/- long: About long\.$/);
  expect(JSON.stringify(server.requests[0].body)).not.toContain('A long line.');
  expect(toolResults(server.requests[2])).toEqual([expect.any(String), 'More.']);
  expect(toolResults(server.requests[2])[0].split('\n\nSkill folder: ')[0]).toBe(body);
  expect(of('tool_finished').map(({ skill }) => skill)).toEqual(['long', undefined]);
});

test('with no skills there is no tool and no prompt text for them', async () => {
  const { session, server } = await teamOf({ root: { skills: true, instruction: 'Hi.' } }, echo);
  await session.send('Go.');
  expect([systemOf(server.requests[0]), toolsOf(server.requests[0])]).toEqual(['Hi.', []]);
});

test('a loaded skill outlives num_history_items', async () => {
  const think = call('think', { thought: 'Hm.' });
  const root = { skills: [inline('a')], num_history_items: 2, toolsets: [{ type: 'think' }] };
  const { session, server } = await teamOf({ root }, { root: [read('a'), think, think, 'Done.'] });
  await session.send('Go.');
  expect(toolResults(server.requests[3])).toEqual(['Body of a.', expect.any(String)]);
});

test('names filter, groups add, inline skills win, and knowledge and guardrails take their places', async () => {
  const files = {
    ...skillIn('.agents/skills', 'a'),
    ...skillIn('.agents/skills', 'b'),
    ...skillIn('own', 'c'),
    ...skillIn('own', 'd'),
    'k.md': 'Costs $0 !`date`',
  };
  const root = {
    skills: ['a', 'missing', inline('c', { instructions: 'Inline.' })],
    use_skills: ['group'],
    knowledge: [{ name: 'k', description: 'Prices', file: './k.md' }],
    guardrails: ['Never quote a price.'],
  };
  const script = { root: [read('c'), read('k'), read('b'), 'Done.'] };
  const { session, server, of, warnings } = await teamOf({ root }, script, {
    files,
    top: { skills: { group: ['./own'] } },
  });
  await session.send('Go.');
  expect(warnings).toEqual([]);
  expect(systemOf(server.requests[0]).match(/^- .*/gm)).toEqual([
    '- a: About a.',
    '- c: About c.',
    '- d: About d.',
    '- k: Prices',
    '- Never quote a price.',
  ]);
  expect(toolResults(server.requests[3])).toEqual([
    'Inline.',
    'Costs $0 !`date`',
    expect.stringContaining('no skill "b"'),
  ]);
  expect(of('notice')).toMatchObject([{ message: expect.stringContaining('No skill is named "missing"') }]);
});

test.each([
  [{ skills: ['./nowhere'] }, 'unreadable-file'],
  [{ use_skills: ['nope'] }, 'unknown-name'],
  [{ skills: [inline('a', { context: 'fork', model: 'nope' })] }, 'unknown-model'],
  [{ skills: [inline('a', { context: 'fork', toolsets: ['nope'] })] }, 'unknown-name'],
  [{ skills: [{ name: 'a' }] }, 'missing-key'],
  [{ knowledge: [{ name: 'k', description: 'D' }] }, 'missing-key'],
  [{ knowledge: [{ name: 'k', description: 'D', file: 'nope.md' }] }, 'unreadable-file'],
])('%j is a mistake', async (root, code) => {
  const { diagnostics } = await checkTeam('team.yaml', {
    cwd: scratch({ 'team.yaml': { agents: { root } } }),
    env: testEnv(),
  });
  expect(diagnostics[0]).toMatchObject({ severity: 'error', code });
});

test('/name invokes a skill, and each side sees only the skills that it may invoke', async () => {
  const files = {
    ...skillIn('s', 'mine', 'Fix $0.', 'disable-model-invocation: true\nargument-hint: [issue]'),
    ...skillIn('s', 'its', 'Secret.', 'user-invocable: false'),
  };
  const root = { skills: ['./s'], commands: { go: 'Go on.' } };
  const { session, server, of } = await teamOf({ root }, { root: [read('mine'), echo, echo, echo] }, { files });
  expect(await session.commands()).toEqual([
    { name: 'go', kind: 'command', description: 'Go on.' },
    { name: 'mine', kind: 'skill', description: 'About mine.', argumentHint: '[issue]' },
  ]);
  expect((await session.send('Go.')).answer).toContain('no skill "mine"');
  expect(systemOf(server.requests[0])).not.toContain('mine');
  expect((await session.send('/mine 12')).answer).toBe('Fix 12.');
  expect((await session.send('/its')).answer).toBe('/its');
  expect(of('user_message').map(({ skill }) => skill)).toEqual([undefined, 'mine', undefined]);
});

test('a sub-agent has the skills of whoever delegates to it, unless it opts out', async () => {
  const agents = {
    root: { skills: [inline('a')], sub_agents: ['cook', 'other', 'plain'] },
    other: { skills: [inline('b')], sub_agents: ['cook'] },
    plain: { skills: false },
    cook: {},
  };
  const script = {
    root: [transfer('cook'), transfer('other'), transfer('plain'), 'Done.'],
    other: [transfer('cook'), 'Ok.'],
    cook: ['1', '2'],
    plain: ['3'],
  };
  const { session, server } = await teamOf(agents, script);
  await session.send('Go.');
  expect(server.of('cook').map((request) => systemOf(request).match(/^- \w/gm))).toEqual([['- a'], ['- b']]);
  expect(toolsOf(server.of('plain')[0])).toEqual([]);
});

const cookbook = corpus('cookbook');
test.skipIf(!cookbook)("the cookbook's cook loads peking-duck, from any working folder", async () => {
  const server = await modelServer((request) => {
    if (request.step > 0) return request.last;
    return systemOf(request).includes('Bob.') ? read('peking-duck') : transfer('cook');
  });
  const { stdout, code } = await cli(['run', join(cookbook, 'config.yaml'), '--exec', 'Duck?'], {
    env: testEnv({ MODEL_RUNNER_HOST: server.url }),
  });
  expect(code).toBe(0);
  expect(stdout).toContain(
    readFileSync(join(cookbook, '.agents/skills/peking-duck/SKILL.md'), 'utf8').split('---\n')[2].trim(),
  );
});

test('team explain shows the skills beside the team file, inherited ones too, and what did not load', async () => {
  const team = { agents: { root: { skills: true, sub_agents: ['cook'] }, cook: {} } };
  const folder = scratch({
    'team.yaml': team,
    ...skillIn('.claude/skills', 'duck'),
    '.claude/skills/bad/SKILL.md': '',
  });
  const { stdout, stderr } = await cli(['explain', join(folder, 'team.yaml')]);
  expect(stdout.match(/skills +duck/g)).toHaveLength(2);
  expect(stderr).toContain('The skill bad was not loaded');
});

const forking = (more = {}) => ({
  root: { toolsets: [{ type: 'filesystem' }], skills: [inline('audit', { context: 'fork', ...more })] },
  small: {},
});

test('a forked skill is a task with its own model and tools', async () => {
  const agents = forking({ model: 'small', allowed_tools: ['list_*', 'Edit'], toolsets: ['mind'] });
  const script = {
    root: [call('run_skill', { name: 'audit', task: 'src' }), echo],
    small: [call('write_file', { path: 'x', content: '' }), 'Sound.'],
  };
  const { session, server } = await teamOf(agents, script, {
    yolo: true,
    top: { toolsets: { mind: { type: 'think' } } },
  });
  expect((await session.send('Go.')).answer).toBe('[Result r1 from root]\nSound.');
  const [first, second] = server.of('small');
  expect(first.last).toBe('Body of audit.\n\nARGUMENTS: src');
  expect(toolsOf(first).sort()).toEqual(['edit_file', 'list_directory', 'think']);
  expect(second.last).toContain('There is no tool "write_file"');
  expect(JSON.stringify(server.of('root'))).not.toContain('Body of audit');
});

test.each([
  ['Go.', [call('run_skill', { name: 'audit', task: 'x' }), 'Sound.']],
  ['Go.', [read('audit'), 'Sound.']],
  ['/audit x', []],
])('a fork started by %j resumes where it was, and runs its commands once', async (message, root) => {
  const agents = forking({ model: 'small', instructions: '!`echo once >> log`Audit.' });
  const script = { root: [...root, echo], small: [call('list_directory', { path: '.' }), silence, 'Sound.'] };
  const { session, server, reopen, cwd } = await teamOf(agents, script);
  const running = session.send(message);
  await until(() => server.of('small').length === 2);
  session.abort();
  await running;
  const resumed = (await reopen()).session;
  expect(await resumed.resume()).toMatchObject({ status: 'done', answer: 'Sound.' });
  expect(server.of('small').map(({ step }) => step)).toEqual([0, 1, 1]);
  expect(readFileSync(join(cwd, 'log'), 'utf8')).toBe('once\n');
  await resumed.send('And?');
  expect(JSON.stringify(server.of('root').at(-1).messages)).toContain('Sound.');
});

test('a new message cancels a fork that the user had started', async () => {
  const { session, server, of } = await teamOf(forking(), { root: [silence, 'Fine.'] });
  const running = session.send('/audit');
  await until(() => server.requests.length === 1);
  session.abort();
  await running;
  expect((await session.send('Never mind.')).answer).toBe('Fine.');
  expect(of('task_finished')).toMatchObject([{ status: 'cancelled' }]);
});

test("a forked skill whose model is unavailable runs on the agent's, with a warning", async () => {
  const files = skillIn('s', 'a', 'Do.', 'context: fork\nmodel: haiku');
  const { session, of } = await teamOf({ root: { skills: ['./s'] } }, echo, { files });
  expect((await session.send('/a')).answer).toBe('Do.');
  expect(of('notice')).toMatchObject([{ message: expect.stringContaining('Unknown model "haiku"') }]);
});

import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { skillText } from '../../../skills/skill-text.ts';
import { cli } from '../../../support/cli.ts';
import { testEnv } from '../../../support/env.ts';
import { httpServer } from '../../../support/http-server.ts';
import { call, modelServer } from '../../../support/model-server.ts';
import { scratch, writeFiles } from '../../../support/scratch.ts';
import { PNG, teamOf, toolResults } from '../../team.ts';

const FONT = Buffer.from([0, 1, 0, 0, 0xff, 0xfe, 0x80, 0, 3]);
const filesOf = (more = 'allowed-tools: Bash shell', body = 'Run `scripts/count.sh`.') => ({
  'a/SKILL.md': skillText('a', body, more),
  'a/scripts/count.sh': '#!/bin/sh\necho "42 from $0"\n',
  'a/assets/font.ttf': FONT,
  'a/assets/dot.png': Buffer.from(PNG.data, 'base64'),
});
const read = call('read_skill', { name: 'a' });
const shell = [{ type: 'shell' }];
const folderIn = ({ messages }) => /^Skill folder: (.+)$/m.exec(messages.map(({ text }) => text).join('\n'))?.[1];

/** Loads the skill, runs its script and copies its font, by the path that it was told. */
function follows(request) {
  const folder = folderIn(request);
  if (!folder) return read;
  if (request.last.startsWith('42')) return 'Counted.';
  return call('shell', { cmd: `'${folder}/scripts/count.sh' && cp '${folder}/assets/font.ttf' .` });
}

function written(root = scratch()) {
  writeFiles(root, filesOf());
  chmodSync(join(root, 'a/scripts/count.sh'), 0o755);
  return root;
}

function inGit() {
  const cwd = written();
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args], { cwd, env: testEnv() });
  git('init', '-qb', 'main');
  git('add', '-A');
  git('commit', '-qm', 'Start');
  return `git+file://${cwd}#main:a`;
}

async function onSite() {
  const files = filesOf();
  const index = JSON.stringify({ skills: [{ name: 'a', files: Object.keys(files).map((path) => path.slice(2)) }] });
  const { url } = await httpServer((request, response) =>
    response.end(files[request.url.replace('/.well-known/skills/', '')] ?? index),
  );
  return url;
}

function atHome(env) {
  written(join(env.HOME, '.claude/skills'));
  return 'local';
}

test.each([
  ['a path', () => written()],
  ['the home folder', atHome],
  ['git', inGit],
  ['a URL', onSite],
])('a skill from %s has its script run and its asset copied, once that is approved', async (_, source) => {
  const env = testEnv();
  const root = { skills: [await source(env)], toolsets: shell };
  const { session, cwd, reopen, server } = await teamOf({ root }, follows, { env });
  expect((await session.send('Go.')).status).toBe('stopped');
  expect(existsSync(join(cwd, 'font.ttf'))).toBe(false);
  expect((await (await reopen({ yolo: true })).session.resume()).answer).toBe('Counted.');
  expect(readFileSync(join(cwd, 'font.ttf'))).toEqual(FONT);
  expect(server.requests[1].last).toContain('assets/dot.png, assets/font.ttf, scripts/count.sh');
  expect(JSON.stringify(server.requests[0].body)).not.toContain(folderIn(server.requests[1]));
});

test.each(['', 'context: fork'])('/name tells the folder too, with %j', async (more) => {
  const files = filesOf(more);
  const { session, cwd } = await teamOf({ root: { skills: ['./a'] } }, folderIn, { files });
  expect((await session.send('/a go')).answer).toBe(join(cwd, 'a'));
});

test('the folder is still known after a compaction', async () => {
  const script = (request) => (request.last === 'Go.' ? read : 'Fine.');
  const { session, server, cwd, of } = await teamOf({ root: { skills: ['./a'] } }, script, { files: filesOf() });
  for (const message of ['Go.', 'More. '.repeat(500), 'Again.']) await session.send(message);
  await session.compact();
  await session.send('And?');
  expect(of('context_compacted')).toHaveLength(1);
  expect(folderIn(server.requests.at(-1))).toBe(join(cwd, 'a'));
});

test('an image is shown, and another binary file is named by its full path', async () => {
  const reads = ['{baseDir}/assets/dot.png', 'assets/font.ttf'].map((path) =>
    call('read_skill_file', { skill_name: 'a', path }),
  );
  const script = { root: [...reads, 'Done.'] };
  const { session, server, cwd, of } = await teamOf({ root: { skills: ['./a'] } }, script, { files: filesOf() });
  await session.send('Go.');
  expect(of('tool_finished')[0].files).toHaveLength(1);
  expect(toolResults(server.requests[2])[1]).toContain(`its path is ${join(cwd, 'a/assets/font.ttf')}`);
});

test("other products' names for the folder are filled in, and what is not run is reported", async () => {
  const body = '{baseDir}/scripts $CLAUDE_SKILL_DIR ${CLAUDE_PLUGIN_ROOT}/a !`echo $CLAUDE_PLUGIN_ROOT`\n```!\nls\n```';
  const files = { ...filesOf('hooks: {}', body), '.claude-plugin/plugin.json': '{}' };
  const { session, cwd, of } = await teamOf({ root: { skills: ['./a'] } }, ({ last }) => last, { files });
  expect((await session.send('/a')).answer.split('\n')[0]).toBe(`${cwd}/a/scripts ${cwd}/a ${cwd}/a ${cwd}`);
  expect(of('notice').map(({ message }) => message)).toEqual([
    expect.stringContaining('has hooks'),
    expect.stringContaining('```! block'),
  ]);
});

test("a recording that runs a remote skill's script replays in another folder, with the cache elsewhere", async () => {
  const server = await modelServer(follows);
  const team = server.team({ agents: { root: { skills: [inGit()], toolsets: shell } } });
  const replies = join(scratch(), 'replies.yaml');
  const run = async (flag, cache) => {
    const cwd = scratch({ 'team.yaml': team });
    const env = testEnv();
    env.TEAM_HOME = join(env.HOME, cache);
    const { code, stderr } = await cli(['run', 'team.yaml', '--exec', '--yolo', flag, replies, 'Go.'], { cwd, env });
    expect(code, stderr).toBe(0);
    expect(readFileSync(join(cwd, 'font.ttf'))).toEqual(FONT);
  };
  await run('--record', 'here');
  await run('--fake', 'some/other place');
  expect(server.requests).toHaveLength(3);
});

test("the folder is filled in in a skill's other pages, but not in its scripts", async () => {
  const text = 'cd {baseDir} && ${CLAUDE_SKILL_DIR}/x {baseDir}/scripts $1';
  const files = { ...filesOf(), 'a/reference.md': text, 'a/run.sh': text };
  const reads = ['reference.md', 'run.sh'].map((path) => call('read_skill_file', { skill_name: 'a', path }));
  const { session, server, cwd } = await teamOf(
    { root: { skills: ['./a'] } },
    { root: [...reads, 'Done.'] },
    { files },
  );
  await session.send('Go.');
  expect(toolResults(server.requests[2])).toEqual([`cd ${cwd}/a && ${cwd}/a/x ${cwd}/a/scripts $1`, text]);
});

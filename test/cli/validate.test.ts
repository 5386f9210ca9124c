import { expect, test } from 'vitest';
import { cli } from '../support/cli.ts';
import { gitRepo } from '../support/git.ts';
import { scratch } from '../support/scratch.ts';

const FILES = {
  'good one.yaml': 'agents:\n  root:\n    model: openai/x\n    harness: { type: codex }\n',
  'bad.yaml': 'agents:\n  root:\n    modle: x\n    sub_agents: [nobody]\n',
};

test('a team with only warnings is valid, with no key set', async () => {
  const { code, stdout, stderr } = await cli(['validate', 'good one.yaml'], { cwd: scratch(FILES) });
  expect({ code, stdout }).toEqual({ code: 0, stdout: 'good one.yaml is valid: 1 agent, 1 warning.\n' });
  expect(stderr).toContain('good one.yaml:4:5: warning:');
});

test('a $N that a command leaves as text is pointed out', async () => {
  const commands = ['a: Sum $B$1', 'b: Tea costs $1', 'c: Pay $1 $4.50 \\$2 !`echo $3`'];
  const file = `agents:\n  root:\n    model: openai/x\n    commands:\n${commands.map((line) => `      ${line}\n`).join('')}`;
  const { code, stdout } = await cli(['validate', '--json', 'team.yaml'], { cwd: scratch({ 'team.yaml': file }) });
  expect(code).toBe(0);
  expect(JSON.parse(stdout).diagnostics).toMatchObject([
    {
      code: 'unclear-placeholder',
      line: 5,
      column: 16,
      message: expect.stringMatching(/\/a, "\$1" .* stays as typed/),
    },
    { code: 'unclear-placeholder', line: 6, column: 20, message: expect.stringContaining('looks like an amount') },
  ]);
});

test.each(['validate', 'run', 'explain'])('%s shows every mistake with its line, and exits 2', async (command) => {
  const { code, stdout, stderr } = await cli([command, 'bad.yaml'], { cwd: scratch(FILES), input: 'hi' });
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toContain('Did you mean "model"? [unknown-key]\n  3 |     modle: x\n    |     ^\n');
  expect(stderr).toContain('bad.yaml:4:18: error:');
});

test('--json gives one report for all files, a missing one included', async () => {
  const { code, stdout } = await cli(['validate', '--json', 'none.yaml', 'good one.yaml'], { cwd: scratch(FILES) });
  const message = expect.any(String);
  expect(code).toBe(2);
  expect(JSON.parse(stdout)).toEqual({
    valid: false,
    diagnostics: [
      { severity: 'error', code: 'unreadable-file', file: 'none.yaml', line: 1, column: 1, message },
      { severity: 'warning', code: 'unsupported', file: 'good one.yaml', line: 4, column: 5, message },
    ],
  });
});

test('a listed skill that cannot load is named once, with the reason, unless a name filter leaves it out', async () => {
  const repo = gitRepo({ 'skills/far/SKILL.md': '---\nname: far\n---\n' });
  const cwd = scratch({
    'team.yaml': `agents:
  root: { model: openai/x, skills: [./skills, ./empty, "${repo.url}#main:skills"] }
  second: { model: openai/x, skills: [./skills] }
  third: { model: openai/x, skills: [./skills, ./more, good] }
`,
    'skills/good/SKILL.md': '---\nname: good\ndescription: Fine\n---\n',
    'skills/near/SKILL.md': 'Only text',
    'more/unwanted/SKILL.md': 'Only text',
    'empty/notes.md': '',
  });
  const { code, stdout, stderr } = await cli(['validate', 'team.yaml'], { cwd });
  expect({ code, stdout }).toEqual({ code: 0, stdout: 'team.yaml is valid: 3 agents, 3 warnings.\n' });
  expect(stderr).toContain('skills/near/SKILL.md:1:1: warning: The skill near was not loaded: It has no front matter.');
  expect(stderr).toContain('empty:1:1: warning: There is no SKILL.md');
  expect(stderr).toContain(`${repo.url}#${repo.first.slice(0, 7)}:skills/far/SKILL.md:1:1: warning: The skill far`);
});

test('a mistake in fetched replies is placed in the repository, not in the cache', async () => {
  const repo = gitRepo({ 'team.yaml': 'agents:\n  root: { model: scripted/replies.yaml }\n', 'replies.yaml': '- a\n' });
  const { stderr } = await cli(['validate', repo.url], { cwd: scratch({}) });
  expect(stderr).toContain(`${repo.url}#${repo.first.slice(0, 7)}:replies.yaml:1:1: error:`);
});

test('explain places a fetched skill that cannot load in its repository, as validate does', async () => {
  const repo = gitRepo({
    'team.yaml': 'agents:\n  root: { model: ollama/x, skills: [./skills] }\n',
    'skills/far/SKILL.md': 'Only text',
  });
  const { stderr } = await cli(['explain', repo.url], { cwd: scratch({}) });
  expect(stderr).toContain(`not loaded (${repo.url}#${repo.first.slice(0, 7)}:skills/far/SKILL.md)`);
});

import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { lintSkill } from '../../src/skills/lint.ts';
import { scratch } from '../support/scratch.ts';

const skill = (fields = '', body = 'Do it.') => `---\nname: tea\ndescription: Makes tea.\n${fields}---\n${body}\n`;

function findings(text, files = {}) {
  const folder = join(scratch({ 'tea/SKILL.md': text, ...files }), 'tea');
  return lintSkill({ file: join(folder, 'SKILL.md'), folder, folderName: 'tea' }).map(
    ({ file, line, column, severity, code }) =>
      `${relative(folder, file).replace('SKILL.md', '')}:${line}:${column} ${severity} ${code}`,
  );
}

test('a skill with every field of the specification has no findings, also as Windows saves it', () => {
  const text = skill(
    'license: MIT\ncompatibility: Needs git\nmetadata:\n  version: "1"\nallowed-tools: Bash(git:*) Read\n',
  );
  expect(findings(text)).toEqual([]);
  expect(findings(`\ufeff${text.replaceAll('\n', '\r\n')}`)).toEqual([]);
});

test.each([
  ['no front matter', '# Tea', ':1:1 error front-matter'],
  ['no name', '---\ndescription: Tea\n---\nDo it.', ':1:1 error missing-key'],
  ['no description', '---\nname: tea\n---\nDo it.', ':1:1 error missing-key'],
  ['a capital in its name', skill().replace('tea', 'Tea'), ':2:7 error invalid-name'],
  ["another name than its folder's", skill().replace('tea', 'coffee'), ':2:7 error name-mismatch'],
  ['a description of 1,025 characters', skill().replace('Makes tea.', 'x'.repeat(1025)), ':3:14 error too-long'],
  ['a compatibility of 501 characters', skill(`compatibility: ${'x'.repeat(501)}\n`), ':4:16 error too-long'],
  ['metadata that is no map', skill('metadata: mine\n'), ':4:11 error invalid-value'],
  ['a flag that is no flag', skill('user-invocable: maybe\n'), ':4:17 error invalid-value'],
  ['a field given twice', skill('name: tea\n'), ':4:1 error duplicate-key'],
  ['a misspelt field', skill('licence: MIT\n'), ':4:1 warning unknown-key'],
  ['a model but no fork', skill('model: fast\n'), ':4:8 warning unsupported'],
  ['a bare colon in a value', skill().replace('Makes', 'Use when: making'), ':3:14 warning syntax'],
  ['no instructions', skill('', ''), ':4:4 warning empty-body'],
  ['5,000 tokens', skill('', 'word'.repeat(5000)), ':5:1 warning size'],
  ['500 lines', skill('', 'a\n'.repeat(496)), ':5:1 warning size'],
  ['a broken link', skill('', 'See [it](gone.md#top "It").'), ':5:10 error broken-link'],
  ['a broken link definition', skill('', '[it]: gone.md'), ':5:7 error broken-link'],
  ['a script that is not there', skill('', 'Run `scripts/brew.sh`.'), ':5:6 warning missing-file'],
  ['a cell reference', skill('', 'Go.\nUse $B$6.'), ':6:7 warning unclear-placeholder'],
  ['a field of awk', skill('', "`awk '{print $1}'`"), ':5:14 warning unclear-placeholder'],
  ['a word that may be a price', skill('', 'Spend $0.'), ':5:7 warning unclear-placeholder'],
  ['a word that is placed like an amount', skill('', 'It starts at $0.'), ':5:14 warning unclear-placeholder'],
  ['words counted from 1', skill('', 'Fix $1.'), ':5:5 warning unclear-placeholder'],
  ['a name that cannot be a placeholder', skill('arguments: [a-b]\n'), ':4:12 warning invalid-value'],
  ['hooks', skill('hooks: {}\n'), ':4:8 warning unsupported'],
  ['a block of commands', skill('', '```!\nls\n```'), ':5:1 warning unsupported'],
])('a skill with %s is reported at its position', (_, text, finding) => {
  expect(findings(text)).toEqual([finding]);
});

test('placeholders that are plainly meant, and escaped ones, have no findings', () => {
  expect(findings(skill('arguments: a b\n', "$0 $1 $b $ARGUMENTS[4] \\$4 !`ls | awk '{print $3}'`"))).toEqual([]);
});

test('addresses, anchors, placeholders and examples in code are not taken for broken links', () => {
  const body =
    '[a](https://example.com/a) [b](#b) [c]($0) `[d](d.md)` [e](my%20e.txt) [f](<my e.txt>)\n```\n[g](g.md)\n```';
  expect(findings(skill('', body), { 'tea/my e.txt': '' })).toEqual([]);
});

test('links are followed through the pages of a skill, but not out of it or in cycles', () => {
  const files = { 'tea/references/a.md': '[up](../SKILL.md) [b](b.md)', 'other.md': '[c](c.md)' };
  expect(findings(skill('', '[a](references/a.md) [o](../other.md)'), files)).toEqual([
    ':5:26 warning outside-link',
    'references/a.md:1:23 error broken-link',
  ]);
});

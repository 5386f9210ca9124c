import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { prepareCommand, runSkillCommand } from '../../src/skills/command-line.ts';
import { commandOutput, expandSkill } from '../../src/skills/expand.ts';
import { testEnv } from '../support/env.ts';
import { scratch } from '../support/scratch.ts';

async function expand(body, typed = '', { cwd = scratch(), ...more } = {}) {
  const place = { cwd, env: testEnv(), signal: new AbortController().signal };
  const skill = { body, directory: '/my skills', commands: 'run', found: 'path', origin: { kind: 'local' }, ...more };
  return expandSkill(skill, typed, async (command) => commandOutput(command, await runSkillCommand(command, place)));
}

test.each([
  ['<$ARGUMENTS>', 'a "b c"', '<a "b c">'],
  ['$1 $0 $ARGUMENTS[1] $2 $1.50 \\$0', 'a "b c"', 'b c a b c $2 $1.50 $0'],
  ['Greet $0.', 'Ann and Bo', 'Greet Ann.\n\nARGUMENTS: Ann and Bo'],
  ['Second: $1', 'a b', 'Second: b\n\nARGUMENTS: a b'],
  ['Tag v$0, PR$0 and $0$1', 'a b', 'Tag va, PRa and ab'],
  ['```bash\ngh pr view $0\ngit diff "$1"\n```', 'a b', '```bash\ngh pr view a\ngit diff "b"\n```'],
  ["`awk -v n='$0' '{print $1}'` for $1", 'a b', "`awk -v n='a' '{print $1}'` for b"],
  ['$0 $1 $2: $B$3 costs $3', 'a b c', 'a b c: $B$3 costs $3'],
  ["\\$4.50 `awk '{print \\$1}'` \\$HOME", '', "$4.50 `awk '{print $1}'` \\$HOME"],
  ['<$ARGUMENTS> <$0>', "$& $$ $' $1", "<$& $$ $' $1> <$&>"],
  ['!`test -n $0 && echo set`', 'v2', 'set\n\nThe text above was made for these arguments: v2'],
  ['Go.', 'now', 'Go.\n\nARGUMENTS: now'],
  ['${CLAUDE_SKILL_DIR}/x !`printf %s ${CLAUDE_SKILL_DIR}/y`', '', '/my skills/x /my skills/y'],
  ['!`printf "<%s>" $ARGUMENTS "$1" $0`', '* "b  c"', '<*><b  c><b  c><*>'],
  ['!`echo "got \'$0\'" \'$0\' "$(echo $0)"`', 'a', "got 'a' a a"],
  ["!`echo a b | awk '{print $2}'`", 'x', 'b\n\nARGUMENTS: x'],
  ['!`echo out; echo noise >&2`', '', 'out'],
  ['A !`echo why >&2; exit 3` B', '', 'A why\n[The command `echo why >&2; exit 3` exited with code 3.] B'],
  ["!`printf '$ARGUMENTS !\\140echo no\\140'` $ARGUMENTS", '$0 !`echo no`', '$ARGUMENTS !`echo no` $0 !`echo no`'],
])('%j with %j gives %j', async (body, typed, expected) => {
  expect(await expand(body, typed)).toBe(expected);
});

test.each([
  ['Task: $ARGUMENTS. Bind $1, $2 in Postgres.', 'a b c', 'Task: a b c. Bind $1, $2 in Postgres.'],
  ['Task: $ARGUMENTS. Try `basename $0`.', 'a b', 'Task: a b. Try `basename $0`.'],
  ['Task: $ARGUMENTS. A script gets $0 and $1.', 'a b', 'Task: a b. A script gets $0 and $1.'],
  ['Pass $1, then $2, and last $0.', 'a b c', 'Pass b, then c, and last a.\n\nARGUMENTS: a b c'],
  ['The budget is $0.', 'plan', 'The budget is plan.\n\nARGUMENTS: plan'],
  ['Fill the placeholders in `$0` with $1.', 'a b', 'Fill the placeholders in `a` with b.'],
  ['Rename the variable $0 to $1.', 'a b', 'Rename the variable a to b.'],
  ['Compare $0 to $1 per the guide.', 'a b', 'Compare a to b per the guide.'],
])('a bare $N in %j is judged by the other placeholders', async (body, typed, expected) => {
  expect(await expand(body, typed)).toBe(expected);
});

const WISH = 'one two three four five six seven';

test.each([
  'Fix it with =A2*$B$6, $C$3, A$1 or $b$2.',
  "Run `awk '{print $1}'`, or awk -F, '$2 > 1 { n += $1 } END { print $0 }'.",
  "```\nawk '\n  $1 == 2 { x = $0 }\n'\n```",
  'A cake is "$4", or $4.50 with cream.',
  'Storage is always $0 and calls are $0.02, with $0 paid today.',
  'Free plan: $0',
  'Revenue starts at $0 and grows.',
  'Never show $0 in a cell.',
  'Always quote `"$1"` and `"$2"`. Use `$0` for usage.',
  'Try `sed -E "s/(a)/$1/"` and `echo $0`.',
  'Tab stops are $1, $2 and $0.',
  'Take $0 < x < 1$ and $2^n$.',
  'Total it with =SUM($1:$1).',
  'Try `sed -E "s/(a)/$1/"`.',
  '| Plan | Monthly |\n|---|---|\n| Trial | $0 |\n| Solo | $1 |\n| Team | $25 |',
  'Water is $0, and cake $4.50.',
  'The price of tea is $1, and of coffee $2.',
  'It costs $0 at first, then $1 per seat, $2/month or US$3.',
  '```sh\necho $1\ncp "$1" "$2"\n```',
  '```bash\n#!/bin/sh\necho "$0 got $1"\n```',
  '```bash\ncd "$(dirname "$0")"\n```',
  "```js\ntext.replace(/(a)/, '$1'); say(`${name}`);\n```",
  '`SELECT 1 WHERE id = $1`, $1$ and $$1',
  '${HOME} $HOME $$ $& ${1} {baseDir}/nowhere ${CLAUDE_PLUGIN_ROOT}/x',
])('%j stays as typed, and the words follow it', async (body) => {
  expect(await expand(body, WISH)).toBe(`${body}\n\nARGUMENTS: ${WISH}`);
});

test('a script keeps its own $1 in a skill that takes words', async () => {
  const script = '```sh\ngreet() { echo $1; }\n```\n```sh\nfile="$2"\n```';
  expect(await expand(`Do $0 and $1.\n${script}`, 'a b c')).toBe(`Do a and b.\n${script}\n\nARGUMENTS: a b c`);
});

test('argument-hint and arguments say which words a skill takes', async () => {
  expect(await expand('`go $2`', 'a b c', { argumentHint: '<x> <y> [z]' })).toBe('`go c`\n\nARGUMENTS: a b c');
  const body = '$kind $cups $kinds ${kind} \\$kind !`echo $kind "$HOME" | wc -w | tr -d " "`';
  expect(await expand(body, '"a; b"', { argumentNames: ['kind', 'cups'] })).toBe('a; b $cups $kinds ${kind} $kind 3');
});

test('in any text, each word that the user typed arrives', async () => {
  const pieces = ['$0', '$1', '$4', '$B', '$', '\\', '$ARGUMENTS', '[1]', ' ', '\n', '`', '```', "awk '", "'", '"'];
  const body = fc.array(fc.constantFrom(...pieces)).map((parts) => parts.join(''));
  const property = fc.asyncProperty(body, async (text) => {
    const result = await expandSkill({ body: text, description: 'D' }, 'red $& blue', () => expect.unreachable());
    for (const word of ['red', '$&', 'blue']) expect(result).toContain(word);
  });
  await fc.assert(property, { seed: 3, numRuns: 500 });
});

test('a skill that the model loads says that it got no arguments, if it expects some', async () => {
  const load = (body) => expandSkill({ body }, undefined, () => expect.unreachable());
  expect(await load('Fix $ARGUMENTS now.')).toContain('loaded without arguments');
  expect(await load('It costs $4.')).toBe('It costs $4.');
});

test('whatever the user types reaches a command as data', async () => {
  const cwd = scratch();
  const pieces = ['"', "'", ' ', '\\', ';', '$(touch a)', '`touch b`', '; touch c;', '\ntouch d\n', '>e', '$0', '*'];
  const typed = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => `[${parts.join('')}]`);
  const body = `!\`: $ARGUMENTS $0 '$1' 'a'$0'b' "$(echo $0)"; sh -c ': $ARGUMENTS'; printf %s "$ARGUMENTS"\``;
  const property = fc.asyncProperty(typed, async (text) => {
    expect(await expand(body, text, { cwd })).toBe(text);
    expect(readdirSync(cwd)).toEqual([]);
  });
  await fc.assert(property, { seed: 3, numRuns: 40 });
});

test('an argument that arithmetic would run as code is refused', async () => {
  const cwd = scratch();
  expect(await expand('!`echo $(( $0 + 1 ))`', '2', { cwd })).toBe(
    '3\n\nThe text above was made for these arguments: 2',
  );
  expect(await expand('!`echo $(( $0 + 1 ))`', 'a[$(>made)]', { cwd })).toContain('was not run');
  expect(readdirSync(cwd)).toEqual([]);
});

test('rules and people see a command with its arguments in place', () => {
  const values = { typed: 'push "a b"', words: ['push', 'a b'], directory: '/d' };
  expect(prepareCommand('git $0 $1', values).shown).toBe("git push 'a b'");
});

test('a flood is stopped at 1 MiB, with a note', async () => {
  const text = await expand('!`yes`');
  expect(text.length).toBeLessThan(1024 * 1024 + 100);
  expect(text.slice(-100)).toContain('was stopped after 1 MiB of output');
});

test('the runner is never called for a remote skill, and the model is told', async () => {
  const text = await expandSkill({ body: '!`date`', commands: 'never' }, '', () => expect.unreachable());
  expect(text).toContain('`date` was skipped');
});

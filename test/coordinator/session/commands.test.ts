import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { testEnv } from '../../support/env.ts';
import { teamOf } from '../team.ts';

const MADE_FOR = '\n\nThe text above was made for these arguments: ';
const TRAP = '$1 ${env.WHO} !`touch made` $(touch made)';

/** Runs `/go` on a model that answers with the prompt that it was sent. */
async function go(command, typed = '', options = { yolo: true }) {
  const team = await teamOf(
    { root: { commands: { go: command }, toolsets: [{ type: 'filesystem' }] }, other: {} },
    ({ last }) => last,
    { env: testEnv({ WHO: 'Ada' }), files: { 'a b': 'inside', trap: TRAP }, ...options },
  );
  const outcome = await team.session.send(`/go ${typed}`);
  return { ...outcome, ...team, made: existsSync(join(team.cwd, 'made')) };
}

test.each([
  ['Fix it.', 'and  this', 'Fix it. and  this'],
  ['<$ARGUMENTS>', 'a "b c"', '<a "b c">'],
  ['$2, $1, $3; $10 and $2.50', 'a "b c"', 'b c, a, ; $10 and $2.50'],
  ['${args[1]} ${args} ${args.join("+")} ${args[5] || "none"}', 'a b', 'b a b a+b none'],
  ["${env.WHO} ${env.NOPE || 'x'} ${env.WHO.toUpperCase()} ${other}", '', 'Ada x ADA ${other}'],
  ['${read_file({path: args[0]}).length} ${read_file({path: "a b"})}', '"a b"', `6 inside${MADE_FOR}"a b"`],
  ['${env.WHO + " args"}', 'kept', 'Ada args kept'],
  ['See !read_file(path="a b") !nothing(x=1)', '', 'See inside !nothing(x=1)'],
  ['!read_file(path=$1) !read_file(path="${args[0]}")', '"a b"', `inside inside${MADE_FOR}"a b"`],
  ['Run `x`: !`echo one`\n!`echo ${WHO}`', '', 'Run `x`: one\nAda'],
  ["!`echo a b | awk '{print $2}'`", 'more', 'b more'],
  ['Review $1.', 'the bakery folder', 'Review the.\n\nARGUMENTS: the bakery folder'],
  ['Review ${args[0]}.', 'a b', 'Review a.\n\nARGUMENTS: a b'],
  ['${args.length} words', 'a b', `2 words${MADE_FOR}a b`],
  ['${args[0]}: ${args.slice(1).join(" ")}', 'a b c', 'a: b c'],
  ['$ARGUMENTS[1] $ARGUMENTS[0] ${ARGUMENTS} \\$1', 'a b', 'b a a b $1'],
  ['<$1> <$ARGUMENTS>', "$& $$ $' $2", "<$&> <$& $$ $' $2>"],
  ['!`echo "$ARGUMENTS" "${args[1]}"`', 'a; b', 'a; b b'],
  ['Run:\n```\ngit log $1\n```', 'main', 'Run:\n```\ngit log main\n```'],
  ['```bash\ngit diff "$1"\n```', 'main', '```bash\ngit diff "main"\n```'],
  ['```bash\ngit diff "$1"\n```\nTell $2.', 'main Bo', '```bash\ngit diff "main"\n```\nTell Bo.'],
  ['Show $1/day stats', 'cpu', 'Show cpu/day stats'],
  ['It is $1/day.', '', 'It is $1/day.'],
  ['It is $1/day. Sell ${args}.', 'tea', 'It is $1/day. Sell tea.'],
  ['Ticket ABC$1', '12', 'Ticket ABC12'],
  ['Ticket ABC$1 for $2', '12 Bo', 'Ticket ABC12 for Bo'],
  ['Run:\n```\nls\n```', 'now', 'Run:\n```\nls\n```\n\nARGUMENTS: now'],
])('the template %j with %j gives %j', async (template, typed, prompt) => {
  expect((await go(template, typed)).answer).toBe(prompt);
});

test.each([
  'Use =A2*$C$3 and $B$1.',
  "Run `awk '{print $1}'`.",
  'A cake is $4, or $4.50 with cream. Tea costs $1.',
  '```sh\ncp "$1" "$2"\n```\nLike that.',
  '`ssh host "awk \'{print \\$1}\'"`',
  '${HOME} $$ `${name}` `${process.env.HOME}` `${this.args}` `${args.name}` "${args[@]}" ${{ env.CI }} ${fs.read_file(x)}',
])('%j stays as typed, with and without words', async (template) => {
  expect((await go(template, 'one two three four five')).answer).toBe(`${template} one two three four five`);
  expect((await go(template)).answer).toBe(template);
});

test('the user is told of a placeholder that got no word, and of words that a url command drops', async () => {
  expect((await go('$1 to $2', 'a')).of('notice')).toMatchObject([{ message: expect.stringContaining('for $2,') }]);
  expect((await go({ url: 'app://x' }, 'hi')).of('notice')[1].message).toContain('"hi" was not sent');
});

test('a $1 before a unit is filled, and the user is told of a $1 that is left as text', async () => {
  expect((await go('Convert $1 USD to $2', '5 EUR')).answer).toBe('Convert 5 USD to EUR');
  expect((await go('Show $B$1', 'cpu')).of('notice')[0].message).toContain('$ARGUMENTS[0]');
});

test('words that arithmetic would run as code are refused', async () => {
  expect((await go('!`echo $(( $1 + 1 ))`', '2')).answer).toMatch(/^3\n/);
  expect(await go('!`echo $(( $1 + 1 ))`', 'a[$(>made)]')).toMatchObject({
    answer: expect.stringContaining('was not run'),
    made: false,
  });
});

test.each(['Wow!`touch made`', 'Say `hi !` and `touch made`', '```\n!`touch made`\n```', '${x}!`touch made`'])(
  '%j runs nothing',
  async (template) => {
    expect(await go(template)).toMatchObject({ answer: template, made: false });
  },
);

test.each([
  ['$ARGUMENTS', TRAP],
  ['${args[0]}', `"${TRAP}"`],
  ['!`printf %s "$1"`', `"${TRAP}"`],
  ['!`cat trap`', ''],
  ['${read_file({path: "trap"})}', ''],
])('what %j inserts stays text', async (template, typed) => {
  expect(await go(template, typed)).toMatchObject({ answer: TRAP, made: false });
});

test.each(['!`touch made`', '${write_file({path: "made", content: "x"})}', '!write_file(path=made content=x)'])(
  '%j passes the gate',
  async (template) => {
    expect(await go(template, '', {})).toMatchObject({ status: 'stopped', made: false });
    const top = { permissions: { deny: ['shell', 'write_file'] } };
    expect(await go(template, '', { yolo: true, top })).toMatchObject({
      answer: expect.stringContaining('forbidden'),
      made: false,
    });
    expect(await go(template)).toMatchObject({ made: true });
  },
);

test('a broken expression is named, and nothing is sent', async () => {
  const { error, server } = await go('${args.nope()}');
  expect(error).toMatch(/Cannot work out \$\{args.nope\(\)\}: TypeError/);
  expect(server.requests).toEqual([]);
});

test('a command can switch the agent, with or without a message', async () => {
  const { server } = await go({ agent: 'other' }, 'Plan it.');
  expect(server.requests).toMatchObject([{ model: 'other', last: 'Plan it.' }]);
  const bare = await go({ agent: 'other' });
  expect([bare.session.agent, bare.server.requests]).toEqual(['other', []]);
});

test('a url command shows the address and calls no model', async () => {
  const { of, session, server } = await go({ url: 'app://open/{{session_id}}' });
  expect(of('notice')[0].message).toBe(`Open app://open/${session.id}`);
  expect(server.requests).toEqual([]);
});

test('an unknown command is sent as typed with a warning, and a path with none', async () => {
  const { session, of } = await teamOf({ root: { commands: { review: 'Review.' } } }, ({ last }) => last);
  expect((await session.send('/reveiw it')).answer).toBe('/reveiw it');
  expect((await session.send('/srv/app is full')).answer).toBe('/srv/app is full');
  expect(of('notice').map(({ message }) => message)).toEqual([expect.stringContaining('Did you mean "review"?')]);
});

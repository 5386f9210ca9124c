import { expect, test } from 'vitest';
import { applyEdits } from '../../../src/tools/filesystem/edits.ts';
import { testEnv } from '../../support/env.ts';
import { agentWith } from '../agent.ts';

const apply = (path, content, oldText, newText) => applyEdits(path, content, [{ oldText, newText }], (text) => text);
const edit = (path, oldText, newText) => ({ path, edits: [{ oldText, newText }] });

// biome-ignore format: one case to a line
test.each([
  ['spaces for tabs', 'a.go', '{\n\tn := 3\n\treturn n\n}\n', '    n := 3\n    return n', '    if a {\n        n = 4\n    }\n    return n', '{\n\tif a {\n\t\tn = 4\n\t}\n\treturn n\n}\n'],
  ['two spaces for a tab', 'a.go', '{\n\t\tx()\n}\n', '    x()\n', '    if a {\n      x()\n    }\n', '{\n\t\tif a {\n\t\t\tx()\n\t\t}\n}\n'],
  ['tabs for spaces', 'a.js', 'f {\n  a {\n    b\n  }\n}\n', '\ta {\n\t\tb', '\ta {\n\t\tb {\n\t\t\tc\n\t\t}', 'f {\n  a {\n    b {\n      c\n    }\n  }\n}\n'],
  ['a block moved to the margin', 'a.py', 'class A:\n    def f():\n        x\n', 'def f():\n    x', 'def f():\n    y\n\ndef g():\n    z', 'class A:\n    def f():\n        y\n\n    def g():\n        z\n'],
  ['a start after the indentation', 'a.py', 'if a:\n\tx = 1\n\ty = 2\n', 'x = 1\n    y = 2', 'x = 3\n    y = 4', 'if a:\n\tx = 3\n\ty = 4\n'],
  ['a new line at the margin', 'a.py', 'def f():\n\tx\n', '    x\n', '    x\n\ndef g():\n    y\n', 'def f():\n\tx\n\ndef g():\n\ty\n'],
  ['trailing spaces', 'a.md', 'one  \ntwo \n  \nend\n', 'one\ntwo\n\nend', 'one\n2\n\nend', 'one  \n2 \n  \nend\n'],
  ['a no-break space', 'a.txt', 'Le prix\u00a0: 5\u202f€ net\n', 'prix : 5 €', 'prix : 6 €', 'Le prix\u00a0: 6\u202f€ net\n'],
  ['spaces in a string', 'a.js', 'a("x  y");\nb();\n', 'a("x y");\nb();', 'a("x y");\nc();', 'a("x  y");\nc();\n'],
  ['CRLF', 'a.c', '{\r\n\ta;\r\n}\r\n', '  a;', '  a;\n  b;', '{\r\n\ta;\r\n\tb;\r\n}\r\n'],
  ['a deletion', 'a.c', '{\n\ta;\n\tb;\n}\n', '  a;\n', '', '{\n\tb;\n}\n'],
  ['a leading line end', 'a.c', '{ \n\ta;\n}\n', '\n  a;', '\n  b;', '{ \n\tb;\n}\n'],
  ['uneven indentation', 'a.c', '\ta;\n\tb;\n', '  a;\n    b;', '  a;\n    c;', '\ta;\n\tc;\n'],
  ['a block comment', 'a.c', '{\n\ta;\n}\n', '    a;', '    /*\n     * A\n     */\n    a;', '{\n\t/*\n\t * A\n\t */\n\ta;\n}\n'],
  ['a recipe', 'Makefile', 'all:\n\tcc a\n', 'all:\n    cc a', 'all:\n    cc a\n    cc b\nx:\n    ls', 'all:\n\tcc a\n\tcc b\nx:\n\tls\n'],
  ['too little indentation', 'a.py', 'def f():\n    for x in y:\n        a\n    b\n', '    a', '    a\n    c', 'def f():\n    for x in y:\n        a\n        c\n    b\n'],
  ['too few tabs', 'a.go', '{\n\t{\n\t\tgo()\n\t}\n}\n', '\tgo()\n', '\tgo()\n\tlog()\n', '{\n\t{\n\t\tgo()\n\t\tlog()\n\t}\n}\n'],
  ['too little indentation for a new block', 'a.py', 'def f():\n    if y:\n        go()\n', '    go()', '    if z:\n        go()', 'def f():\n    if y:\n        if z:\n            go()\n'],
  ['tabs that line up code', 'a.c', '#define A\t1\n#define B\t2\nint a;\n', '#define A 1', '#define A 3', '#define A\t3\n#define B\t2\nint a;\n'],
  ['a shifted mapping', 'a.yaml', 'a:\n  b:\n    c: 1\n', 'b:\n  c: 1', 'b:\n  c: 1\n  d:\n    - e: 1\n      f: 2', 'a:\n  b:\n    c: 1\n    d:\n      - e: 1\n        f: 2\n'],
])("an edit with %s is made in the file's style", async (_, path, content, oldText, newText, expected) => {
  const { text, notes } = await apply(path, content, oldText, newText);
  expect(text).toBe(expected);
  expect(notes).toEqual([expect.stringContaining('white space')]);
});

// biome-ignore format: one case to a line
test.each([
  ['other nesting', 'a.py', 'if a:\n    x\ny\n', 'if a:\n    x\n    y', 'if a:\n    x\n    z'],
  ['other nesting in a script', 'run', '#!/bin/python3\nif a:\n    x\n    y\n', '    x\ny', '    x\nz'],
  ['a child taken for a sibling', 'a.yml', 'a:\n  b: 1\n', 'a:\nb: 1', 'a:\nb: 2'],
  ['a sibling taken for a child', 'a.yml', 'r:\n  a:\n  b: 1\n', 'a:\n    b: 1', 'a:\n    b: 1\n    c: 2'],
  ['a dedent to an unknown depth', 'a.py', 'if a:\n    if b:\n        x\n        y\n', '    x\n    y', '    x\ny'],
  ['a list item that would not line up', 'a.yaml', 'a:\n    b: 1\n', 'a:\n  b: 1', 'a:\n  b:\n  - c: 1\n    d: 2'],
  ['a recipe that is none', 'Makefile', 'ifdef A\n  B = 1\nendif\n', '\tB = 1', '\tB = 2'],
  ['spaces for the tabs of data', 'a.tsv', 'a\tb\n', 'a b', 'a b\nc d'],
  ['spaces for tabs in data of any name', 'a.csv', 'id\tname\n2\tBob\n', '2 Bob', '2 Bob\n3 Ann'],
  ['an empty column left out', 'a.txt', 'id\tname\tcity\n1\t\tParis\n', '1\tParis', '1\tLyon'],
  ['a table within other text', 'a.sql', 'SET a;\nSET b;\nCOPY t;\n1\tAnn\n2\tBob\n', '2 Bob', '2 Bob\n3 Cy'],
  ['no indentation for an added line', 'a.py', 'for x in y:\n    go()\n', 'go()', 'go()\nlog()'],
  ['too little indentation and a gap', 'a.py', 'class A:\n    def f():\n        go()\n', '    go()', '    go()\n\n    def g(): pass'],
  ['only white space to change', 'a.c', 'a  b\n', 'a   b', 'a   b'],
])('an edit with %s is refused, showing the lines', async (_, path, content, oldText, newText) => {
  await expect(apply(path, content, oldText, newText)).rejects.toMatchObject({
    message: expect.stringContaining('may matter'),
    details: expect.stringMatching(/^\d\|/),
  });
});

test('an exact match wins, several matches are named, and a loose match never splits a word', async () => {
  expect(await apply('a', '\tx y\n  x y\n', '  x y', 'z')).toEqual({ text: '\tx y\nz\n', notes: [] });
  await expect(apply('a', 'x\ny\nx\n', 'x', 'z')).rejects.toThrow('more than once, at lines 1, 3,');
  await expect(apply('a', '\tx\ny\n\t\tx\n', '  x', 'z')).rejects.toThrow('white space is ignored, at lines 1, 3,');
  await expect(apply('a', '\tn = 30\n', '  n = 3', '  n = 4')).rejects.toThrow('not in the file');
});

test.each([
  ['    go()', '    run()', '        run()\n    end()\n'],
  ['    go()', '    go()\n        log()', '        go()\n        log()\n    end()\n'],
  ['go()', 'go()\n        log()', '        go()\n        log()\n    end()\n'],
  ['    go()\n    end()', '    go()\n    log()', '        go()\n    log()\n'],
  ['    go()\n', '', '    end()\n'],
])('%j to %j, which starts inside the indentation, needs no fitting', async (oldText, newText, rest) => {
  const start = 'def f():\n    if a:\n';
  const edited = await apply('a.py', `${start}        go()\n    end()\n`, oldText, newText);
  expect(edited).toEqual({ text: start + rest, notes: [] });
});

test('lines keep their own ends where those are mixed or CR', async () => {
  expect((await apply('a', 'a\r\nb\nc\r\nd\r\n', 'a\nb\nc\n', 'A\nb\nC\n')).text).toBe('A\r\nb\nC\r\nd\r\n');
  expect((await apply('a', 'a\rb\rc\r', 'a\nb', 'a\nx\nb')).text).toBe('a\rx\rb\rc\r');
  expect((await apply('a', 'a\rb\n', 'a\rb', 'a\nb')).text).toBe('a\nb\n');
});

test('the same edit in any indentation gives the same file', async () => {
  let seed = 7;
  const below = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  const units = ['\t', '  ', '    '];
  const render = (lines, unit, shift = 0) => lines.map(([depth, text]) => unit.repeat(depth + shift) + text).join('\n');
  for (let round = 0; round < 300; round++) {
    const lines = [[0, 'top:']];
    for (let n = 1; n < 12; n++) lines.push([1 + below(lines[n - 1][0] + 1), `line${n}:`]);
    const from = 1 + below(8);
    const old = lines.slice(from, from + 3);
    const next = [old[0], [old[0][0] + 1, 'added'], [old[1][0], 'changed'], old[2]];
    const [own, given, shift] = [units[below(3)], units[below(3)], below(2)];
    const [content, oldText] = [render(lines, own), render(old, given, shift)];
    if (content.includes(oldText)) continue;
    const { text } = await apply('a.py', content, oldText, render(next, given, shift));
    expect(text).toBe(render(lines.toSpliced(from, 3, ...next), own));
  }
});

test('an edit that matches nothing shows the nearest lines, without their secrets', async () => {
  const env = { ...testEnv(), POND_API_KEY: 'quack-0123456789abcdef' };
  const files = { f: `a\nb\nkey = ${env.POND_API_KEY}\nconst total = count(ducks);\nsay(‘hi there’)\nc\n` };
  const { output } = await agentWith({ type: 'filesystem' }, { files, env });
  const error = await output('edit_file', edit('f', 'const totals = count(duck);', 'x'));
  expect(error).toMatch(/at line 4\..*\n3\|key = \[REDACTED.*\n4\|const total = count\(ducks\);\n5\|/);
  expect(await output('edit_file', edit('f', "say('hi there')", 'x'))).toContain('U+2018 where you wrote U+0027');
  expect(await output('edit_file', edit('f', 'nothing like it', 'x'))).toContain('Read the file and copy');
  expect(await output('edit_file', edit('f', 'let sum;', 'const total'))).toContain('newText is already at line 4');
  expect(await output('edit_file', edit('f', 'total', 'total'))).toContain('same as before');
});

test('an edit that nobody has approved quotes only a file that the task has read', async () => {
  const options = { files: { f: 'the private plan\n' }, yolo: false, approvals: 'ask' };
  const { output } = await agentWith({ type: 'filesystem' }, options);
  expect(await output('edit_file', edit('f', 'the private plot', 'x'))).not.toContain('plan');
  await output('read_file', { path: 'f' });
  expect(await output('edit_file', edit('f', 'the private plot', 'x'))).toContain('1|the private plan');
});

test('a failed edit does not quote a file that the rules keep from read_file', async () => {
  const permissions = { deny: ['read_file:path=private'] };
  const { output } = await agentWith(
    { type: 'filesystem' },
    { files: { private: 'pond = deep\n', open: 'pond = deep\n' }, permissions },
  );
  const edit = (path) => output('edit_file', { path, edits: [{ oldText: 'pond = dee?', newText: '' }] });
  expect(await edit('open')).toContain('pond = deep');
  expect(await edit('private')).not.toContain('deep');
});

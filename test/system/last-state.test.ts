import { expect, test } from 'vitest';
import { lastState } from '../../src/system/last-state.ts';

test.each([
  ['a\n\r10%\r50%\r100%\nb\n', 'a\n100%\nb\n'],
  ['10%\r50%\r100%\r', '100%'],
  ['10%\r50%\r100%\r\n', '100%\n'],
  ['step 1\rstep 2\rstep 3\n', 'step 3\n'],
  ['\r1\r2\r3', '3'],
  ['\rget a.txt\rget b.txt\rget cd.txt\rget e.txt\rdone\n', 'done\n'],
  ['working...\rdone      \n', 'done\n'],
  ['working...\r          \rdone\n', 'done\n'],
  ['Epoch 1 loss 0.9\rEpoch 2 loss 0.5\rEpoch 3 loss 0.2\r\n', 'Epoch 3 loss 0.2\n'],
  ['  1%\r 50%\r 99%\r', ' 99%'],
  [Array.from({ length: 26 }, (_, at) => `[${at}/25] ${'x'.repeat(at)}.c\r`).join(''), `[25/25] ${'x'.repeat(25)}.c`],
  ['10%\r20%\rerror: disk\r30%\r40%\n', 'error: disk\r40%\n'],
  ['a long line\r\x1b[Kshort\n', 'short\n'],
  ['old\x1b[2K\x1b[1Gnew\n', 'new\n'],
  ['wait |\b/\b-\b\\\bok\n', 'wait ok\n'],
  ['N\bNA\bA _\bx\n', 'NA x\n'],
  ['top\na 1%\nb 1%\n\x1b[2A\x1b[2Ka 99%\n\x1b[2Kb 98%\nend\n', 'top\na 99%\nb 98%\nend\n'],
  ['a\nb\nc\n\x1b[2F\x1b[Jd\n', 'a\nd\n'],
  ['x \x1b7 1\x1b8 2\n', 'x  2\n'],
  ['first\n\x1b[2Jsecond\n', 'first\nsecond\n'],
])('%j leaves %j', (output, shown) => expect(lastState(output)).toBe(shown));

test.each([
  'a\r\nb\r\n\r\n',
  'a\r\r\nb\r\r\n',
  'one\rtwo\rthree\r',
  'one\rtwo\rthree\n',
  '\rone\rtwo\r',
  'line 1\rline 2\rline 3\r',
  'line 1\rline 2\rline 3\r\n',
  'id,share\r1,10%\r2,20%\r3,30%\n',
  'Ann 10%\rBob 20%\rCy 30%\rDi 40%\rEd 5%\r',
  '1\r2\r3\n',
  'score\r name\n10%\r ann\n3/5\r bob\n',
  'Coverage 85%\r (min 80%)\n',
  'to be continued...\r ann\n',
  'working...\rdone\n',
  '10%\r 20%\n',
  '10%\r\t20%\r\n',
  '10%\r 20%\r 30%\r ',
  '[10%\r] [20%\r]\n',
  '10%\r       ann       \n',
  Array.from({ length: 26 }, (_, at) => `${'x'.repeat(at + 1)} ${at}%\r`).join(''),
  'Wait...\rthen go\rand stop\r',
])('%j loses nothing', (output) => expect(lastState(output)).toBe(output));

test("grep's colours erase no line of a CRLF file", () => {
  expect(lastState('\x1b[31m\x1b[Kduck\r\x1b[m\x1b[K\n')).toContain('duck');
});

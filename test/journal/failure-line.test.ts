import { expect, test } from 'vitest';
import { failureLine } from '../../src/journal/failure-line.ts';

test.each([
  ['Cannot edit a: oldText is not in the file.\n1|a = 1;\n2|b = 2;', 'Cannot edit a: oldText is not in the file.'],
  ['a was written, but then "lint" failed.\na:1 bad', 'a was written, but then "lint" failed.'],
  ['Cannot find module\n[The command exited with code 1.]\n', '[The command exited with code 1.]'],
  ['Traceback:\n  line 1\nKeyError: a', 'KeyError: a'],
])('the reason in %j is found', (output, reason) => {
  expect(failureLine(output)).toBe(reason);
});

import { expect, test } from 'vitest';
import { literalSearch, regexSearch } from '../../src/system/line-search.ts';

test('a search gives the positions of the lines that match', () => {
  const lines = ['a.c', 'abc', 'ABC'];
  expect(literalSearch('a.c')(lines)).toEqual([0]);
  expect(regexSearch('a.c')(lines)).toEqual([0, 1]);
  expect(regexSearch('(?i)abc')(lines)).toEqual([1, 2]);
});

test('a pattern that would take for ever times out', () => {
  expect(() => regexSearch('^(a+)+$')([`${'a'.repeat(60)}!`])).toThrow('takes too long');
});

test.each([
  ['\\p{Lu}COLE', 'ÉCOLE', 'éCOLE'],
  ['(?i)\\"\\p{Lu}\\-\\P{L}', '"é-1', '"é-a'],
  ['[[:upper:]]COLE', 'ÉCOLE', 'u]COLE'],
  ['^[^[:space:][:digit:]]+$', 'ab', 'a 1'],
  ['\\Apin\\z', 'pin', 'Apinz'],
  ['\\\\A\\\\p{2}', '\\A\\pp', 'A'],
  ['x[:a:]', 'x:', 'xb'],
])('%s means what it does in other engines', (pattern, match, other) => {
  expect(regexSearch(pattern)([match, other])).toEqual([0]);
});

test.each(['[[:uper:]]', '\\p{Nothing}'])('%s is refused', (pattern) => {
  expect(() => regexSearch(pattern)).toThrow(pattern.slice(1, -1));
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseExact, roundedInteger, stringifyExact } from '../../src/system/exact-json.ts';

test('only integers beyond 2^53 become bigints, and digits in text stay text', () => {
  const json = String.raw`[9007199254740991,-9007199254740993,0.12345678901234568,1e+30,"\"12345678901234567890"]`;
  expect(parseExact(json)).toEqual([
    9007199254740991,
    -9007199254740993n,
    0.12345678901234568,
    1e30,
    '"12345678901234567890',
  ]);
  expect(stringifyExact(parseExact(json))).toBe(json);
  expect(parseExact('[12345678901234567890')).toBeUndefined();
  expect(parseExact('[100000000000000000000, 6.0221407600000001e23]')).toEqual([1e20, 6.02214076e23]);
});

test('any JSON beside a large integer comes back as it was', () => {
  const large = fc.bigInt({ min: 2n ** 53n, max: 2n ** 200n });
  const check = fc.property(fc.json(), large, (json, id) => {
    const text = `{"id":${id},"rest":${json}}`;
    expect(stringifyExact(parseExact(text))).toBe(text);
  });
  fc.assert(check, { seed: 1 });
});

test('a number that may have lost digits is found at any depth', () => {
  expect(roundedInteger({ a: [1, { b: 2 ** 60 }] })).toBe(2 ** 60);
  expect(roundedInteger({ a: [2 ** 52, 1.5, 1e30, '12345678901234567890'] })).toBeUndefined();
});

import { expect, test } from 'vitest';
import { sharedController } from '../../src/system/concurrency.ts';
import { evaluate } from '../../src/system/sandbox.ts';

const { signal } = sharedController();

test('code sees its values and functions, and nothing of the host', async () => {
  const options = { signal, timeoutMs: 20_000, values: { n: 2 }, functions: { double: async (n) => n * 2 } };
  expect(await evaluate('double(n).then((four) => [four, typeof process, typeof require])', options)).toEqual([
    4,
    'undefined',
    'undefined',
  ]);
});

test.each([
  ['for (;;);', 50, /ran longer/],
  ['new Promise(() => {})', 20_000, /forever/],
  ['null.x', 20_000, /TypeError/],
  ['"x".repeat(2 ** 29).split("")', 20_000, /memory/],
  ['(function f() { f(); })()', 20_000, /stack/],
])('%s ends in an error', async (code, timeoutMs, message) => {
  await expect(evaluate(code, { signal, timeoutMs })).rejects.toThrow(message);
});

test('an abort ends the wait for a host function', async () => {
  const stop = new AbortController();
  const wait = () => new Promise(() => stop.abort(new Error('Stopped.')));
  await expect(evaluate('wait()', { signal: stop.signal, timeoutMs: 20_000, functions: { wait } })).rejects.toThrow(
    'Stopped.',
  );
});

test('the main thread goes on while code computes, and an abort ends the code with its output kept', async () => {
  const stop = new AbortController();
  // The abort comes from the main thread's event loop, long before the time is up.
  const write = (text) => setImmediate(() => stop.abort(new Error(text)));
  const options = { signal: stop.signal, timeoutMs: 600_000, print: { maxChars: 100, write } };
  await expect(evaluate('__print("busy"); for (;;);', options)).rejects.toThrow('busy');
});

test('a synchronous host function returns its value, or throws its error', async () => {
  const half = (n) => (n % 2 ? JSON.parse('odd') : n / 2);
  const code = '[half(4), (() => { try { half(1); } catch (error) { return error.message; } })(), half(8)]';
  expect(await evaluate(code, { signal, timeoutMs: 20_000, instant: { half } })).toEqual([
    2,
    expect.stringContaining('odd'),
    4,
  ]);
});

test('more scripts than may compute at once all end, also when each waits for another', async () => {
  const options = { signal, timeoutMs: 20_000 };
  const inner = (n) => evaluate('n * 2', { ...options, values: { n } });
  const numbers = Array.from({ length: 10 }, (_, n) => n);
  const doubled = await Promise.all(numbers.map((n) => evaluate(`inner(${n})`, { ...options, functions: { inner } })));
  expect(doubled).toEqual(numbers.map((n) => n * 2));
});

test('a script sees nothing of the one before it', async () => {
  await evaluate('globalThis.left = 1', { signal, timeoutMs: 20_000 });
  expect(await evaluate('typeof left', { signal, timeoutMs: 20_000 })).toBe('undefined');
});

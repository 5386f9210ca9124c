import fc from 'fast-check';
import { expect, test } from 'vitest';
import { textEstimate } from '../../../src/models/local/request-size.ts';
import { CutDetector } from '../../../src/models/local/silent-cut.ts';

const text = (tokens) => 'duck'.repeat(tokens);

/** The requests of a conversation with a prompt of `fixed` tokens, which grows by each of `steps`. */
function conversation(fixed, steps, path = 'root') {
  const turns = [{ role: 'user', text: text(20), media: [] }];
  const request = () => ({
    system: text(fixed),
    tools: [],
    turns: [...turns],
    caller: { agent: 'root', path, step: 0 },
  });
  const first = request();
  const later = steps.map((tokens) => {
    const call = { id: 'c', name: 'read', arguments: '{}', output: text(tokens), error: false, media: [] };
    turns.push({ role: 'assistant', text: '', model: 'm', calls: [call] });
    return request();
  });
  return [first, ...later];
}

/** The first request that is taken to be cut, and the window that it suggests. */
function firstCut(requests, count, stated) {
  const detector = new CutDetector();
  for (const [at, request] of requests.entries()) {
    const input_tokens = Math.round(count(textEstimate(request), at ? textEstimate(requests[at - 1]) : 0, at));
    const tokens = { input_tokens, output_tokens: 1, cached_tokens: 0, cache_write_tokens: 0 };
    const window = detector.check(request, tokens, stated);
    if (window) return { at, window };
  }
  return undefined;
}

test.each([
  ['a usual window', 4096, [7000, 7000], 1],
  ['an unusual window', 3000, [7000, 7000], 1],
  ['a window that first looks like a cache', 5000, [7000, 7000], 2],
  ['a window reached in small steps', 3000, Array(30).fill(150), 10],
])('counts that stop at %s are a cut', (_, window, steps, at) => {
  expect(firstCut(conversation(1500, steps), (size) => Math.min(size, window))).toEqual({ at, window });
});

test('a first request is cut if its count is a usual window, or far below its message', () => {
  expect(firstCut(conversation(9000, []), () => 4096)).toEqual({ at: 0, window: 4096 });
  expect(firstCut(conversation(100, [12_000]).slice(1), () => 3100)).toEqual({ at: 0, window: 3100 });
});

test('counts that wander below the window, as whole messages are dropped, are a cut', () => {
  const counts = [520, 1430, 2340, 3250, 3290];
  expect(firstCut(conversation(500, [900, 900, 900, 950]), (_, __, at) => counts[at])).toEqual({ at: 4, window: 3290 });
});

test('half of a stated window is a cut to that window', () => {
  const count = (size) => (size > 3000 ? 2050 : size);
  expect(firstCut(conversation(500, [2900]), count, 4096)).toEqual({ at: 1, window: 4096 });
});

const sizes = {
  fixed: fc.integer({ min: 20, max: 6000 }),
  steps: fc.array(fc.integer({ min: 5, max: 9000 }), { maxLength: 12 }),
};
const options = { seed: 14, numRuns: 200 };

test('another tokenizer is never taken for a cut', () => {
  const ratio = fc.double({ min: 0.45, max: 3, noNaN: true });
  // A count that is a usual window by chance, and well below the estimate, cannot be told from a cut.
  const odd = (count) => (Math.abs(count - Math.round(count / 2048) * 2048) < 10 ? count + 20 : count);
  const property = fc.property(fc.record(sizes), ratio, ({ fixed, steps }, scale) => {
    expect(firstCut(conversation(fixed, steps), (size) => odd(size * scale + 40))).toBeUndefined();
  });
  fc.assert(property, options);
});

test('a server that counts only what it had not cached is never taken to cut', () => {
  const property = fc.property(fc.record(sizes), fc.boolean(), ({ fixed, steps }, warm) => {
    const count = (size, before, at) => (at === 0 && warm ? 24 : size - before);
    expect(firstCut(conversation(fixed, steps), count)).toBeUndefined();
  });
  fc.assert(property, options);
  expect(firstCut(conversation(1500, [3000, 3000, 3000]), (size, before) => size - before)).toBeUndefined();
});

test('a step does not read the turns that earlier steps have measured', () => {
  const requests = conversation(500, Array(50).fill(100));
  let reads = 0;
  const read = () => {
    reads++;
    return '';
  };
  Object.defineProperty(requests[1].turns[1], 'text', { get: read });
  const readsByStep = [];
  const count = (size) => readsByStep.push(reads) && size;
  expect(firstCut(requests, count)).toBeUndefined();
  expect(readsByStep[2]).toBeGreaterThan(0);
  expect(reads).toBe(readsByStep[2]);
});

test('a history whose turns are built anew at each step is still followed', () => {
  const requests = conversation(1500, Array(30).fill(150)).map((request) => structuredClone(request));
  expect(firstCut(requests, (size) => Math.min(size, 3000))).toEqual({ at: 10, window: 3000 });
});

test('a placeholder for a count is not a cut', () => {
  for (const count of [1, 100, 1200]) expect(firstCut(conversation(20, [50, 9000, 9000]), () => count)).toBeUndefined();
});

test('padding, and reasoning that a template drops, are not a cut', () => {
  const [first, padded] = conversation(1500, [1]);
  padded.turns[1].calls[0].output = ' '.repeat(40_000);
  expect(firstCut([first, padded], (_, __, at) => [1530, 1900][at])).toBeUndefined();
  const requests = conversation(1500, [100, 100]);
  requests[1].turns[1].reasoning = text(3000);
  expect(firstCut(requests, (size, _, at) => size + (at === 1 ? 3000 : 0))).toBeUndefined();
});

/** A conversation whose outputs are these texts. */
function reading(outputs) {
  const requests = conversation(
    650,
    outputs.map(() => 1),
  );
  for (const [at, output] of outputs.entries()) requests.at(-1).turns[at + 1].calls[0].output = output;
  return requests;
}

const digits = (length) => '1234567890'.repeat(length / 10);
const chinese = (length) => '池塘里有三只鸭子在游'.repeat(length / 10);

test.each([digits, chinese])('a cut of dense text is noticed, though the count exceeds the usual estimate', (dense) => {
  const requests = reading([dense(1500), dense(2200)]);
  expect(firstCut(requests, (_, __, at) => [680, 2190, 2880][at], 4096)).toEqual({ at: 2, window: 4096 });
  expect(firstCut(requests, (_, __, at) => [680, 2190, 4400][at], 8192)).toBeUndefined();
});

test('a tokenizer that is dense for one kind of text is not expected to be for another', () => {
  const requests = reading([chinese(1500), digits(4000)]);
  expect(firstCut(requests, (_, __, at) => [680, 2190, 3200][at], 4096)).toBeUndefined();
});

test('dense text is never taken for a cut by a server that counts all text alike', () => {
  const output = fc.tuple(fc.constantFrom(digits, chinese, text), fc.integer({ min: 1, max: 900 }));
  const ratio = fc.double({ min: 0.9, max: 2, noNaN: true });
  const property = fc.property(fc.array(output, { maxLength: 8 }), ratio, (outputs, scale) => {
    const requests = reading(outputs.map(([make, size]) => make(size * 10)));
    expect(firstCut(requests, (size) => size * scale + 40)).toBeUndefined();
  });
  fc.assert(property, options);
});

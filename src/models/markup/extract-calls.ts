import type { ToolCall } from '../../journal/events.ts';
import { stringifyExact } from '../../system/exact-json.ts';
import { parseJson } from '../../system/json.ts';
import type { ModelRequest, Reply } from '../model.ts';
import { readBlock } from './formats.ts';
import { judge, type Passage, type Verdict } from './quotations.ts';
import { NOT_RUN, type Signs } from './signs.ts';

/** A fence with its content, a code span with its content, or a line of a block quotation. */
const QUOTED = String.raw`(?<fence>\x60{3,}|~{3,})(?:[\w-]*\n|json)?(?<fenced>[\s\S]*?)(?:\k<fence>|(?![\s\S]))|(?<tick>\x60\x60?)(?<span>.+?)\k<tick>|^ {0,3}>.*`;

const THOUGHT =
  /^\s*(?:(?:<\|start\|>assistant)?<\|channel\|>analysis<\|message\|>([\s\S]*?)<\|end\|>|<\|channel>thought([\s\S]*?)<channel\|>|analysis([A-Z][\s\S]*?)(?=assistant(?:final|commentary|analysis| to=)))/;
const ANSWER =
  /^\s*(?:(?:<\|start\|>assistant)?<\|channel\|>final<\|message\|>|assistantfinal)([\s\S]*?)(?:<\|return\|>)?$/;

interface Found extends Passage {
  verdict: Verdict;
}

/**
 * Turns the calls that a reply has as text into calls. One that is broken, unknown or perhaps only quoted becomes a call
 * that cannot run, so that the model is told and the reply is no answer.
 */
export function extractCalls(given: Reply, request: ModelRequest, signs: Signs): Reply {
  const reply = withoutChannels(given);
  if (request.tools.length === 0) return reply;
  if (!reply.text.trim()) return { ...reply, calls: callsEndingReasoning(reply, request, signs) };
  const all = findPassages(reply.text, request, signs);
  const found = all.filter(({ verdict }) => verdict !== 'text');
  if (found.length === 0) return reply;
  // Beside a quotation, a call may be more of the same. The text stays, since it may have been the answer.
  if (all.some(({ verdict, code }) => verdict === 'unsure' || (verdict === 'text' && !code)))
    return { ...reply, calls: found.map(({ calls, written }) => notRun(calls[0]?.name, written)) };
  return { ...reply, text: textAround(found, reply.text), calls: found.flatMap((it) => toolCalls(it, request)) };
}

/** Moves reasoning that gpt-oss or Gemma wrote in a channel out of the text. */
function withoutChannels(reply: Reply): Reply {
  const [channel = '', ...groups] = THOUGHT.exec(reply.text) ?? [];
  const rest = reply.text.slice(channel.length);
  const text = ANSWER.exec(rest)?.[1] ?? rest;
  return { ...reply, text, reasoning: reply.reasoning || groups.join('').trim() || undefined };
}

/** Some models make their call before they close their reasoning. One that more thought follows was only considered. */
function callsEndingReasoning({ reasoning = '', stop }: Reply, request: ModelRequest, signs: Signs): ToolCall[] {
  const last = findPassages(reasoning, request, signs).at(-1);
  return stop === 'end' && last?.verdict === 'call' && !last.after.trim() ? toolCalls(last, request) : [];
}

function findPassages(text: string, request: ModelRequest, signs: Signs): Found[] {
  const found: Found[] = [];
  const add = (passage: Passage) => {
    const verdict = judge(passage, request);
    found.push({ ...passage, verdict });
    return verdict;
  };
  // The start is always tried, since JSON may have its keys in any order.
  const next = new RegExp(String.raw`${signs.pattern.source}|${QUOTED}|(?<![\s\S])\s*[[{]`, 'gm');
  for (let match = next.exec(text); match; match = next.exec(text)) {
    const before = text.slice(0, match.index);
    const { fence = '', fenced, span } = match.groups ?? {};
    const content = (fenced ?? span)?.trim();
    if (content !== undefined) {
      const block = readBlock(content, 0, request.tools);
      const kindOfFence = fence.length > 3 ? 'long' : 'fence';
      const code = span ? 'span' : kindOfFence;
      if (block?.end === content.length && !isSourceCode(block, content))
        add({ ...block, before, written: content, after: text.slice(next.lastIndex), code });
      continue;
    }
    const block = readBlock(text, match.index, request.tools);
    // Whatever a JSON answer holds is data.
    if (!block && !before.trim() && parseJson(text) !== undefined) break;
    if (!block) continue;
    const verdict = add({
      ...block,
      before,
      written: text.slice(block.start, block.end),
      after: text.slice(block.end),
    });
    if (verdict !== 'text' || block.calls.every((call) => call.args)) next.lastIndex = block.end;
  }
  return found;
}

/** Code that only starts like a call, such as `fetch("…").then(…)`. */
function isSourceCode({ tagged, calls }: Pick<Passage, 'tagged' | 'calls'>, content: string): boolean {
  return !tagged && !/^[[{]/.test(content) && calls.some((call) => !call.args);
}

function textAround(found: Found[], text: string): string {
  const starts = [0, ...found.map(({ after }) => text.length - after.length)];
  const ends = [...found.map(({ before }) => before.length), text.length];
  return starts
    .map((start, index) => text.slice(start, ends[index]))
    .join('')
    .trim();
}

function toolCalls({ calls, written }: Passage, { tools }: ModelRequest): ToolCall[] {
  return calls.map(({ name, args }) => {
    if (!args || !tools.some((tool) => tool.name === name)) return notRun(name, args ? stringifyExact(args) : written);
    return { id: '', name, arguments: stringifyExact(args) };
  });
}

function notRun(name: string | undefined, written: string): ToolCall {
  return { id: '', name: name || 'unnamed', arguments: NOT_RUN + written };
}

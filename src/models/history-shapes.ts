import type { ModelApi } from '../config/presets.ts';
import { incrementalReduce } from '../system/incremental.ts';
import { wording } from '../system/wording.ts';
import { flatArguments, flatTool, restoreCall } from './flat-tools.ts';
import { callText, escapeMarkup, escapeTokens, toolGuide } from './markup/write.ts';
import type { AssistantTurn, Complete, ModelRequest, ToolDeclaration, Turn, UserTurn } from './model.ts';
import { validId, validName } from './request-parts.ts';

// The stricter forms of a request, for servers whose chat templates refuse the usual one. A turn's form depends only on
// the turns before it, so each request starts with the one before, and each turn is converted once.

const CALL_ID = /^[a-zA-Z0-9]{9}$/;
/** Stands for the model of a turn that we wrote. Adapters treat it as they do another model's. */
const NO_MODEL = '';

/** Sends each request in the shape that it names. */
export function withHistoryShapes(complete: Complete, api: ModelApi): Complete {
  const alternating = alternatingShape(api);
  const plain = plainShape();
  return async (request, listener) => {
    switch (request.shape) {
      case undefined:
        return complete(request, listener);
      case 'alternating': {
        const reply = await complete(alternating(request), listener);
        return { ...reply, calls: reply.calls.map((call) => restoreCall(call, request.tools)) };
      }
      case 'plain':
        return complete(plain(request), listener);
    }
  };
}

type Shape = (request: ModelRequest) => ModelRequest;

function alternatingShape(api: ModelApi): Shape {
  // Chat Completions sends no text as null, which templates cannot join to a string. Other APIs refuse blank text.
  const noText = api === 'chat' ? ' ' : '';
  const history = incrementalReduce(
    (): Turn[] => [],
    (turns, turn: Turn) => {
      if (turn.role === 'user') addUser(turns, { ...turn, text: escapeTokens(turn.text) });
      else addWithCalls(turns, turn, noText);
      return turns;
    },
  );
  const flattened = new WeakMap<ToolDeclaration, ToolDeclaration>();
  const flatten = (tool: ToolDeclaration) => {
    const flat = flattened.get(tool) ?? flatTool(tool);
    flattened.set(tool, flat);
    return flat;
  };
  return (request) => ({ ...request, turns: history(request.turns).slice(), tools: request.tools.map(flatten) });
}

/** Adds a reply as one turn for each of its calls, and then the files that they returned. */
function addWithCalls(turns: Turn[], reply: AssistantTurn, noText: string): void {
  const text = escapeTokens(reply.text);
  if (reply.calls.length === 0) addReply(turns, { ...reply, text });
  for (const [index, call] of reply.calls.entries()) {
    const calls = [{ ...call, id: validId(call.id, CALL_ID), arguments: flatArguments(call.arguments), media: [] }];
    addReply(turns, index === 0 ? { ...reply, text: text || noText, calls } : { ...ourReply(noText), calls });
  }
  const withFiles = reply.calls.filter((call) => call.media.length > 0);
  if (withFiles.length === 0) return;
  const names = withFiles.map((call) => validName(call.name)).join(', ');
  const media = withFiles.flatMap((call) => call.media);
  addUser(turns, { role: 'user', text: wording`These are the files that came from ${names}.`, media });
}

function plainShape(): Shape {
  const history = incrementalReduce((): Turn[] => [], addAsText);
  // Adapters recognise a history by its first turn, so that stays the same object while the prompt stays the same.
  const openings = new WeakMap<Turn, { prompt: string; turn: Turn }>();
  return (request) => {
    const { system, tools, output, context } = request;
    const turns = history(request.turns).slice();
    const prompt = [system, toolGuide(tools)].filter(Boolean).join('\n\n');
    const [first] = turns;
    if (first && prompt) {
      let opening = openings.get(first);
      if (opening?.prompt !== prompt) {
        opening = { prompt, turn: { ...first, text: `<instructions>\n${prompt}\n</instructions>\n\n${first.text}` } };
        openings.set(first, opening);
      }
      turns[0] = opening.turn;
    }
    return {
      ...request,
      system: '',
      turns,
      tools: [],
      // A server that enforces the schema would leave the model unable to write a call. The prompt asks for it too.
      output: tools.length ? undefined : output,
      context: context && escapeMarkup(context),
    };
  };
}

function addAsText(turns: Turn[], turn: Turn): Turn[] {
  if (turn.role === 'user') {
    addUser(turns, { ...turn, text: escapeMarkup(turn.text) });
    return turns;
  }
  addReply(turns, ourReply([escapeTokens(turn.text), ...turn.calls.map(callText)].filter(Boolean).join('\n')));
  if (turn.calls.length === 0) return turns;
  const outputs = turn.calls.map(
    ({ name, output }) => `<tool_result name="${validName(name)}">\n${escapeMarkup(output)}\n</tool_result>`,
  );
  addUser(turns, { role: 'user', text: outputs.join('\n'), media: turn.calls.flatMap((call) => call.media) });
  return turns;
}

/** Strict templates count user messages and replies without calls, and want the two in turn. */
function addUser(turns: Turn[], turn: UserTurn): void {
  const last = turns.at(-1);
  if (last?.role === 'user') {
    turns[turns.length - 1] = { ...last, text: `${last.text}\n\n${turn.text}`, media: [...last.media, ...turn.media] };
    return;
  }
  if (last?.calls.length) turns.push(ourReply(wording`I have the results of these calls.`));
  turns.push(turn);
}

function addReply(turns: Turn[], turn: AssistantTurn): void {
  const last = turns.at(-1);
  if (!last || (last.role === 'assistant' && last.calls.length === 0))
    turns.push({ role: 'user', text: wording`Continue from where you are.`, media: [] });
  turns.push(turn);
}

function ourReply(text: string): AssistantTurn {
  return { role: 'assistant', text, calls: [], model: NO_MODEL };
}

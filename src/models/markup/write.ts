import { stringifyExact } from '../../system/exact-json.ts';
import { wording } from '../../system/wording.ts';
import type { AnsweredCall, ToolDeclaration } from '../model.ts';
import { argumentsObject } from '../request-parts.ts';

// Writes tools, calls and outputs as text, for a model that is sent nothing else.

/** What chat templates and tokenizers read as structure: special tokens, and the tags around reasoning and outputs. */
const TOKENS =
  /<(?=\|[\w"]+\|?>|\w+\|>|\/?｜|\/?(?:think>|tool_(?:result|response)\b)|(?:start|end)_of_turn>)|\[(?=\/?(?:INST|SYSTEM_PROMPT|TOOL_[A-Z]+)\])/g;
const CALL_TAGS = /<(?=\/?(?:tool_call\b|function=|invoke\s))/gi;

const asEntity = (bracket: string) => (bracket === '<' ? '&lt;' : '&#91;');
const asJsonEscape = (bracket: string) => (bracket === '<' ? '\\u003c' : '\\u005b');

/** Text that cannot end its message or start another. */
export function escapeTokens(text: string): string {
  return text.replace(TOKENS, asEntity);
}

/** Text that cannot pass for a call either. */
export function escapeMarkup(text: string): string {
  return escapeTokens(text).replace(CALL_TAGS, asEntity);
}

export function toolGuide(tools: readonly ToolDeclaration[]): string {
  if (tools.length === 0) return '';
  return [
    wording`You have these tools:`,
    ...tools.map(({ name, description, parameters }) => safeJson({ name, description, parameters })),
    wording`To use one, write this, not in a code block, and end your reply. You will then be given its result.`,
    '<tool_call>{"name": "NAME", "arguments": {…}}</tool_call>',
    wording`In a result, a bracket that would start such markup is shown as &lt; or &#91;.`,
  ].join('\n');
}

export function callText({ name, arguments: args }: AnsweredCall): string {
  return `<tool_call>${safeJson({ name, arguments: argumentsObject(args) })}</tool_call>`;
}

/** JSON for the same value, with no markup left in its strings. */
function safeJson(value: object): string {
  return stringifyExact(value).replace(TOKENS, asJsonEscape).replace(CALL_TAGS, asJsonEscape);
}

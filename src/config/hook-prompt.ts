import { UsageError } from '../system/errors.ts';
import { stringifyExact } from '../system/exact-json.ts';
import { isObject, own } from '../system/json.ts';
import { head } from '../system/text.ts';

// The part of Go's text/template that the prompts of model hooks use: fields, toJSON, truncate, and if.

type Evaluate = (data: object) => unknown;
type Render = (data: object) => string;

const ACTION = /(?:\s*\{\{-\s|\{\{)([\s\S]*?)(?:\s-\}\}\s*|\}\})/;
const STAGE = /^(?:(toJSON)|truncate\s+(\d+))?\s*(\.[\w.]*)?$/;

/** Throws a `UsageError` for a template that it cannot read. */
export function compilePrompt(template: string): Render {
  const pieces = template.split(ACTION);
  let at = 0;
  const block = (): { render: Render; terminator?: string } => {
    const parts: Render[] = [];
    const render: Render = (data) => parts.map((part) => part(data)).join('');
    while (at < pieces.length) {
      const isText = at % 2 === 0;
      const piece = pieces[at++] as string;
      const action = piece.trim();
      if (isText && piece.includes('{{')) throw new UsageError('A "{{" is never closed. Add "}}".');
      if (isText) parts.push(() => piece);
      else if (action === 'else' || action === 'end') return { render, terminator: action };
      else if (action.startsWith('if ')) parts.push(conditional(pipeline(action.slice(3))));
      else if (!action.startsWith('/*')) parts.push(printed(pipeline(action)));
    }
    return { render };
  };
  const conditional = (test: Evaluate): Render => {
    const yes = block();
    const no = yes.terminator === 'else' ? block() : undefined;
    if ((no ?? yes).terminator !== 'end') throw new UsageError('An "{{ if }}" is never closed. Add "{{ end }}".');
    return (data) => {
      const branch = test(data) ? yes : no;
      return branch?.render(data) ?? '';
    };
  };
  const { render, terminator } = block();
  if (terminator) throw new UsageError(`"{{ ${terminator} }}" has no "{{ if }}". Remove it.`);
  return render;
}

function pipeline(action: string): Evaluate {
  const stages = action.split('|').map((stage, index) => {
    const [whole, json, maxLength, field] = STAGE.exec(stage.trim()) ?? [];
    if (!whole || Boolean(field) !== (index === 0))
      throw new UsageError(
        `Cannot read "{{ ${action} }}". Use a field such as .ToolName, with toJSON, truncate N, or if, else and end.`,
      );
    return (piped: unknown) => {
      const value = field ? lookUp(piped, field) : piped;
      if (json) return stringifyExact(value ?? null);
      return maxLength ? head(textOf(value), Number(maxLength)) : value;
    };
  });
  return (data) => stages.reduce<unknown>((value, stage) => stage(value), data);
}

/** Reads a field. Its first part is converted to snake case (`.ToolUseID` is `tool_use_id`), the rest is used as is. */
function lookUp(data: unknown, field: string): unknown {
  const [first, ...rest] = field.split('.').filter(Boolean);
  const keys = first ? [first.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toLowerCase(), ...rest] : [];
  return keys.reduce((value, key) => (isObject(value) ? own(value, key) : undefined), data);
}

function printed(evaluate: Evaluate): Render {
  return (data) => textOf(evaluate(data));
}

function textOf(value: unknown): string {
  return typeof value === 'object' ? stringifyExact(value) : String(value ?? '');
}

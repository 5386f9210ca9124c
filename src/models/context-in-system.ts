import type { ModelRequest, Turn } from './model.ts';

/** The request with all its context at the end of the system prompt, as recordings and models in code have it. */
export function withContextInSystem(request: ModelRequest): ModelRequest {
  const { fullSystem, context, ...rest } = request;
  if (fullSystem === undefined && !context) return request;
  const system = fullSystem ?? [request.system, context].filter(Boolean).join('\n\n');
  return { ...rest, system, turns: request.turns.flatMap(withoutContext) };
}

function withoutContext(turn: Turn): Turn | Turn[] {
  if (turn.role !== 'user' || turn.ownText === undefined) return turn;
  if (turn.ownText === '') return [];
  return { role: 'user', text: turn.ownText, media: turn.media };
}

import type { Agent } from '../../../config/team.ts';
import type { Task } from '../../../journal/state.ts';
import type { Usage } from '../../../journal/usage.ts';
import { ModelError } from '../../../models/errors.ts';
import type { Model, ModelRequest, Reply } from '../../../models/model.ts';
import { usageOf } from '../../../models/token-estimates.ts';
import type { CallContext } from '../../../tools/tool.ts';
import { inTask } from '../core/event-log.ts';
import { callModel, type ModelServices, sendPaid } from '../models/call-model.ts';

/** Lets a tool call models. Its requests are masked, retried and counted as the agent's own are. */
export function modelsForCall(
  engine: ModelServices,
  at: { task: Task; agent: Agent; call: string; tool: string },
  signal: AbortSignal,
): CallContext['models'] {
  const { task, call } = at;
  // The agent's fallbacks replace only its own model, not one that a toolset names.
  const agent = { ...at.agent, fallback: { ...at.agent.fallback, models: [] } };
  const recordUsage = (model: Model, usage: Usage) =>
    engine.record({ type: 'model_used', ...inTask(task), call, model: model.id, usage });
  const requestOf = (system: string, texts: string[]): ModelRequest => ({
    system,
    turns: texts.map((text) => ({ role: 'user', text, media: [] })),
    tools: [],
    caller: { agent: `${agent.name}:${at.tool}`, path: task.path, step: 0 },
  });
  return {
    async ask(choice, system, text) {
      await engine.flush();
      const request = () => requestOf(system, [text]);
      const { model, reply, usage } = await callModel(engine, { task, agent, choice, request, silent: true, signal });
      recordUsage(model, usage);
      return reply.text;
    },
    async embed(wanted) {
      await engine.flush();
      const { embed } = await import('../../../models/embeddings.ts');
      const texts = wanted.texts.map((text) => engine.secrets.mask(text));
      const request = requestOf('', texts);
      return engine.retries.call({ task, agent, choice: { kind: 'one', spec: wanted.spec }, signal }, async (model) => {
        let vectors: Float32Array[] = [];
        try {
          const reply = await sendPaid(engine, { agent, model, request, signal }, async () => {
            const made = await embed({ ...wanted, texts }, engine.env, signal);
            vectors = made.vectors;
            return emptyReply(made.tokens);
          });
          recordUsage(model, usageOf(model, request, reply));
          return vectors;
        } catch (error) {
          if (error instanceof ModelError) return error;
          throw error;
        }
      });
    },
  };
}

/** For counting cost, an embedding is a reply with input tokens and no output. */
function emptyReply(input_tokens: number | undefined): Reply {
  const tokens = input_tokens ? { input_tokens, output_tokens: 0, cached_tokens: 0, cache_write_tokens: 0 } : undefined;
  return { text: '', calls: [], stop: 'end', tokens };
}

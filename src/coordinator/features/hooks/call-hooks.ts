import type { HookVerdict } from '../../../journal/events.ts';
import { parseExact, stringifyExact } from '../../../system/exact-json.ts';
import { isObject, type JsonObject } from '../../../system/json.ts';
import { wording } from '../../../system/wording.ts';
import type { ToolOutput } from '../../../tools/tool.ts';
import type { CallDecision, CallReviewer } from '../../engine/core/feature.ts';
import type { AgentHooks } from './agent-hooks.ts';
import type { HookInput } from './contract.ts';

/** Each decision as the hook contract's `approval_decision` and `approval_source`. */
const APPROVAL_FIELDS: Record<CallDecision, [decision: HookInput['approval_decision'], source: string]> = {
  denied_by_rule: ['deny', 'team_permissions_deny'],
  denied_by_review: ['deny', 'pre_tool_use_hook_deny'],
  denied_for_user: ['deny', 'permission_request_hook_deny'],
  denied_by_user: ['deny', 'user_rejected'],
  denied_unattended: ['deny', 'non_interactive'],
  cancelled: ['canceled', 'context_canceled'],
  allowed_by_yolo: ['allow', 'yolo'],
  allowed_by_rule: ['allow', 'team_permissions_allow'],
  allowed_by_session_rule: ['allow', 'session_permissions_allow'],
  allowed_by_default: ['allow', 'readonly_hint'],
  allowed_by_review: ['allow', 'pre_tool_use_hook_allow'],
  allowed_for_user: ['allow', 'permission_request_hook_allow'],
  approved_meanwhile: ['allow', 'user_approved_session'],
  approved_once: ['allow', 'user_approved'],
  approved_always: ['allow', 'user_approved_tool'],
};

/** The hooks around one tool call. */
export class CallHooks implements CallReviewer {
  readonly name = 'A hook';
  readonly #hooks: AgentHooks;
  readonly #call: string;
  readonly #tool: string;

  constructor(hooks: AgentHooks, call: string, tool: string) {
    this.#hooks = hooks;
    this.#call = call;
    this.#tool = tool;
  }

  review(args: JsonObject): Promise<HookVerdict> {
    return this.#hooks.once('pre_tool_use', this.#occasion(args), this.#fields(args));
  }

  /** Runs every time, since it replaces asking the user. */
  answerForUser(args: JsonObject): Promise<HookVerdict> {
    return this.#hooks.fire('permission_request', this.#fields(args));
  }

  async decided(args: JsonObject, outcome: CallDecision): Promise<void> {
    const [decision, source] = APPROVAL_FIELDS[outcome];
    const hooks = decision === 'canceled' ? this.#hooks.uninterrupted() : this.#hooks;
    const fields = { ...this.#fields(args), approval_decision: decision, approval_source: source };
    await hooks.once('on_tool_approval_decision', [this.#occasion(args), decision], fields);
  }

  /**
   * Lets hooks rewrite the output. An interrupt does not cancel this, or the output of a finished call would be lost.
   */
  async transform(args: JsonObject, output: ToolOutput): Promise<ToolOutput> {
    const fields = this.#fields(args, output);
    const { blocked, response } = await this.#hooks.uninterrupted().fire('tool_response_transform', fields);
    if (blocked) {
      const effects = { ...output.effects, skill: undefined };
      return { text: `${wording`The call ran, but its output is withheld.`} ${blocked}`, error: true, effects };
    }
    if (response === undefined || response === fields.tool_response) return output;
    return { ...output, text: response, result: undefined };
  }

  /** A block is stored, and stops the task once the reply's other calls have ended. */
  async after(args: JsonObject, output: ToolOutput): Promise<void> {
    const hooks = this.#hooks;
    if (!hooks.has('post_tool_use', this.#tool)) return;
    const key = hooks.keyOf('post_tool_use', this.#call);
    if (!hooks.storedVerdict(key))
      await hooks.store('post_tool_use', key, await hooks.fire('post_tool_use', this.#fields(args, output)));
  }

  /** Identifies this call for `once`. It is hashed into a stored key, so its secrets are masked. */
  #occasion(args: JsonObject): string[] {
    return [this.#call, this.#tool, this.#hooks.context.engine.secrets.maskArguments(stringifyExact(args))];
  }

  #fields(args: JsonObject, output?: ToolOutput): Partial<HookInput> {
    const fields = { tool_name: this.#tool, tool_use_id: this.#call, tool_input: args };
    if (!output) return fields;
    const tool_response = this.#hooks.context.engine.state.results.get(output.result ?? '')?.text ?? output.text;
    return { ...fields, tool_response, tool_error: Boolean(output.error) };
  }
}

/** Runs the `post_tool_use` hooks that were missed because of a kill or an interrupt. */
export async function runMissedCallHooks(hooks: AgentHooks): Promise<void> {
  const reply = hooks.context.task.history.at(-1);
  if (reply?.role !== 'assistant' || reply.agent !== hooks.context.agent.name) return;
  for (const { id, name, started, outcome, arguments: written } of reply.calls) {
    if (!started || !outcome) continue;
    const args = parseExact(written);
    const output = { text: outcome.output, result: outcome.result, error: outcome.error };
    await new CallHooks(hooks, id, name).after(isObject(args) ? args : {}, output);
  }
}

import { JournalError } from '../../../journal/file-journal.ts';
import type { Task } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { stringifyExact } from '../../../system/exact-json.ts';
import type { JsonObject } from '../../../system/json.ts';
import { homeFolder } from '../../../system/paths.ts';
import { oneLine } from '../../../system/text.ts';
import { asksByDefault, type CallContext, type Inspection, type Tool } from '../../../tools/tool.ts';
import type { Core } from '../core/core.ts';
import type { CallDecision, CallReviewer, CallVerdict } from '../core/feature.ts';
import { Halt } from '../core/halt.ts';
import { refusePlaceholders } from '../secrets/tool-calls.ts';
import type { Approvals } from './approvals.ts';
import { validArguments } from './arguments.ts';
import { alwaysRules, evaluateRules, type RuleSubject, type Verdict } from './rules.ts';

export interface ApprovalPolicy {
  /** Approves everything that no deny rule forbids. */
  yolo: boolean;
  /** What happens to a call that needs approval: the user is asked, the run halts, or the call is refused. */
  approvals: 'ask' | 'halt' | 'refuse';
}

/** What checking a call's permissions needs. */
export interface GateServices extends Core {
  readonly policy: ApprovalPolicy;
  readonly approvals: Approvals;
}

/** A call with valid arguments, and what the rules say about it. */
interface CheckedCall {
  args: JsonObject;
  inspection: Inspection;
  subject: RuleSubject;
  verdict: Verdict;
}

/**
 * The permission gate. In order: the arguments are validated, then come the deny rules, the features' reviewers, the
 * allow rules and the user. Returns the arguments to run the call with, or throws.
 */
export function authorize(
  engine: GateServices,
  tool: Tool,
  given: unknown,
  context: CallContext,
): Promise<{ args: JsonObject; summary: string }> {
  return new Authorization(engine, tool, context).decide(given);
}

/** The decision on one call. It lives as long as reviewers and the user take. */
class Authorization {
  readonly #engine: GateServices;
  readonly #tool: Tool;
  readonly #context: CallContext;
  readonly #reviewers: CallReviewer[];

  constructor(engine: GateServices, tool: Tool, context: CallContext) {
    this.#engine = engine;
    this.#tool = tool;
    this.#context = context;
    this.#reviewers = engine.features.with('reviewCall').flatMap((feature) => feature.reviewCall(tool, context) ?? []);
  }

  async decide(given: unknown): Promise<{ args: JsonObject; summary: string }> {
    let call = await this.#check(given);
    let review: CallVerdict = {};
    for (const reviewer of this.#reviewers) {
      const verdict = await reviewer.review(call.args);
      call = await this.#apply(reviewer, verdict, call, 'denied_by_review');
      review = { ...review, ...verdict };
    }
    let decision = this.#allowedWithoutAsking(call, review);
    for (const reviewer of this.#reviewers) {
      if (decision) break;
      const verdict = await reviewer.answerForUser(call.args);
      call = await this.#apply(reviewer, verdict, call, 'denied_for_user');
      const onlyTheUserMay = verdict.asked || review.preempts || call.inspection.consent;
      if (verdict.allowed && !onlyTheUserMay) decision = 'allowed_for_user';
    }
    const mayHaveWaited = !decision || this.#reviewers.length > 0;
    decision ??= await this.#askUser(call, review);
    for (const reviewer of this.#reviewers) await reviewer.decided(call.args, decision);
    // Meanwhile, another task may have pointed a link somewhere else.
    if (mayHaveWaited) this.#requireSamePaths(call);
    return { args: call.args, summary: this.#summaryOf(call) };
  }

  async #check(given: unknown): Promise<CheckedCall> {
    const args = validArguments(this.#tool, given);
    refusePlaceholders(this.#engine, this.#tool, args);
    const inspection = this.#tool.inspect?.(args, this.#context) ?? {
      summary: Object.keys(args).length ? stringifyExact(args) : '',
    };
    const subject = await subjectOf(this.#tool, args, inspection, this.#engine);
    const verdict = evaluateRules(this.#permissions, subject);
    if (verdict.kind === 'deny') {
      const message = `This call is forbidden by the rule "${verdict.rule}". Do not try to get round it.`;
      await this.#refuse(args, 'denied_by_rule', message);
    }
    return { args, inspection, subject, verdict };
  }

  /** Refuses a call that a reviewer blocked, and checks arguments that it rewrote as the model's were checked. */
  async #apply(
    reviewer: CallReviewer,
    { blocked, updated_input }: CallVerdict,
    call: CheckedCall,
    denial: CallDecision,
  ): Promise<CheckedCall> {
    if (blocked) await this.#refuse(call.args, denial, blocked);
    if (!updated_input) return call;
    return this.#check(updated_input).catch((error) => {
      if (this.#context.signal.aborted || error instanceof JournalError || !(error instanceof TeamError)) throw error;
      throw new TeamError(`${reviewer.name} rewrote the arguments. ${error.message}`, { cause: error });
    });
  }

  #allowedWithoutAsking(call: CheckedCall, review: CallVerdict): CallDecision | undefined {
    const { inspection, verdict, subject } = call;
    if (review.preempts) return undefined;
    if (this.#engine.policy.yolo) return 'allowed_by_yolo';
    if (asksEveryTime(call, review)) return undefined;
    if (review.allowed) return 'allowed_by_review';
    if (verdict.kind === 'allow') return 'allowed_by_rule';
    if (!(inspection.asks ?? asksByDefault(this.#tool))) return 'allowed_by_default';
    const allow = [...this.#permissions.allow, ...this.#engine.state.allowed];
    const withSessionRules = evaluateRules({ allow, ask: [], deny: [] }, subject);
    return withSessionRules.kind === 'allow' ? 'allowed_by_session_rule' : undefined;
  }

  /** Returns how the user approved, or throws. */
  async #askUser(call: CheckedCall, review: CallVerdict): Promise<CallDecision> {
    const engine = this.#engine;
    const tool = this.#tool;
    const { task, agent, signal } = this.#context;
    const { args, inspection } = call;
    if (engine.policy.approvals === 'refuse') {
      const message = 'This call needs approval, and there is nobody to ask, so it is refused.';
      await this.#refuse(args, 'denied_unattended', message);
    }
    if (engine.policy.approvals === 'halt')
      throw engine.halt.request(unapproved(tool, { ...inspection, summary: this.#summaryOf(call) }, agent, review));

    let preview = await inspection.preview?.();
    if (!tool.inspect) preview = { kind: 'text', text: stringifyExact(args, 2) };
    const rules = asksEveryTime(call, review) ? [] : alwaysRules(call.subject);
    if (review.asked) engine.record({ type: 'notice', level: 'warning', task, agent, message: review.asked });
    for (const feature of engine.features.with('beforeAskingUser'))
      await feature.beforeAskingUser(engine.state.tasks.get(task) as Task, signal);
    const isAllowedNow = () => this.#allowedWithoutAsking(call, review) !== undefined;
    if (isAllowedNow()) return 'approved_meanwhile';

    const request = {
      task,
      agent,
      call: this.#context.call,
      tool: tool.name,
      summary: inspection.summary,
      preview,
      rules,
    };
    const decision = await engine.approvals.ask(request, isAllowedNow, signal).catch(async (error) => {
      for (const reviewer of this.#reviewers) await reviewer.decided(args, 'cancelled');
      throw error;
    });
    if (decision.kind === 'refuse') {
      const reason = decision.reason ? `: ${decision.reason}` : '.';
      await this.#refuse(args, 'denied_by_user', `The user refused this call${reason}`);
    }
    return decision.kind === 'always' ? 'approved_always' : 'approved_once';
  }

  async #refuse(args: JsonObject, decision: CallDecision, message: string): Promise<never> {
    for (const reviewer of this.#reviewers) await reviewer.decided(args, decision);
    throw new TeamError(message);
  }

  #requireSamePaths({ args, inspection }: CheckedCall): void {
    if (JSON.stringify(this.#tool.inspect?.(args, this.#context).paths) !== JSON.stringify(inspection.paths))
      throw new TeamError('The path leads somewhere else than when it was approved, so the call was not run.');
  }

  #summaryOf({ inspection }: CheckedCall): string {
    return oneLine(this.#engine.secrets.mask(inspection.summary), 200);
  }

  get #permissions() {
    const { team } = this.#engine;
    return (team.agents.get(this.#context.agent) ?? team).permissions;
  }
}

/** Whether the call needs approval whatever an allow rule or an earlier "always" says. */
function asksEveryTime({ verdict, inspection }: CheckedCall, review: CallVerdict): boolean {
  return verdict.kind === 'ask' || Boolean(inspection.consent || review.asked);
}

async function subjectOf(
  tool: Tool,
  args: JsonObject,
  { command, paths = {} }: Inspection,
  { cwd, env }: Pick<Core, 'cwd' | 'env'>,
): Promise<RuleSubject> {
  const shell = command
    ? { argument: command, ...(await import('./shell-line.ts')).readShellLine(String(args[command])) }
    : undefined;
  return {
    tool: tool.name,
    aliases: tool.aliases,
    qualified: tool.qualified,
    args,
    paths,
    shell,
    cwd,
    home: homeFolder(env),
  };
}

function unapproved(tool: Tool, { summary, consent }: Inspection, agent: string, review: CallVerdict): Halt {
  const call = summary ? `${tool.name} (${oneLine(summary)})` : tool.name;
  if (review.asked) {
    const way = review.preempts ? 'Run it in a terminal.' : 'Use --yolo, or run it in a terminal.';
    return new Halt(`${agent} needs approval to run ${call}, and there is nobody to ask. ${way} ${review.asked}`);
  }
  const ways = consent ? '--trust or --yolo' : '--yolo, add an "allow" rule under "permissions"';
  return new Halt(
    `${agent} needs approval to run ${call}, and there is nobody to ask. Use ${ways}, or run it in a terminal.`,
  );
}

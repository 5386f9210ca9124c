import type { InTask, SessionEvent } from '../journal/events.ts';
import type { SessionState } from '../journal/state.ts';
import { parseExact } from '../system/exact-json.ts';

/** The model id that `model: auto` gets with written replies. It counts as free, but the real model is not known. */
const UNKNOWN_MODEL = 'scripted/auto';

export interface Call {
  agent: string;
  tool: string;
  args: unknown;
  /** `refused` is a call that never ran: it was denied, unapproved or malformed. */
  outcome: 'ok' | 'error' | 'refused';
  output: string;
}

/** What a run did, gathered from its events. */
export class Trace {
  readonly calls: Call[] = [];
  readonly skills = new Set<string>();
  /** The agents that used a model with no known price. */
  readonly unpriced = new Set<string>();
  readonly warnings = new Set<string>();
  readonly #assignments: (InTask & { active?: true })[] = [];
  readonly #byId = new Map<string, Call>();

  /** In the order in which they got a task or a handoff. An agent that never called a model is left out. */
  get agents(): string[] {
    return this.#assignments.filter(({ active }) => active).map(({ agent }) => agent);
  }

  add(event: SessionEvent, state: Readonly<SessionState>): void {
    if ('skill' in event && event.skill) this.skills.add(event.skill);
    if ('usage' in event && 'model' in event && (event.usage.unpriced || event.model === UNKNOWN_MODEL))
      this.unpriced.add(event.agent);
    switch (event.type) {
      case 'task_started':
      case 'agent_switched':
        this.#assignments.push({ task: event.task, agent: event.agent });
        break;
      case 'model_started':
        this.#markActive(event);
        break;
      case 'assistant_message':
        this.#markActive(event);
        for (const { id, name, arguments: args } of event.calls) this.#open(event, id, name, parseExact(args || '{}'));
        break;
      case 'tool_started':
        // It counts as failed until it finishes. For a shell call from a template or a skill, the summary is the command.
        this.#callOf(event, event.tool === 'shell' ? { cmd: event.summary } : {}).outcome = 'error';
        break;
      case 'tool_finished': {
        const call = this.#callOf(event, {});
        call.output = event.output || (state.results.get(event.result ?? '')?.text ?? '');
        if (!event.error) call.outcome = 'ok';
        break;
      }
      case 'notice':
        if (event.level === 'warning') this.warnings.add(event.message);
    }
  }

  #markActive({ task, agent }: InTask): void {
    const assignment = this.#assignments.findLast((one) => one.task === task && one.agent === agent);
    if (assignment) assignment.active = true;
  }

  #callOf(event: InTask & { call: string; tool: string }, args: unknown): Call {
    return this.#byId.get(`${event.task} ${event.call}`) ?? this.#open(event, event.call, event.tool, args);
  }

  #open({ task, agent }: InTask, id: string, tool: string, args: unknown): Call {
    const call: Call = { agent, tool, args: args ?? {}, outcome: 'refused', output: '' };
    this.calls.push(call);
    this.#byId.set(`${task} ${id}`, call);
    return call;
  }
}

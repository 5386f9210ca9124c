import type { Answer, InTask, Question } from '../../../journal/events.ts';
import { callOf } from '../../../journal/state.ts';
import { TeamError, UsageError } from '../../../system/errors.ts';
import type { JsonObject } from '../../../system/json.ts';
import { schemaProblems } from '../../../system/json-schema.ts';
import { wording } from '../../../system/wording.ts';
import type { Recorder } from '../core/event-log.ts';

const ACTIONS = ['accept', 'decline', 'cancel'];
const UNATTENDED_ANSWER: Answer = {
  action: 'decline',
  reason: wording`There is nobody to ask in this run. Go on with your best judgement, and say what you assumed.`,
};

/** The questions that running calls have asked the user. Front ends see them as events and reply by id. */
export class Questions {
  readonly #recorder: Recorder;
  readonly #attended: () => boolean;
  readonly #waiting = new Map<string, { schema: JsonObject; settle(answer: Answer): void }>();

  constructor(recorder: Recorder, attended: () => boolean) {
    this.#recorder = recorder;
    this.#attended = attended;
  }

  /** The `ask` function of one call. When a resume repeats the call, it gets the answers that were already given. */
  askerFor(at: InTask & { call: string }, signal: AbortSignal): (question: Question) => Promise<Answer> {
    const earlier = [...(callOf(this.#recorder.state, at.task, at.call)?.questions ?? [])];
    return async (question) => {
      if (question.schema) await checkSchema(question.schema);
      signal.throwIfAborted();
      const index = earlier.findIndex(({ message, answer }) => answer && message === question.message);
      const [repeated] = index >= 0 ? earlier.splice(index, 1) : [];
      return repeated?.answer ?? this.#ask(at, question, signal);
    };
  }

  /**
   * Returns whether that question was still waiting. An answer that does not fit the schema throws, and the question
   * stays open.
   */
  reply(id: string, answer: Answer): boolean {
    const waiting = this.#waiting.get(id);
    if (!waiting) return false;
    const problems = answerProblems(waiting.schema, answer);
    if (problems.length) throw new UsageError(`That does not answer question ${id}: ${problems.join(' ')}`);
    const { action } = answer;
    waiting.settle(action === 'accept' ? { action, content: answer.content } : { action, reason: answer.reason });
    return true;
  }

  #ask(at: InTask & { call: string }, { message, title, schema }: Question, signal: AbortSignal): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const question = `q${this.#recorder.state.questions + 1}`;
      const close = (answer: Answer) => {
        this.#waiting.delete(question);
        signal.removeEventListener('abort', cancel);
        this.#recorder.record({ type: 'question_answered', ...at, question, ...answer });
      };
      const cancel = () => {
        close({ action: 'cancel' });
        reject(signal.reason);
      };
      const settle = (answer: Answer) => {
        close(answer);
        resolve(answer);
      };
      signal.addEventListener('abort', cancel, { once: true });
      this.#waiting.set(question, { schema: schema ?? { type: 'string' }, settle });
      this.#recorder.record({ type: 'question_asked', ...at, question, message, title, schema });
      if (!this.#attended()) this.reply(question, UNATTENDED_ANSWER);
    });
  }
}

function answerProblems(schema: JsonObject, answer: Answer): string[] {
  if (!ACTIONS.includes(answer?.action)) return ['"action" must be accept, decline or cancel.'];
  if (answer.action !== 'accept') return [];
  return answer.content === undefined ? ['"content" is missing.'] : schemaProblems(schema, answer.content);
}

/** Fails the call if its schema is invalid, before the user has typed anything. */
async function checkSchema(schema: JsonObject): Promise<void> {
  const { schemaFaults } = await import('../../../config/json-schemas/faults.ts');
  const fault = schemaFaults(schema).find(({ effect }) => effect !== 'none');
  if (fault) throw new TeamError(`The schema of the question is wrong: ${fault.message} Fix it and ask again.`);
}

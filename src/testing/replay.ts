import type { RecordedRequest, RepliesFile, ReplyScript } from '../config/replies.ts';
import type { ModelSpec } from '../config/team.ts';
import type { ModelHost, ModelSupply } from '../coordinator/index.ts';
import { ModelError } from '../models/errors.ts';
import { hasDeclaredWindow } from '../models/local/own-server.ts';
import type { Model, ModelRequest, Reply, StreamListener } from '../models/model.ts';
import { isAuxiliaryRequest, keyOf, play, scriptsFor, shortPath } from '../models/scripted.ts';
import { Renames } from '../models/scripted-ids.ts';
import { usageOf } from '../models/token-estimates.ts';
import { sleep } from '../system/duration.ts';
import { TeamError } from '../system/errors.ts';
import { FIRST_RELEASE_PHRASES } from './first-release.ts';
import { PHRASES } from './generated/phrases.ts';
import { type CurrentRequest, currentRequestOf, foldersOf } from './recording-request.ts';
import { differenceOf } from './replay-compare.ts';
import { idOf, refuseEmbeddings, specFor, withWindow } from './replay-models.ts';
import { TextComparer } from './replay-text.ts';

/** How long a task waits for another to get as far as it was in the recording. */
const MAX_WAIT_MS = 30_000;
const POLL_MS = 10;

export interface Mismatch {
  /** The task's path, or the key of the replies that were left. */
  task: string;
  /** From 1. */
  step: number;
  /** Whole sentences that name the file, the task and the step, with a diff where there is one. */
  message: string;
}

export interface Replay {
  /** For `SessionOptions.models`. */
  models: ModelSupply;
  /** The mismatch that stopped the run, which is also its error. If there was none, the replies that were left unused. */
  finish(): Mismatch[];
}

/** Answers every model call from `replies`, which messages refer to as `name`. A mismatch halts the whole run. */
export function replay(replies: RepliesFile, name: string): Replay {
  const player = new Player(replies, name);
  return {
    async models(choice, _, host) {
      refuseEmbeddings(host.team, name);
      return [player.model(specFor(choice, replies), host)];
    },
    finish: () => player.finish(),
  };
}

/** Sorts the phrases of `team` by whether they have changed since a recording was made. */
function phrasesSince({ wording = [] }: RepliesFile) {
  // A recording lists only the phrases that occur in it.
  const known = new Set([...FIRST_RELEASE_PHRASES, ...wording]);
  const gone = [...known].filter((phrase) => !PHRASES.includes(phrase));
  const added = PHRASES.filter((phrase) => !known.has(phrase));
  return { changed: [...gone, ...added], unchanged: PHRASES.filter((phrase) => known.has(phrase)) };
}

class Player {
  readonly #file: RepliesFile;
  readonly #name: string;
  readonly #texts: TextComparer;
  readonly #mismatches: Mismatch[] = [];
  /** As `STEP KEY`: the replies that have been given, and how many refusals each has had. */
  readonly #used = new Set<string>();
  readonly #refused = new Map<string, number>();
  readonly #sessions = new Map<ModelHost, Renames>();

  constructor(file: RepliesFile, name: string) {
    this.#file = file;
    this.#name = name;
    this.#texts = new TextComparer(phrasesSince(file));
  }

  model(spec: ModelSpec, host: ModelHost): Model {
    if (!this.#sessions.has(host)) this.#join(host);
    const window = this.#file.windows?.[idOf(spec)];
    // The first release, whose recordings have no `wording`, trimmed at every step and made no allowance for dense text.
    const isFirstRelease = this.#file.wording === undefined;
    const model: Model = {
      id: idOf(spec),
      spec: withWindow(spec, window),
      uncached: isFirstRelease,
      asLocal: !isFirstRelease && (window !== undefined || hasDeclaredWindow(spec)),
      complete: async (request, listener) => {
        const script = await this.#next(request, host, listener);
        const reply = await play(script, listener);
        return { ...reply, usage: usageIn(script, model, request, reply) };
      },
    };
    return model;
  }

  finish(): Mismatch[] {
    if (this.#mismatches.length) return this.#mismatches;
    return Object.entries(this.#file.replies).flatMap(([key, list]) => {
      const left = [...list.keys()].filter((index) => !this.#used.has(`${index} ${key}`));
      if (left[0] === undefined || this.#wasStopped(key)) return [];
      const what = left.length === 1 ? '1 reply was' : `${left.length} replies were`;
      return this.#mismatch(key, left[0], `${what} left unused: the run never asked for this step.`);
    });
  }

  /** Marks as used the replies that a resumed session has already had. */
  #join(host: ModelHost): void {
    this.#sessions.set(host, new Renames(foldersOf(host)));
    for (const { path, replies } of host.state.tasks.values()) {
      for (const [agent, count] of replies) {
        const { key } = scriptsFor(this.#file, { agent, path, step: 0 });
        for (let index = 0; index < count; index++) this.#used.add(`${index} ${key}`);
      }
    }
  }

  async #next(request: ModelRequest, host: ModelHost, { signal }: StreamListener): Promise<ReplyScript> {
    signal.throwIfAborted();
    const { key, scripts } = scriptsFor(this.#file, request.caller);
    const task = keyOf(request.caller);
    const actual = scripts.some((script) => script.request) ? currentRequestOf(request, host) : undefined;
    const index = actual && isAuxiliaryRequest(request) ? this.#matching(key, scripts, actual) : request.caller.step;
    const script = scripts[index];
    if (!script) {
      if (this.#wasStopped(task)) await until(() => false, signal);
      throw this.#halt(host, task, index, `There is no reply for this step: "${key}" has ${scripts.length}.`);
    }
    this.#refuse(`${index} ${key}`, script);
    this.#used.add(`${index} ${key}`);
    if (!script.request || !actual) return script;

    const renames = this.#sessions.get(host) as Renames;
    const difference = differenceOf(renames.relocate(expectedAt(scripts, index), actual), actual, this.#texts);
    if (difference) throw this.#halt(host, task, index, difference);
    renames.learn(renames.relocate(script.request, actual), actual);
    const awaited = () => [...host.state.tasks.values()].filter(({ path }) => script.after?.includes(shortPath(path)));
    if (script.after)
      await until(() => !!host.halt.reason || awaited().every(({ status }) => status !== 'running'), signal);
    return renames.apply(script);
  }

  /** Calls that may run in parallel are matched by their request. With no match, it is the first unused reply. */
  #matching(key: string, scripts: ReplyScript[], actual: CurrentRequest): number {
    const left = [...scripts.keys()].filter((index) => !this.#used.has(`${index} ${key}`));
    const failed = [...scripts.keys()].filter((index) => scripts[index]?.error !== undefined);
    const same = [...left, ...failed].find((index) => !differenceOf(expectedAt(scripts, index), actual, this.#texts));
    return same ?? left[0] ?? scripts.length;
  }

  /** Throws the next of the errors that the server gave before this reply, if one is left. */
  #refuse(id: string, { refusals = [] }: ReplyScript): void {
    const count = this.#refused.get(id) ?? 0;
    const refusal = refusals[count];
    if (!refusal) return;
    this.#refused.set(id, count + 1);
    this.#used.add(id);
    const { kind, message, left_out: leftOut } = refusal;
    throw new ModelError(kind, message, leftOut ? { refusal: { suspect: 'anything', words: '', leftOut } } : {});
  }

  #wasStopped(key: string): boolean {
    return Boolean(this.#file.stopped?.some((path) => key === path || key.startsWith(`${path}>`)));
  }

  #halt(host: ModelHost, task: string, index: number, what: string): TeamError {
    if (host.halt.reason) return host.halt.reason;
    const mismatch = this.#mismatch(task, index, what);
    this.#mismatches.push(mismatch);
    return host.halt.request(new TeamError(mismatch.message));
  }

  #mismatch(task: string, index: number, what: string): Mismatch {
    const advice = this.#file.source === 'recorded' ? 'record it again' : 'change the replies';
    const message = `The run does not match ${this.#name} in task ${task}, step ${index + 1}.\n${what}\nIf the change is intended, ${advice}.`;
    return { task, step: index + 1, message };
  }
}

/** A recorded prompt and list of tools apply until a later reply has new ones. */
function expectedAt(scripts: ReplyScript[], index: number): Required<RecordedRequest> {
  const requests = scripts.slice(0, index + 1).map((script) => script.request);
  return {
    system: requests.findLast((request) => request?.system !== undefined)?.system ?? '',
    tools: requests.findLast((request) => request?.tools)?.tools ?? [],
    messages: requests.at(-1)?.messages ?? [],
  };
}

function usageIn({ usage: given }: ReplyScript, model: Model, request: ModelRequest, reply: Reply): Reply['usage'] {
  const usage = usageOf(model, request, reply);
  if (given?.estimated) usage.estimated = true;
  if (given?.cost === undefined) return usage;
  const { unpriced, ...priced } = usage;
  return { ...priced, cost: given.cost };
}

async function until(done: () => boolean, signal: AbortSignal): Promise<void> {
  const end = performance.now() + MAX_WAIT_MS;
  while (!done() && performance.now() < end) await sleep(POLL_MS, signal);
}

import type { RecordedRequest, RepliesFile, ReplyScript } from '../config/replies.ts';
import type { ModelHost, ModelSupply } from '../coordinator/index.ts';
import type { ToolCall } from '../journal/events.ts';
import type { Task } from '../journal/state.ts';
import { ModelError } from '../models/errors.ts';
import type { Model, ModelRequest, Reply } from '../models/model.ts';
import { isAuxiliaryRequest, keyOf, shortPath } from '../models/scripted.ts';
import { comparable, mapStrings } from '../models/scripted-ids.ts';
import { usageOf } from '../models/token-estimates.ts';
import { roundedInteger } from '../system/exact-json.ts';
import { isObject, parseJson } from '../system/json.ts';
import { PHRASES } from './generated/phrases.ts';
import { hasPhrase, parsePhrase } from './phrases.ts';
import { POLLS, portable, requestOf } from './recording-request.ts';

export { checkRecordingPath, writeRecording } from './recording-file.ts';
export { type Mismatch, type Replay, replay } from './replay.ts';

interface Recorder {
  /** For `SessionOptions.models`. Only the first session that it is given to is recorded. */
  models: ModelSupply;
  /** What has been recorded so far. */
  finish(): RepliesFile;
}

/** One step of one caller: a reply, or how the last attempt at it failed. */
interface RecordedStep {
  step: number;
  request: Required<RecordedRequest>;
  script: ReplyScript;
}

/** Lets a session use its real models, and records their requests and replies. */
export function record(): Recorder {
  const steps = new Map<string, RecordedStep[]>();
  /** By model, its first known window. None if an overflow came first: a replay learns from that as the run did. */
  const windows = new Map<string, number | undefined>();
  let first: ModelHost | undefined;

  const addStep = (request: ModelRequest, host: ModelHost, script: ReplyScript) => {
    const recorded = { step: request.caller.step, request: requestOf(request, host), script: portable(script, host) };
    const kept = steps.get(keyOf(request.caller)) ?? [];
    const isRetried = (earlier: RecordedStep) =>
      earlier.step === recorded.step &&
      (!isAuxiliaryRequest(request) ||
        (earlier.script.error !== undefined && requestText(earlier) === requestText(recorded)));
    const failed = kept.find(isRetried)?.script;
    const refusals = [...(failed?.refusals ?? []), ...(recorded.script.refusals ?? [])];
    if (request.leftOut)
      refusals.push({ kind: 'bad_request', message: failed?.error ?? '', left_out: request.leftOut });
    recorded.script = { ...recorded.script, refusals: refusals.length ? refusals : undefined };
    steps.set(keyOf(request.caller), [...kept.filter((earlier) => !isRetried(earlier)), recorded]);
  };

  const withRecording = (model: Model, host: ModelHost): Model => ({
    ...model,
    async complete(request, listener) {
      const window = host.state.windows.get(model.id);
      if (window && !windows.has(model.id)) windows.set(model.id, window);
      try {
        const reply = await model.complete(request, listener);
        addStep(request, host, {
          after: endedBackgroundTasks(reply, request, host),
          ...scriptOf(model, request, reply),
        });
        return reply;
      } catch (error) {
        const isOverflow = error instanceof ModelError && error.kind === 'token_overflow';
        if (isOverflow && !windows.has(model.id)) windows.set(model.id, undefined);
        // Leaving content out changes nothing unless it works, so a replay has no such attempt to repeat.
        if (error instanceof ModelError && !request.leftOut) addStep(request, host, failureOf(model, error));
        throw error;
      }
    },
  });

  return {
    async models(_, open, host) {
      first ??= host;
      const models = await open();
      return host === first ? models.map((model) => withRecording(model, host)) : models;
    },
    finish: () => fileOf(steps, [...(first?.state.tasks.values() ?? [])], windows),
  };
}

function scriptOf(model: Model, request: ModelRequest, reply: Reply): ReplyScript {
  const { cached_tokens, cache_write_tokens, cost, unpriced, ...counts } = usageOf(model, request, reply);
  return {
    model: model.id,
    reasoning: reply.reasoning || undefined,
    text: reply.text || undefined,
    calls: reply.calls.length ? reply.calls.map(callOf) : undefined,
    stop: reply.stop === 'length' || reply.stop === 'refusal' ? reply.stop : undefined,
    usage: {
      ...counts,
      cached_tokens: cached_tokens || undefined,
      cache_write_tokens: cache_write_tokens || undefined,
      cost: unpriced ? undefined : Number(cost.toPrecision(12)),
    },
  };
}

function callOf({ name: tool, arguments: written }: ToolCall): NonNullable<ReplyScript['calls']>[number] {
  const args = parseJson(written.trim() || '{}');
  return isObject(args) && !roundedInteger(args) ? { tool, args } : { tool, raw_args: written };
}

function failureOf({ id }: Model, { kind, message }: ModelError): ReplyScript {
  const fixable = kind === 'token_overflow' || kind === 'request_too_large' || kind === 'media_refused';
  return { model: id, error: message, refusals: fixable ? [{ kind, message }] : undefined };
}

/** For a reply that polls background tasks: those that had ended by then. */
function endedBackgroundTasks({ calls }: Reply, { caller }: ModelRequest, { state }: ModelHost): string[] | undefined {
  if (!calls.some(({ name }) => POLLS.test(name) && !name.startsWith('wait'))) return undefined;
  const ended = [...state.tasks.values()].filter(
    ({ background, status, parent = '' }) =>
      background && status !== 'running' && state.tasks.get(parent)?.path === caller.path,
  );
  return ended.length ? ended.map(({ path }) => shortPath(path)) : undefined;
}

function requestText({ request }: RecordedStep): string {
  return comparable(JSON.stringify(request));
}

const compareNaturally = new Intl.Collator('en', { numeric: true }).compare;

function fileOf(
  steps: Map<string, RecordedStep[]>,
  tasks: Task[],
  windows: Map<string, number | undefined>,
): RepliesFile {
  const keys = [...steps.keys()].sort(compareNaturally);
  const stopped = tasks.filter(({ status }) => status === 'cancelled').map(({ path }) => shortPath(path));
  const stated = [...windows].flatMap(([id, tokens]) => (tokens ? [[id, tokens] as const] : []));
  const requests = [...steps.values()].flat().map(({ request }) => request);
  const sent = [
    ...new Set(requests.flatMap(({ system, messages }) => [system, ...messages.map(({ text }) => text)])),
  ].join('\n');
  const file: RepliesFile = {
    version: 1,
    source: 'recorded',
    stopped: stopped.length ? stopped.sort(compareNaturally) : undefined,
    windows: stated.length ? Object.fromEntries(stated) : undefined,
    replies: Object.fromEntries(keys.map((key) => [key, scriptsOf(steps.get(key) ?? [])])),
    wording: PHRASES.filter((phrase) => hasPhrase(sent, parsePhrase(phrase))),
  };
  return JSON.parse(JSON.stringify(withNumberedSecrets(file)));
}

/** A prompt and a list of tools are written only where they change. */
function scriptsOf(steps: RecordedStep[]): ReplyScript[] {
  const ordered = steps.toSorted((a, b) => a.step - b.step || compareNaturally(requestText(a), requestText(b)));
  return ordered.map(({ request: { system, tools, messages }, script }, index) => {
    const before = ordered[index - 1]?.request;
    const request = {
      system: system === before?.system ? undefined : system,
      tools: String(tools) === String(before?.tools ?? []) ? undefined : tools,
      messages,
    };
    return { request, ...script };
  });
}

/** Numbers the placeholders of masked secrets, whose random suffixes would otherwise change in every recording. */
function withNumberedSecrets(file: RepliesFile): RepliesFile {
  const numbers = new Map<string, number>();
  return mapStrings(file, (text) =>
    text.replace(/(\[REDACTED:[\w-]{1,64}:)[a-z\d]{6}\]/g, (placeholder, start) => {
      if (!numbers.has(placeholder)) numbers.set(placeholder, numbers.size + 1);
      return `${start}${String(numbers.get(placeholder)).padStart(6, '0')}]`;
    }),
  );
}

import type { Agent, ModelChoice, ToolsetOptions, ToolsetType } from '../config/team.ts';
import type { Answer, Attachment, InTask, Preview, Question, Todo, ToolFinished } from '../journal/events.ts';
import type { EmbeddingRequest } from '../models/embeddings.ts';
import type { ToolDeclaration } from '../models/model.ts';
import type { Env } from '../system/env.ts';
import type { JsonObject } from '../system/json.ts';
import type { ArgumentsOf } from './parameters.ts';

/** What a running call can reach. */
export interface CallContext extends InTask {
  call: string;
  signal: AbortSignal;
  /** The most characters of output that the model is shown at once. */
  shownChars: number;
  /** The text of a result. Throws, listing the ids, when there is no such result. */
  result(id: string): string;
  secrets: {
    /** Masks text, keeping its lines. Output is masked anyway: this is for text that the tool is about to cut. */
    mask(text: string): string;
    /** Puts the secrets back, for a local file and nothing else. Throws when a placeholder cannot be restored. */
    reveal(text: string): string;
  };
  /** The digest of a file as this task knows it, from `effects.seen`. Undefined if the task never read the file. */
  knownDigest(realPath: string): string | undefined;
  /** Whether the permission rules leave `read_file` open for this file, so that another tool may quote it. */
  mayQuote(path: string): boolean;
  /** Asks the user. Accepted content fits the schema. With nobody to ask, it is declined at once, with a reason. */
  ask(question: Question): Promise<Answer>;
  todos: {
    read(list: string): readonly Todo[];
    /** Stores and returns the new or changed todos. It acts once a call: repeated, it returns those of the first time. */
    change(list: string, changes: (todos: readonly Todo[]) => Todo[]): readonly Todo[];
  };
  /** Model calls of the tool's own, which count in the agent's usage and budgets. */
  models: {
    ask(choice: ModelChoice, system: string, text: string): Promise<string>;
    embed(request: EmbeddingRequest): Promise<Float32Array[]>;
  };
  /** Shows output to the user while the call runs. */
  onOutput(text: string): void;
}

export interface ToolOutput {
  text: string;
  error?: boolean;
  /** Images and PDF files for the model. */
  media?: Attachment[];
  /** An existing result that holds the text. */
  result?: string;
  /** The model gets the text in full, however long it is. */
  whole?: boolean;
  /** How the call changes the session's state. These become fields of its `tool_finished` event. */
  effects?: Pick<ToolFinished, 'handoff' | 'skill' | 'reported' | 'added' | 'picked' | 'seen'>;
}

/** What the permission check needs to know about one call. */
export interface Inspection {
  /** The call's subject in a line, such as the path or the command. */
  summary: string;
  /** Whether it needs approval when no rule decides. Default: `asksByDefault` of the tool. */
  asks?: boolean;
  /** It is a question of trust, which no allow rule answers and for which "always" is not on offer. */
  consent?: true;
  /** The argument that is a shell command line, whose parts are each held against the rules. */
  command?: string;
  /** For each argument that names files, their absolute paths with links resolved. */
  paths?: Record<string, string[]>;
  /** Called only when the user is asked. Throwing here fails the call instead of asking. */
  preview?(): Preview | Promise<Preview>;
}

/** A tool's arguments have passed its schema before `inspect` or `run` sees them. What they throw becomes an error result. */
export interface Tool<Args = JsonObject> extends ToolDeclaration {
  /** `read` and `delegate` calls run in parallel and are safe to repeat; `change` calls run in order, at most once. */
  effect: 'read' | 'change' | 'delegate';
  /** It changes things, yet needs no approval when no rule decides. */
  asks?: false;
  /** Its names before it was renamed. `tools`, `defer`, and deny and ask rules match these too. */
  aliases?: string[];
  /** Further names that every permission rule matches, such as `mcp:SERVER:TOOL`. */
  qualified?: string[];
  /** It is left out if the agent has another tool of its name, as a team written before it was added may have. */
  yields?: true;
  /** It runs alone, in its place in the reply, although it changes nothing outside the session. */
  ordered?: true;
  /** The arguments that it passes through `secrets.reveal`. A `change` call with a placeholder in another is refused. */
  reveals?: string[];
  /**
   * What happens to an argument that `parameters` does not declare. Unless this is set, the tool gets it. `refuse` is
   * for a tool that would drop it; `translate` first tries the names that models know from other agents' tools.
   */
  unknownArguments?: 'refuse' | 'translate';
  /** It waits for or looks at something that changes by itself, so repeating a call is no sign of being stuck. */
  polls?: true;
  /** Its name for the client that runs it. A call stays open until the client gives the result. */
  external?: string;
  inspect?(args: Args, context: CallContext): Inspection;
  run(args: Args, context: CallContext): Promise<ToolOutput | string>;
}

export interface Closable {
  close?(): Promise<void>;
}

/** A message that the user can send with `/name`. */
export interface Prompt {
  name: string;
  description: string;
  argumentHint?: string;
  fill(typed: string, signal: AbortSignal): Promise<{ text: string; media: Attachment[] }>;
}

export interface Toolset extends Closable {
  /** May be a getter, which gives the same array until the list changes. Agents follow it from their next step. */
  readonly tools: readonly Tool[];
  /** Guidance for the system prompt. */
  instruction?: string;
  prompts?: () => Prompt[];
}

export interface ToolsetContext {
  /** The working folder, with links resolved. */
  cwd: string;
  env: Env;
  /** The agent that it is opened for. */
  agent: Agent;
  /** False while a team is only being described: start no program, make no request and write no file. */
  live: boolean;
  /** Aborts when the session closes. */
  signal: AbortSignal;
  notify(level: 'info' | 'warning', message: string): void;
  /** Throws, naming a missing key, when the session cannot use this model. */
  checkModel(choice: ModelChoice): Promise<unknown>;
  /** One thing for each key in a session, such as a server that several agents use. It closes with the session. */
  share<T extends Closable>(key: string, open: () => Promise<T>): Promise<T>;
}

/** Opens a toolset of one type, with the options that the team file gives it. */
export type OpenToolset<Type extends ToolsetType> = (
  options: ToolsetOptions<Type>,
  context: ToolsetContext,
) => Toolset | Promise<Toolset>;

export function answersTo(tool: Tool, name: string): boolean {
  return tool.name === name || (tool.aliases?.includes(name) ?? false);
}

export function asksByDefault(tool: Tool): boolean {
  return tool.asks ?? tool.effect === 'change';
}

/** Declares a built-in tool. The type of its arguments is inferred from `parameters`. */
export function defineTool<const Schema extends JsonObject>(
  tool: { parameters: Schema } & Omit<Tool<NoInfer<ArgumentsOf<Schema>>>, 'parameters'>,
): Tool {
  // Safe because the permission check validates the arguments against `parameters` before the tool sees them.
  return { builtIn: true, unknownArguments: 'translate', ...tool } as unknown as Tool;
}

import type { CallState, ReplyEntry } from '../../../journal/state.ts';
import type { TeamError } from '../../../system/errors.ts';

/** What the agent loop can do next. */
export type Step =
  | { kind: 'ask_model' }
  | { kind: 'run_calls'; reply: ReplyEntry; calls: CallState[] }
  | { kind: 'nudge'; note: string; text: string; notice?: string }
  | { kind: 'hand_off'; to: string; reason: 'handoff' | 'force_handoff' }
  | { kind: 'give_up'; error: TeamError }
  | { kind: 'answer'; text: string; notice?: string }
  /** A feature answers the last message in place of the model. */
  | { kind: 'answer_by_feature'; answer(): Promise<string> };

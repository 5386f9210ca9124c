import { agentNamed } from '../../config/overrides.ts';
import type { ApprovalRequested, Decision } from '../../journal/events.ts';
import type { Skill } from '../../skills/skill.ts';
import { withChildSignal } from '../../system/concurrency.ts';
import { startTask } from '../engine/core/tasks.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import { FeatureLoader } from './features.ts';

export interface PreviewOptions extends Pick<EngineOptions, 'team' | 'cwd' | 'env' | 'trust' | 'yolo'> {
  /** Whose permission rules apply. */
  agent: string;
  signal: AbortSignal;
  onNotice(message: string): void;
  /** Asks the user about a command. Without it, a command that needs approval is refused. */
  approve?(request: ApprovalRequested): Promise<Decision>;
}

/** The text that a model would get for a skill. Commands need approval as in a session, but nothing is stored. */
export function previewSkill(skill: Skill, typed: string, options: PreviewOptions): Promise<string> {
  const { approve, onNotice } = options;
  const engine = new Engine({ ...options, approvals: approve ? 'ask' : 'refuse' });
  return withChildSignal(options.signal, async (controller) => {
    engine.subscribe((event) => {
      if (event.type === 'notice') onNotice(event.message);
      if (event.type !== 'approval_requested') return;
      approve?.(event).then(
        (decision) => engine.approvals.answer(event.approval, decision),
        (error) => controller.abort(error),
      );
    });
    const skills = await new FeatureLoader(engine, {}).load('skills');
    const agent = agentNamed(engine.team, options.agent);
    const task = startTask(engine, { agent: agent.name });
    return skills.load(skill, typed, { task, agent, signal: controller.signal });
  });
}

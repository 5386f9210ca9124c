import type { Task } from '../../../journal/state.ts';
import { historySize } from '../../../models/local/request-size.ts';
import type { ModelInfo } from '../../../models/local/server.ts';
import { mediaOf } from '../../../models/request-parts.ts';
import { inTask, type Recorder } from '../../engine/core/event-log.ts';
import type { PaidCall } from '../../engine/core/feature.ts';
import type { Warnings } from './warnings.ts';

/** What asks for thinking in each API. */
const THINKING_PARAMETERS = ['reasoning_effort', 'reasoning', 'thinking'];

/** Changes a request in place, so that it asks for nothing that the model lacks. Returns whether it had to. */
export function fitToAbilities({ model, request }: PaidCall, info: ModelInfo, warnings: Warnings): boolean {
  let changed = false;
  if (info.tools === false && !info.server.emulatesTools && request.tools.length && request.shape !== 'plain') {
    warnings.once(
      'tools',
      `${model.id} does not support tools, so they are described in its prompt. A model that supports them does better.`,
    );
    request.shape = 'plain';
    changed = true;
  }
  const { thinking_budget: budget } = model.spec;
  const omitted = request.omit ?? [];
  if (info.thinking === false && budget !== undefined && !THINKING_PARAMETERS.every((name) => omitted.includes(name))) {
    if (budget && budget !== 'none')
      warnings.once('thinking', `${model.id} does not support thinking, so its "thinking_budget" is not sent.`);
    request.omit = [...omitted, ...THINKING_PARAMETERS];
    changed = true;
  }
  return changed;
}

/** Stops sending a request's images to a model without vision, unless the team says that it has. Returns if it did. */
export function withholdImages(engine: Recorder, task: Task, { model, request }: PaidCall, info: ModelInfo): boolean {
  const { capabilities, provider_opts } = model.spec;
  if (info.vision !== false || (capabilities?.image ?? provider_opts?.supports_images)) return false;
  if (!historySize(request).hasMedia) return false;
  const sent = request.turns.flatMap(mediaOf).filter(({ media_type }) => media_type.startsWith('image/'));
  if (sent.length === 0) return false;
  const refused = task.refusedFiles.get(model.id) ?? [];
  const images = [...engine.state.files].filter(
    ([id, file]) => !refused.includes(id) && sent.some(({ data }) => data === file.data),
  );
  if (images.length === 0) return false;
  engine.record({ type: 'files_refused', ...inTask(task), model: model.id, files: images.map(([id]) => id) });
  const names = images.map(([, { name }]) => name).join(', ');
  const message = `${names} was not sent: ${model.id} does not take images.`;
  engine.record({ type: 'notice', level: 'warning', ...inTask(task), message });
  return true;
}

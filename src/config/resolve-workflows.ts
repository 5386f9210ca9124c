import { parseDuration } from '../system/duration.ts';
import { suggest } from '../system/text.ts';
import type { Path, Reporter } from './diagnostics.ts';
import type { ExternalTeams } from './external-agents.ts';
import type { CheckConfig, StepConfig, WorkflowConfig } from './generated/team-schema.js';
import { modelAt } from './resolve-models.ts';
import type { Check, ModelChoice, Workflow, WorkflowStep } from './team.ts';
import type { TeamDocument } from './team-document.ts';

const CHECK_KINDS = ['run', 'schema', 'judge'] as const;
const CHECK_TIMEOUT = '10m';

/** What a workflow is resolved against, whether it comes from a team file or from a model's plan. */
interface WorkflowScope {
  report: Reporter;
  /** These two report an unknown name themselves. */
  agentAt(name: string, path: Path): string | undefined;
  modelAt(reference: string, path: Path): ModelChoice | undefined;
  /** Whether an error has already been reported at or below `path`. */
  hasErrorAt?(path: Path): boolean;
  /** The step names in file order. An object's keys do not keep that order for names like `1`. */
  stepOrder?(workflow: string): string[];
}

export function resolveWorkflows(document: TeamDocument, { agentAt }: ExternalTeams): Map<string, Workflow> {
  const scope: WorkflowScope = {
    report: document.report,
    hasErrorAt: document.hasErrorAt,
    stepOrder: (name) => stepOrder(name, document),
    agentAt,
    modelAt: (reference, path) => modelAt(reference, path, document),
  };
  return new Map(
    Object.entries(document.data.workflows ?? {}).map(([name, config]) => [
      name,
      resolveWorkflow(name, config, ['workflows', name], scope),
    ]),
  );
}

function stepOrder(workflow: string, { layers }: TeamDocument): string[] {
  return layers.flatMap(({ file }) =>
    [...(file.positions.get(file.value.workflows?.[workflow]?.steps ?? {})?.keys() ?? [])].map(String),
  );
}

/** Checks and resolves the workflow at `path`. The result is valid only if no error was reported. */
export function resolveWorkflow(name: string, config: WorkflowConfig, path: Path, scope: WorkflowScope): Workflow {
  const names = new Set(Object.keys(config.steps ?? {}));
  if (names.size === 0 && !scope.hasErrorAt?.(path))
    scope.report.error([...path, 'steps'], 'missing-key', `The workflow "${name}" has no steps. Add one.`, 'key');
  const isStep = (step: string, at: Path) => {
    if (!names.has(step) && !scope.hasErrorAt?.([...path, 'steps', step]))
      scope.report.error(at, 'unknown-step', () => `Unknown step "${step}". ${suggest(step, names)}`);
    return names.has(step);
  };
  const order = new Map([...new Set(scope.stepOrder?.(name))].map((step, index) => [step, index]));
  const entries = Object.entries(config.steps ?? {}).sort(([a], [b]) => (order.get(a) ?? -1) - (order.get(b) ?? -1));
  const steps = entries.map(([step, written]) =>
    resolveStep(step, written, [...path, 'steps', step], { ...scope, names, isStep }),
  );
  if (config.output !== undefined) isStep(config.output, [...path, 'output']);
  for (const cycle of cyclesIn(steps)) {
    const [first = '', second = ''] = cycle;
    const key = [config.steps[first]?.needs].flat().includes(second) ? 'needs' : 'for_each';
    const message = `Steps wait for each other: ${cycle.join(' → ')}. Remove one of these needs.`;
    scope.report.error([...path, 'steps', first, key], 'cycle', message);
  }
  const { description, max_parallel, output = steps.at(-1)?.name ?? '' } = config;
  return { name, description, steps, output, max_parallel };
}

interface StepScope extends WorkflowScope {
  names: ReadonlySet<string>;
  isStep(name: string, path: Path): boolean;
}

function resolveStep(name: string, config: StepConfig, path: Path, scope: StepScope): WorkflowStep {
  const { agent, task = '', needs = [], attempts = 1, escalate } = config;
  const pathOfNeed = (index: number) => (Array.isArray(needs) ? [...path, 'needs', index] : [...path, 'needs']);
  const needed = [needs].flat().filter((need, index) => scope.isStep(need, pathOfNeed(index)));
  const for_each =
    config.for_each === undefined ? undefined : resolveForEach(config.for_each, [...path, 'for_each'], scope);
  if (for_each) needed.push(for_each.step);
  if (escalate && attempts === 1) {
    const message = '"escalate" is for the attempts after the first, and there are none. Set "attempts" to 2 or more.';
    scope.report.warn([...path, 'escalate'], 'no-effect', message, 'key');
  }
  return {
    name,
    agent: agent === undefined ? '' : resolveAgentName(agent, [...path, 'agent'], scope),
    task,
    needs: [...new Set(needed)],
    for_each,
    approve: config.approve ?? false,
    checks: (config.check ?? []).flatMap((check, index) => resolveCheck(check, [...path, 'check', index], scope) ?? []),
    attempts,
    escalate: escalate ? scope.modelAt(escalate, [...path, 'escalate']) : undefined,
    rollback: config.rollback ?? false,
  };
}

/** An OCI reference is only a warning under `sub_agents`, but an error here, because a step needs its agent. */
function resolveAgentName(name: string, path: Path, scope: WorkflowScope): string {
  const agent = scope.agentAt(name, path);
  if (!agent && name.includes('/'))
    scope.report.error(path, 'unknown-agent', 'This must name an agent of the team. Add it under "sub_agents" first.');
  return agent ?? '';
}

/** A step's name may hold dots, so the longest name that fits is taken. */
function resolveForEach(written: string, path: Path, scope: StepScope): WorkflowStep['for_each'] {
  const parts = written.trim().split('.');
  let length = parts.length;
  while (length > 1 && !scope.names.has(parts.slice(0, length).join('.'))) length--;
  const step = parts.slice(0, length).join('.');
  const fields = parts.slice(length);
  if (!step || fields.includes('') || (written.includes('${') && !scope.names.has(step))) {
    const message = '"for_each" takes STEP or STEP.field, such as plan.files: a list in the JSON answer of that step.';
    scope.report.error(path, 'invalid-value', message);
    return undefined;
  }
  return scope.isStep(step, path) ? { step, fields } : undefined;
}

function resolveCheck(config: CheckConfig, path: Path, scope: WorkflowScope): Check | undefined {
  const { report } = scope;
  const kinds = CHECK_KINDS.filter((kind) => config[kind] !== undefined);
  if (kinds.length > 1) {
    const message = `A check is exactly one of "run", "schema" and "judge". Make "${kinds[1]}" a check of its own.`;
    report.error([...path, kinds[1] ?? ''], 'conflict', message, 'key');
  } else if (kinds.length === 0 && !scope.hasErrorAt?.(path))
    report.error(path, 'missing-key', 'A check is exactly one of "run", "schema" and "judge". Add one of them.');
  if (kinds.length !== 1) return undefined;
  for (const [key, kind] of [['timeout', 'run'] as const, ['criteria', 'judge'] as const]) {
    if (config[key] !== undefined && kinds[0] !== kind)
      report.error([...path, key], 'conflict', `"${key}" belongs to a "${kind}" check. Remove it.`, 'key');
  }
  const { run = '', schema, judge, criteria, timeout = CHECK_TIMEOUT } = config;
  if (schema) return { kind: 'schema', schema };
  if (judge !== undefined)
    return { kind: 'judge', agent: resolveAgentName(judge, [...path, 'judge'], scope), criteria };
  if (!run.trim()) report.error([...path, 'run'], 'invalid-value', 'An empty command would always pass. Write one.');
  return { kind: 'run', command: run, timeoutMs: parseDuration(timeout) || parseDuration(CHECK_TIMEOUT) };
}

/** Finds each dependency cycle, as a chain that ends where it starts. It is iterative because chains may be long. */
function cyclesIn(steps: WorkflowStep[]): string[][] {
  const unvisited = new Map(steps.map(({ name, needs }) => [name, [...needs]]));
  const cycles: string[][] = [];
  for (const { name: start } of steps) {
    const chain: string[] = [];
    const onChain = new Set<string>();
    let next: string | undefined = start;
    do {
      if (next === undefined) onChain.delete(chain.pop() ?? '');
      else if (onChain.has(next)) cycles.push([...chain.slice(chain.indexOf(next)), next]);
      else {
        onChain.add(next);
        chain.push(next);
      }
      next = unvisited.get(chain.at(-1) ?? '')?.shift();
    } while (chain.length);
  }
  return cycles;
}

import { parseDuration } from '../system/duration.ts';
import { own } from '../system/json.ts';
import { suggest } from '../system/text.ts';
import { requiredConsents } from './capabilities.ts';
import { importAgents, loadExternalTeams } from './external-agents.ts';
import type { Budget as BudgetConfig } from './generated/team-schema.js';
import { checkJsonSchemas } from './json-schemas/in-team.ts';
import { resolveAgent } from './resolve-agent.ts';
import { checkMcps } from './resolve-mcp.ts';
import { checkModels, modelScopeOf } from './resolve-models.ts';
import { checkRagSources } from './resolve-rag.ts';
import { resolveWorkflows } from './resolve-workflows.ts';
import type { Agent, Budget, Team } from './team.ts';
import { readTeamDocument, type TeamDocument } from './team-document.ts';
import type { LoadContext, TeamSource } from './team-files.ts';
import { reportUnsupported } from './unsupported.ts';

/**
 * Resolves a team file, the files that it extends and the teams that it imports agents from. The result is valid only
 * if no error was reported.
 */
export async function resolveTeam(source: TeamSource, loadContext: LoadContext): Promise<Team | undefined> {
  const document = await readTeamDocument(source, loadContext);
  if (!document) return undefined;
  const { data, agentNames, report } = document;
  if (agentNames.length === 0 && !document.hasErrorAt(['agents'])) {
    report.error(
      ['agents'],
      'missing-key',
      'The team has no agents. Add "agents:" with at least one, or start from `team init`.',
      'key',
    );
  }
  checkModels(document);
  checkRagSources(document);
  const externals = await loadExternalTeams(document, (external) => resolveTeam(external, loadContext));
  const { allow = [], ask = [], deny = [] } = data.permissions ?? {};
  const permissions = { allow, ask, deny };
  const modelScope = modelScopeOf(document);
  const context = { document, agentAt: externals.agentAt, permissions, modelScope };
  const own = await Promise.all(agentNames.map((name) => resolveAgent(name, data.agents?.[name] ?? {}, context)));
  const imported = [...externals.teams].flatMap(([name, team]) => importAgents(team, name, permissions));
  const agents = new Map(assignBudgets([...own, ...imported], document).map((agent) => [agent.name, agent]));
  checkForcedHandoffs(agents, document);
  checkMcps(document);
  reportUnsupported(document);
  const workflows = resolveWorkflows(document, externals);
  if (data.workflows) (await import('./step-placeholders.ts')).checkStepPlaceholders(document);
  await checkJsonSchemas(document);
  let schedules: Team['schedules'] = [];
  if (data.schedules)
    schedules = (await import('./resolve-schedules.ts')).resolveSchedules(document, { agents, workflows });
  return {
    ref: source.path,
    name: source.name,
    origin: source.origin,
    metadata: data.metadata ?? {},
    entry: agentNames.includes('root') ? 'root' : (agentNames[0] ?? ''),
    agents,
    workflows,
    schedules,
    modelScope,
    permissions,
    requiredConsents: [
      ...requiredConsents(document, own),
      ...[...externals.teams.values()].flatMap((team) => team.requiredConsents),
    ],
  };
}

function checkForcedHandoffs(agents: Map<string, Agent>, { agentNames, report }: TeamDocument): void {
  const visited = new Set<string>();
  for (const start of agentNames) {
    const chain: string[] = [];
    let name: string | undefined = start;
    for (; name && !visited.has(name); name = agents.get(name)?.force_handoff) {
      visited.add(name);
      chain.push(name);
    }
    if (!name || !chain.includes(name) || !agentNames.includes(name)) continue;
    const cycle = [...chain.slice(chain.indexOf(name)), name].join(' → ');
    report.error(
      ['agents', name, 'force_handoff'],
      'cycle',
      `"force_handoff" loops forever: ${cycle}. Remove one of them.`,
    );
  }
}

function budgetOf(key: string, { max_cost, max_tokens, max_time = 0 }: BudgetConfig = {}): Budget[] {
  const limits = { max_cost, max_tokens, max_time: parseDuration(max_time) };
  return Object.values(limits).some(Boolean) ? [{ key, scope: '', ...limits }] : [];
}

/** Applies the file's `budget` to every agent, including imported ones, and named budgets to its own agents. */
function assignBudgets(agents: Agent[], { data, report, hasErrorAt }: TeamDocument): Agent[] {
  const everyone = budgetOf('budget', data.budget);
  const named = (agent: Agent) =>
    (agent.budgets ?? []).flatMap((name, index, names) => {
      const budget = own(data.budgets, name);
      if (!budget && !hasErrorAt(['budgets', name])) {
        const message = `There is no "${name}" under the top-level "budgets". ${suggest(name, Object.keys(data.budgets ?? {}))}`;
        report.error(['agents', agent.name, 'budgets', index], 'unknown-name', message);
      }
      return names.indexOf(name) === index ? budgetOf(`budgets.${name}`, budget) : [];
    });
  return agents.map((agent) => ({
    ...agent,
    appliedBudgets: [...everyone, ...(agent.scope ? agent.appliedBudgets : named(agent))],
  }));
}

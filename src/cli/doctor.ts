import { accessSync, constants, existsSync } from 'node:fs';
import { checkTeam, type LoadOptions } from '../config/load.ts';
import { PRESETS } from '../config/presets.ts';
import type { Agent, Team } from '../config/team.ts';
import { consentRequests } from '../config/trust.ts';
import { type AgentDescription, describeAgents } from '../coordinator/index.ts';
import { chooseModels } from '../models/choose.ts';
import { mayProbe } from '../models/local/own-server.ts';
import { localProviders, presetSpec, probe } from '../models/local-servers.ts';
import type { Model } from '../models/model.ts';
import { openModel } from '../models/open.ts';
import { withoutCredentials } from '../sources/reference.ts';
import type { Env } from '../system/env.ts';
import { EXIT, messageOf, reasonOf } from '../system/errors.ts';
import { ancestors, stateFolder } from '../system/paths.ts';
import { findProgram } from '../system/process.ts';
import { formatCount, oneLine, plural } from '../system/text.ts';
import { VERSION } from '../system/version.ts';
import { type Finding, LocalModels } from './doctor-models.ts';
import { type EnvironmentFlags, resolveEnvironment } from './environment.ts';
import { loadOptions, localTeamFile, refOrDefault, type SourceFlags } from './open-team.ts';
import { print, table } from './output.ts';

/** Without a team, this many of each server's models are described. */
const LISTED_MODELS = 12;

export default async function doctor(ref: string | undefined, flags: EnvironmentFlags & SourceFlags): Promise<number> {
  const { env, cwd } = resolveEnvironment(flags);
  const file = ref ?? localTeamFile();
  const local = new LocalModels(env);
  const servers = await Promise.all(localProviders(env).map((name) => server(name, env, file ? undefined : local)));
  let team: Finding[] = [['-', 'team.yaml', 'not in this folder; `team init` writes one']];
  if (file) team = await teamFindings(file, loadOptions(env, flags), { servers, local, cwd });
  const auto = await chooseModels({ kind: 'auto' }, env).then(
    ([model]): Finding => ['✓', 'auto', `is ${model?.id}`],
    (): Finding => ['-', 'auto', 'has no model: set a key, or start a local server'],
  );
  const sections = {
    'This machine': machine(env),
    Keys: keys(env),
    'Local servers': servers,
    Models: [auto, ...(await local.findings())],
    Team: team,
  };
  print(
    Object.entries(sections)
      .map(([title, findings]) => `${title}\n${table(findings, '  ')}`)
      .join('\n\n'),
  );
  // The exit code reports problems only when the user named a team.
  return ref && team.some(([mark]) => mark === '✗') ? EXIT.usage : EXIT.done;
}

function machine(env: Env): Finding[] {
  const folder = stateFolder('data', env);
  const findings: Finding[] = [['✓', 'team', `${VERSION} on Node ${process.versions.node}`]];
  findings.push(findProgram('git', env) ? ['✓', 'git', 'is installed'] : ['-', 'git', 'is not installed']);
  try {
    accessSync(ancestors(folder).find(existsSync) ?? folder, constants.W_OK);
    return [...findings, ['✓', 'state', folder]];
  } catch (error) {
    return [...findings, ['✗', 'state', `cannot write to ${folder}: ${reasonOf(error)}. Set TEAM_HOME.`]];
  }
}

/** Lists every API key that is set, and the most common ones that are not. Values are never shown. */
function keys(env: Env): Finding[] {
  return Object.entries(PRESETS).flatMap(([provider, { keys = [] }], index): Finding[] => {
    const set = keys.find((name) => env[name]?.trim());
    if (set) return [['✓', provider, `${set} is set`]];
    return index < 3 ? [['-', provider, `${keys[0]} is not set`]] : [];
  });
}

/** If `local` is given, it is asked about the server's models. */
async function server(provider: string, env: Env, local?: LocalModels): Promise<Finding> {
  try {
    const { address, models } = await probe(provider, env);
    const listed = models?.slice(0, LISTED_MODELS) ?? [];
    await Promise.all(listed.map((model) => local?.ask(openModel(presetSpec(provider, model), env))));
    return models
      ? ['✓', provider, `${address} has ${plural(models.length, 'model')}`]
      : ['-', provider, `${address} does not answer. ${PRESETS[provider]?.start}.`];
  } catch (error) {
    return ['✗', provider, messageOf(error)];
  }
}

interface Surroundings {
  servers: Finding[];
  local: LocalModels;
  cwd: string;
}

async function teamFindings(typed: string, options: LoadOptions, around: Surroundings): Promise<Finding[]> {
  const { servers, local } = around;
  const { env } = options;
  const ref = withoutCredentials(typed);
  const { team, diagnostics } = await checkTeam(refOrDefault(typed), options);
  const more = diagnostics.length ? `; \`team validate ${ref}\` shows ${plural(diagnostics.length, 'finding')}` : '';
  if (!team) return [['✗', ref, `is not valid${more}`]];
  const isDown = ({ spec }: Model) =>
    !spec.base_url && servers.some(([mark, provider]) => provider === spec.preset && mark !== '✓');
  const agents = [...team.agents.values()].map(({ name, model }) =>
    chooseModels(model, env).then(
      async (models): Promise<Finding> => {
        const down = models.find(isDown);
        if (down) return ['✗', name, `needs ${down.id}, whose server does not answer`];
        for (const model of models)
          if ((await local.ask(model))?.missing)
            return ['✗', name, `needs ${model.id}, which its server does not have`];
        return ['✓', name, `runs on ${models.map(({ id }) => id).join(', ')}`];
      },
      (error): Finding => ['✗', name, oneLine(messageOf(error), 400)],
    ),
  );
  const untrusted = consentRequests(team, env)
    .filter(({ granted }) => !granted)
    .map(({ origin }): Finding => ['✗', origin.repository, `needs your consent: \`team trust ${ref}\``]);
  const findings = await Promise.all(agents);
  const rooms = untrusted.length ? [] : await roomFindings(team, options, around);
  return [['✓', ref, `is valid${more}`], ...untrusted, ...withoutRepeats(findings), ...rooms];
}

/** Warns of each agent whose prompt and tools fill the window of its model, or of a fallback. */
async function roomFindings(team: Team, { env, offline }: LoadOptions, { local, cwd }: Surroundings) {
  const modelsOf = async ({ model, fallback }: Agent) => {
    const choices = [model, ...(fallback?.models ?? [])];
    // A model that cannot be opened has a row of its own.
    return (await Promise.all(choices.map((choice) => chooseModels(choice, env).catch(() => [])))).flat();
  };
  let described: AgentDescription[];
  try {
    described = await describeAgents(team, { cwd, env, offline });
  } catch (error) {
    return [['!', team.name, `its prompts could not be measured: ${oneLine(messageOf(error), 400)}`] satisfies Finding];
  }
  const findings = described.map(async ({ name, prompt_tokens, toolsets, tools }) => {
    const models = await modelsOf(team.agents.get(name) as Agent);
    const warnings = (await Promise.all(models.map((model) => local.lackOfRoom(name, prompt_tokens, model)))).flat();
    const uncounted = [
      toolsets.includes('mcp') && 'the tools of its MCP servers, which are not started here',
      tools.length + toolsets.length > 0 &&
        !tools.some((tool) => tool.name === 'read_result') &&
        'read_result, which a run may add',
    ].filter(Boolean);
    if (uncounted.length === 0 || !(warnings.length || models.some(mayProbe))) return warnings;
    const remark = `its prompt and tools take about ${formatCount(prompt_tokens)} tokens, not counting ${uncounted.join(', or ')}`;
    return [...warnings, ['-', name, remark] satisfies Finding];
  });
  return (await Promise.all(findings)).flat();
}

/** Several agents often have the same problem. Its long message is shown only for the first. */
function withoutRepeats(findings: Finding[]): Finding[] {
  return findings.map(([mark, agent, remark]) => {
    const first = findings.find((other) => other[2] === remark)?.[1];
    return [mark, agent, mark === '✗' && first !== agent ? `has the same problem as ${first}` : remark];
  });
}

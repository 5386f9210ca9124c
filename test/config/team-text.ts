import { checkTeam } from '../../src/config/load.ts';
import { scratch } from '../support/scratch.ts';

/** A sound team whose last line is line 3. Further keys of its agent are indented by four spaces. */
export const ROOT_AGENT = 'agents:\n  root:\n    model: openai/gpt-4.1\n';

/** Checks a team file with `files` beside it. `found` has each finding as `line:column code`. */
export async function check(text, files = {}, cwd = scratch({ 'team.yaml': text, ...files }), options = {}) {
  const { team, diagnostics } = await checkTeam('team.yaml', { cwd, env: {}, ...options });
  return {
    team,
    root: team?.agents.get('root'),
    diagnostics,
    found: diagnostics.map(({ line, column, code }) => `${line}:${column} ${code}`),
    messages: diagnostics.map(({ message }) => message).join('\n'),
  };
}

export function lines(count, line) {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}

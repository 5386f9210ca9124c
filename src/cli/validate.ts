import { type Diagnostic, formatDiagnostic, hasErrors } from '../config/diagnostics.ts';
import { checkTeam } from '../config/load.ts';
import { unclearCommands } from '../skills/lint-commands.ts';
import { unloadableSkills } from '../skills/unloadable.ts';
import { withoutCredentials } from '../sources/reference.ts';
import { EXIT } from '../system/errors.ts';
import { plural } from '../system/text.ts';
import { loadOptions, refOrDefault, type SourceFlags } from './open-team.ts';
import { print, printError, printJson } from './output.ts';

export default async function validate(refs: string[], flags: SourceFlags & { json?: boolean }): Promise<number> {
  const all: Diagnostic[] = [];
  for (const ref of refs) {
    const options = loadOptions(process.env, flags);
    const { team, diagnostics } = await checkTeam(refOrDefault(ref), { ...options, validating: true });
    if (team) diagnostics.push(...unloadableSkills(team, options), ...(await unclearCommands(team)));
    all.push(...diagnostics);
    if (flags.json) continue;
    for (const diagnostic of diagnostics) printError(`${formatDiagnostic(diagnostic)}\n`);
    const errors = diagnostics.filter((diagnostic) => diagnostic.severity === 'error').length;
    const warnings = diagnostics.length > errors ? `, ${plural(diagnostics.length - errors, 'warning')}` : '';
    if (team) print(`${withoutCredentials(ref)} is valid: ${plural(team.agents.size, 'agent')}${warnings}.`);
    else printError(`${withoutCredentials(ref)} is not valid: ${plural(errors, 'error')}${warnings}.`);
  }
  if (flags.json)
    printJson({ valid: !hasErrors(all), diagnostics: all.map(({ excerpt, ...diagnostic }) => diagnostic) });
  return hasErrors(all) ? EXIT.usage : EXIT.done;
}

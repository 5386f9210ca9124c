import type { SessionState } from '../../../journal/state.ts';
import { TeamError } from '../../../system/errors.ts';
import { stringifyExact } from '../../../system/exact-json.ts';
import type { JsonObject } from '../../../system/json.ts';
import type { CallContext, Tool } from '../../../tools/tool.ts';
import { placeholdersIn, type Secrets } from './secrets.ts';

type Session = { secrets: Secrets; state: SessionState };

/** What a running call may do with the session's secrets. */
export function secretsForCall({ secrets, state }: Session): CallContext['secrets'] {
  return {
    mask: (text) => secrets.maskByLine(text),
    reveal(text) {
      for (const placeholder of new Set(placeholdersIn(text))) {
        if (secrets.secretOf(placeholder) !== undefined) continue;
        if (secrets.issued(placeholder))
          throw new TeamError(
            `${placeholder} stands for a secret that cannot be restored, because the key that this session was stored with is missing. Nothing was written. Read the secret's source again, or ask the user for it.`,
          );
        if (!wasGiven(state, placeholder))
          throw new TeamError(
            `${placeholder} stands for no secret of this session, so nothing was written. Copy the placeholder exactly.`,
          );
      }
      return secrets.restore(text);
    },
  };
}

/** Refuses a placeholder in a call with side effects, where the tool would store or send it in place of the secret. */
export function refusePlaceholders({ secrets }: Session, tool: Tool, args: JsonObject): void {
  if (tool.effect !== 'change') return;
  const plain = Object.entries(args).filter(([name]) => !tool.reveals?.includes(name));
  const placeholder = placeholdersIn(stringifyExact(plain)).find((found) => secrets.issued(found));
  if (placeholder)
    throw new TeamError(
      `${placeholder} stands for a secret, and only the text given to write_file and edit_file gets the real value, so this call was not run. Refer to the variable or the file that holds the secret instead.`,
    );
}

/** Whether text that looks like a placeholder came from the user or a tool, and so is ordinary text. */
function wasGiven(state: SessionState, text: string): boolean {
  if ([...state.files.values()].some((file) => file.data.includes(text))) return true;
  return [...state.tasks.values()].some(({ history, parent }) =>
    history.some((entry) =>
      entry.role === 'user'
        ? !parent && entry.text.includes(text)
        : entry.calls.some(({ outcome }) => !outcome?.error && outcome?.output.includes(text)),
    ),
  );
}

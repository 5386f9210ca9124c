import type { Env } from './env.ts';

/** No such program exists, so whatever starts it fails with a message that holds this name. */
const NO_EDITOR = 'no-editor-can-be-opened-here';

/**
 * An editor for git, as the shell text that defines `team_editor`. git prefers the variable that calls this to every
 * other setting, so it passes the file on to an editor that the command itself names.
 */
function gitEditor(settings: string[], otherwise: string): string {
  return [
    'team_editor() {',
    `for key in ${settings.join(' ')}; do`,
    'case $(git config --show-scope --get $key) in command*) eval "$(git config --get $key) \\"\\$@\\""; return;; esac;',
    'done;',
    'for own in "$GIT_EDITOR" "$VISUAL" "$EDITOR"; do',
    `case $own in ''|${NO_EDITOR}|*team_editor) ;; *) eval "$own \\"\\$@\\""; return;; esac;`,
    'done;',
    `${otherwise};`,
    '}',
  ].join(' ');
}

// A message that git has prepared is accepted, or `git rebase --continue` could not go on. git refuses an empty one.
const MESSAGE_EDITOR = gitEditor(
  ['core.editor'],
  'case $1 in *COMMIT_EDITMSG|*MERGE_MSG) echo "[No editor can be opened here, so the message is left as git prepared it. To set one, use -m or -F.]" >&2;; *) echo "No editor can be opened here. Give the text as an argument, or change the file directly." >&2; return 1;; esac',
);
const SEQUENCE_EDITOR = gitEditor(
  ['sequence.editor', 'core.editor'],
  'echo "No editor can be opened here. Set GIT_SEQUENCE_EDITOR to a command that changes the list, or to true to accept it." >&2; return 1',
);

const UNATTENDED: Env = {
  EDITOR: NO_EDITOR,
  // Programs prefer VISUAL, so it would hide an EDITOR that a command sets.
  VISUAL: undefined,
  // git quotes its editor in errors, so the definitions are kept in variables of their own.
  GIT_EDITOR: 'eval "$UNATTENDED_EDITOR"; team_editor',
  GIT_SEQUENCE_EDITOR: 'eval "$UNATTENDED_SEQUENCE_EDITOR"; team_editor',
  UNATTENDED_EDITOR: MESSAGE_EDITOR,
  UNATTENDED_SEQUENCE_EDITOR: SEQUENCE_EDITOR,
  PAGER: 'cat',
  GIT_PAGER: 'cat',
  MANPAGER: 'cat',
  GIT_TERMINAL_PROMPT: '0',
  GCM_INTERACTIVE: 'never',
};

/** Editors that these programs would prefer to EDITOR. They are replaced only where they are set. */
const OTHER_EDITORS = /^(?:(?:SUDO|SYSTEMD|KUBE|GH|SVN|JJ|PSQL|SOPS|BUNDLER|HOMEBREW|npm_config)_EDITOR|HGEDITOR)$/i;
const OTHER_PAGERS = /^(?:SYSTEMD|GH|AWS|PSQL|BAT|DELTA)_PAGER$/;

/**
 * The environment of a program that nobody watches, in which nothing waits for an editor, a pager or a password.
 * Variables that are named in `chosen` keep their value.
 */
export function unattendedEnv(env: Env, chosen: object = {}): Env {
  // Without a terminal, ssh would ask in a window, and gpg on the terminal that GPG_TTY names.
  const changes: Record<string, string | undefined> = {
    ...UNATTENDED,
    SSH_ASKPASS_REQUIRE: env.SSH_ASKPASS_REQUIRE ?? 'never',
    GPG_TTY: undefined,
  };
  for (const name of Object.keys(env)) {
    if (OTHER_EDITORS.test(name)) changes[name] = NO_EDITOR;
    else if (OTHER_PAGERS.test(name)) changes[name] = 'cat';
  }
  if ('SSH_ASKPASS' in chosen) delete changes.SSH_ASKPASS_REQUIRE;
  for (const name of Object.keys(chosen)) delete changes[name];
  return { ...env, ...changes };
}

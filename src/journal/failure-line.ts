/** How the file tools start an error. Below it they may quote the file, or the output of a `post_edit` command. */
const REASON_FIRST = /^Cannot |^.+ was written, but then "/;

/** The line of a failed call's output that says why it failed. Commands and code end with it, in brackets. */
export function failureLine(output: string): string {
  const text = output.trim();
  const last = text.slice(text.lastIndexOf('\n') + 1);
  if (/^\[The (command|code) /.test(last) || !REASON_FIRST.test(text)) return last;
  return text.split('\n', 1)[0] ?? '';
}

const tabCount = (line = '') => line.split('\t').length - 1;

/** A line with a tab after its first field. Code has tabs at the start of a line, or after a `#define`. */
const isRow = (line = '') => /^[^\s#].*\t/.test(line);

/** Whether the `count` lines from index `first` are tab-separated data, where a tab and a space are different things. */
export function isTabData(path: string, lines: readonly string[], first: number, count: number): boolean {
  if (/\.(tsv|tab)$/i.test(path)) return true;
  const filled = lines.filter((line) => line.trim() && !line.startsWith('#'));
  const rows = filled.filter(isRow);
  if (rows.length * 2 > filled.length) return true;
  // Most rows may have an empty first field.
  if (rows.length && filled.every((line) => tabCount(line) === tabCount(rows[0]))) return true;
  // A table within other text, as in a database dump.
  const sameColumns = (at: number, other: number) =>
    isRow(lines[other]) && tabCount(lines[at]) === tabCount(lines[other]);
  return lines.slice(first, first + count).some((_, step) => {
    const at = first + step;
    return sameColumns(at, at - 1) || sameColumns(at, at + 1);
  });
}

type Cell = string | number | null | undefined;

/** A control character in someone's text could otherwise drive the terminal. */
const shown = (cell: Cell) =>
  String(cell ?? '').replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );

export function table(rows: Cell[][]) {
  const cells = rows.map((row) => row.map(shown));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** Prints JSON for scripts, or else the text for people. */
export const print = ({ json }: { json?: boolean }, value: unknown, text: string) =>
  console.log(json ? JSON.stringify(value, null, 2) : text);

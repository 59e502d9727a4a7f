import { asTerminalJson, asTerminalLine, asTerminalText } from './terminal-text.js';

type Cell = string | number | null | undefined;

export function table(rows: Cell[][]): string {
  const texts = rows.map((row) => row.map((cell) => asTerminalLine(String(cell ?? ''))));
  const widths: number[] = [];
  for (const row of texts) {
    for (const [column, text] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, text.length);
  }
  const toLine = (row: string[]) => row.map((text, column) => text.padEnd(widths[column] ?? 0)).join('  ');
  return texts.map((row) => toLine(row).trimEnd()).join('\n');
}

/** Prints JSON for scripts, or else the text for people. */
export function print({ json }: { json?: boolean }, value: unknown, text: string): void {
  console.log(json ? asTerminalJson(value, 2) : asTerminalText(text));
}

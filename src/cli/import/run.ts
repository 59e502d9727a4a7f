import { SECOND } from '../../contract/time.js';
import { COMMAND_LINE } from '../../operations/access.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { importRow, type ImportOutcome } from '../../operations/import/import.js';
import { print } from '../table.js';
import { asTerminalLine } from '../terminal-text.js';
import type { Output } from './report.js';
import type { Row } from './rows.js';

const ROWS_AT_ONCE = 8;

/** Imports rows that are all good. It stops early if Postgres or Temporal goes away. */
export async function runImport(deps: Dependencies, rows: Row[], output: Output): Promise<void> {
  await deps.workflows.ping();
  const counts: Record<ImportOutcome, number> = {
    started: 0,
    adopted: 0,
    'already there': 0,
    'being proved': 0,
    failed: 0,
  };
  const queue = rows.values();
  let done = 0;
  let trouble: Error | undefined;

  async function takeRowsFromQueue(): Promise<void> {
    try {
      for (const row of queue) {
        if (trouble) return;
        const { outcome, why } = await importRow(deps, row, COMMAND_LINE);
        counts[outcome]++;
        done++;
        if (why) console.error(`${output.unit} ${row.line}: ${outcome}: ${asTerminalLine(why)}`);
      }
    } catch (error) {
      trouble = error as Error;
    }
  }

  const progress = setInterval(() => console.error(`${done} of ${rows.length}`), SECOND);
  await Promise.all(Array.from({ length: ROWS_AT_ONCE }, takeRowsFromQueue));
  clearInterval(progress);

  const summary = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`);
  print(output, counts, `${done} of ${rows.length}: ${summary.join(', ')}.`);
  if (trouble) throw new Error(`Stopped: ${trouble.message}\nRun the same import again to go on.`);
  if (counts.failed > 0) process.exitCode = 1;
}

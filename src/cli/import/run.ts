import { COMMAND_LINE } from '../../operations/access.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { importRow } from '../../operations/import/import.js';
import type { ImportOutcome } from '../../operations/import/plan.js';
import { forEachWithProgress } from '../progress.js';
import { print } from '../table.js';
import { asTerminalLine } from '../terminal-text.js';
import type { Output } from './report.js';
import type { Row } from './rows.js';

/** Imports rows that are all good. It stops early if Postgres or Temporal goes away. */
export async function runImport(deps: Dependencies, rows: Row[], output: Output): Promise<void> {
  await deps.workflows.ping();
  const counts: Partial<Record<ImportOutcome, number>> = {
    ...(rows.some(({ exported }) => exported) && { restored: 0 }),
    started: 0,
    adopted: 0,
    'already there': 0,
    'being proved': 0,
    failed: 0,
  };

  const { done, trouble } = await forEachWithProgress(rows, async (row) => {
    const { outcome, why } = await importRow(deps, row, COMMAND_LINE);
    counts[outcome] = (counts[outcome] ?? 0) + 1;
    if (why) console.error(`${output.unit} ${row.line}: ${outcome}: ${asTerminalLine(why)}`);
  });

  const summary = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`);
  print(output, counts, `${done} of ${rows.length}: ${summary.join(', ')}.`);
  if (trouble) throw new Error(`Stopped: ${trouble.message}\nRun the same import again to go on.`);
  if (counts.failed) process.exitCode = 1;
}

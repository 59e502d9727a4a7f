import { Command } from 'commander';
import type { Dependencies } from '../../operations/dependencies.js';
import type { Outcome } from '../../operations/import.js';
import type { BadRow, Row } from './rows.js';
import { environmentOfService } from '../environment.js';
import { print, table } from '../table.js';
import { withDependencies } from '../with-dependencies.js';

const ROWS_AT_ONCE = 8;

interface Options {
  dryRun?: boolean;
  encoding?: string;
  json?: boolean;
}

export const importCommand = new Command('import')
  .description('onboard or adopt the customers in a CSV or JSON Lines file; safe to run twice')
  .argument('<file>')
  .option('--dry-run', 'check the file and print its rows as understood, without secrets')
  .option('--encoding <name>', 'such as shift_jis or windows-1250, for a file that is not Unicode')
  .option('--json', 'print JSON')
  .addHelpText(
    'after',
    `
Columns: id and email; firstName, lastName, company and countryCode; and, to adopt a grant that
you hold, refreshToken and apiAccessPoint. Nothing is done unless every row is good.
Exits 1 if a row is bad or failed.`,
  )
  .action(async (file: string, options: Options) => {
    const { readImportFile } = await import('./file.js');
    const { rows, bad, notes } = await readImportFile(file, options.encoding);
    for (const note of notes) console.error(note);

    const { DATABASE_URL, DATABASE_URL_FILE } = environmentOfService();
    if (options.dryRun && !DATABASE_URL && !DATABASE_URL_FILE) {
      console.error(
        'DATABASE_URL is not set, so the rows were not checked against stored customers or trusted hosts.',
      );
      return showRows(options, rows, bad);
    }
    await withDependencies(async (deps) => {
      const { checkAgainstService } = await import('../../operations/import.js');
      const all = bad.concat(await checkAgainstService(deps, rows));
      if (options.dryRun) return showRows(options, rows, all);
      refuse(all);
      await importAll(deps, rows, options);
    });
  });

function refuse(bad: BadRow[]) {
  if (bad.length === 0) return;
  for (const { line, problem } of bad.toSorted((a, b) => a.line - b.line))
    console.error(`Line ${line}: ${problem}`);
  throw new Error(`Nothing was imported. Bad rows: ${new Set(bad.map(({ line }) => line)).size}.`);
}

function showRows(options: Options, rows: Row[], bad: BadRow[]) {
  const badLines = new Set(bad.map(({ line }) => line));
  const understood = rows
    .filter(({ line }) => !badLines.has(line))
    .map(({ request: { id, admin, ...rest }, grant }) => ({
      action: grant ? 'adopt' : rest.existingAccount ? 'ask consent' : 'create',
      id,
      ...admin,
      ...rest,
      ...(grant && { apiAccessPoint: grant.apiAccessPoint }),
    }));
  const columns = [...new Set(understood.flatMap(Object.keys))].filter((name) => name !== 'existingAccount');
  const cells = understood.map((row: Record<string, unknown>) =>
    columns.map((name) => row[name] as string | undefined),
  );
  print(options, understood, table([columns, ...cells]));

  const countryless = rows.filter(({ request }) => !request.existingAccount && !request.countryCode).length;
  if (countryless > 0)
    console.error(`Rows with no country, whose data will live in DEFAULT_COUNTRY_CODE: ${countryless}.`);
  refuse(bad);
  console.error(`Rows that are good: ${rows.length}. Nothing was imported, as this is a dry run.`);
}

async function importAll(deps: Dependencies, rows: Row[], options: Options) {
  const { importRow } = await import('../../operations/import.js');
  await deps.workflows.ping();
  const counts: Record<Outcome, number> = {
    started: 0,
    adopted: 0,
    'already there': 0,
    'being proved': 0,
    failed: 0,
  };
  const done = () => Object.values(counts).reduce((sum, count) => sum + count);
  const progress = setInterval(() => console.error(`${done()} of ${rows.length}`), 1000);
  const queue = rows.values();
  let trouble: Error | undefined;

  async function work() {
    for (const row of queue) {
      if (trouble) return;
      const { outcome, why } = await importRow(deps, row);
      counts[outcome]++;
      if (why) console.error(`Line ${row.line}: ${outcome}: ${why}`);
    }
  }
  await Promise.all(
    Array.from({ length: ROWS_AT_ONCE }, () => work().catch((error: unknown) => (trouble = error as Error))),
  );
  clearInterval(progress);

  const summary = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`);
  print(options, counts, `${done()} of ${rows.length}: ${summary.join(', ')}.`);
  if (trouble) throw new Error(`Stopped: ${trouble.message}\nRun the same import again to go on.`);
  if (counts.failed > 0) process.exitCode = 1;
}

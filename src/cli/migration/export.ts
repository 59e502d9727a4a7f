import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Dependencies } from '../../operations/dependencies.js';
import { findIdsToMigrate } from '../../operations/migration/choose.js';
import { listUsersToMigrate, type Listing } from '../../operations/migration/list-users.js';
import { packIntoFiles } from '../../operations/migration/pack.js';
import { requirePlatform } from '../../operations/migration/result.js';
import { writePrivateFile } from '../private-file.js';
import { forEachWithProgress } from '../progress.js';
import { print } from '../table.js';
import { describeResults, failIfAnyIsLeft } from './report.js';

export interface ExportOptions {
  all?: boolean;
  dryRun?: boolean;
  json?: boolean;
  out: string;
  adminAlone?: boolean;
}

const FILE_NAME = /^UsersToMigrate-\d+\.csv$/;

export async function exportMigration(
  deps: Dependencies,
  ids: string[],
  options: ExportOptions,
): Promise<void> {
  requirePlatform(deps.settings, 'embed2');
  const chosen = options.all ? await findIdsToMigrate(deps) : [...new Set(ids)].sort();
  const listings = new Map<string, Listing>();
  const { trouble } = await forEachWithProgress(chosen, async (id) => {
    listings.set(id, await listUsersToMigrate(deps, id, options));
  });
  if (trouble) throw new Error(`Stopped, with nothing written: ${trouble.message}`);

  const listed = chosen.flatMap((id) => {
    const listing = listings.get(id);
    return listing?.outcome === 'listed' ? [{ id, lines: listing.lines }] : [];
  });
  const files = packIntoFiles(listed).map((file, index) => ({
    ...file,
    path: join(options.out, `UsersToMigrate-${index + 1}.csv`),
  }));
  await refuseOtherFiles(options.out, files);
  if (!options.dryRun) await writeMissingFiles(options.out, files);

  const customers = chosen.flatMap((id) => {
    const listing = listings.get(id);
    return listing ? [{ id, outcome: listing.outcome, why: listing.why }] : [];
  });
  const verb = options.dryRun ? 'Would write' : 'Wrote';
  const fileLines = files.map(
    ({ path, customerIds, userCount }) =>
      `${verb} ${path}. Customers: ${customerIds.length}. Users: ${userCount}.`,
  );
  print(
    options,
    { customers, files: files.map(({ path, customerIds, userCount }) => ({ path, customerIds, userCount })) },
    [describeResults(customers), ...fileLines].join('\n'),
  );
  failIfAnyIsLeft(customers);
}

interface FileToWrite {
  path: string;
  text: string;
}

/** A file that is there may have gone to Adobe, and is the record of what a rollback would undo. */
async function refuseOtherFiles(folder: string, files: FileToWrite[]): Promise<void> {
  const names = existsSync(folder) ? await readdir(folder) : [];
  for (const name of names.filter((candidate) => FILE_NAME.test(candidate))) {
    const path = join(folder, name);
    const isTheSame = (await readFile(path, 'utf8')) === files.find((file) => file.path === path)?.text;
    if (!isTheSame)
      throw new Error(`${path} is there already, with other users. Give another folder with --out.`);
  }
}

async function writeMissingFiles(folder: string, files: FileToWrite[]): Promise<void> {
  for (const { path, text } of files.filter((file) => !existsSync(file.path))) {
    await mkdir(folder, { recursive: true });
    await writePrivateFile(path, [text]);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../contract/time.js';
import { COMMAND_LINE } from '../../operations/access.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { adoptMigratedCustomer } from '../../operations/migration/adopt.js';
import { findIdsToMigrate, findMigratedIds } from '../../operations/migration/choose.js';
import { requirePlatform, type MigrationResult } from '../../operations/migration/result.js';
import { revertMigratedCustomer } from '../../operations/migration/revert.js';
import { forEachWithProgress } from '../progress.js';
import { print } from '../table.js';
import { describeResults, failIfAnyIsLeft } from './report.js';

export interface SwitchOptions {
  all?: boolean;
  dryRun?: boolean;
  json?: boolean;
  watch?: number;
  address?: string;
}

export async function adopt(deps: Dependencies, ids: string[], options: SwitchOptions): Promise<void> {
  requirePlatform(deps.settings, 'embed2');
  const adoption = {
    actor: COMMAND_LINE,
    dryRun: options.dryRun,
    address: options.address?.trim().toLowerCase(),
  };
  const chosen = options.all ? await findIdsToMigrate(deps) : ids;
  await switchEach(chosen, options, (id) => adoptMigratedCustomer(deps, id, adoption));
}

export async function revert(deps: Dependencies, ids: string[], options: SwitchOptions): Promise<void> {
  requirePlatform(deps.settings, 'embed2');
  requirePlatform(deps.settings, 'oauth');
  const reversal = { actor: COMMAND_LINE, dryRun: options.dryRun };
  const chosen = options.all ? await findMigratedIds(deps) : ids;
  await switchEach(chosen, options, (id) => revertMigratedCustomer(deps, id, reversal));
}

async function switchEach(
  ids: string[],
  options: SwitchOptions,
  switchOne: (id: string) => Promise<MigrationResult>,
): Promise<void> {
  const uniqueIds = [...new Set(ids)];
  const resultsById = new Map<string, MigrationResult>();
  let left = uniqueIds;
  let trouble: Error | undefined;
  for (;;) {
    ({ trouble } = await forEachWithProgress(left, async (id) => {
      resultsById.set(id, await switchOne(id));
    }));
    left = left.filter((id) => resultsById.get(id)?.outcome === 'waiting');
    if (trouble || left.length === 0 || options.watch === undefined) break;
    console.error(`Waiting for Adobe: ${left.length} of ${uniqueIds.length}.`);
    await sleep(options.watch * SECOND);
  }

  const results = uniqueIds.flatMap((id) => {
    const result = resultsById.get(id);
    return result ? [{ id, ...result }] : [];
  });
  print(options, { customers: results }, describeResults(results));
  if (trouble) throw new Error(`Stopped: ${trouble.message}\nRun the same command again to go on.`);
  failIfAnyIsLeft(results);
}

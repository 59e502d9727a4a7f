// Trying again the grants that Adobe has called dead.
import { judgeWave, signsOfRecoveryCountFrom } from '../platforms/oauth/refusals.js';
import { retryDeadGrant } from '../platforms/oauth/retry-dead.js';
import { addAction, type Actor } from '../store/actions.js';
import {
  countRefreshedSince,
  countRefusedSince,
  findLatestWave,
  listCustomersWithDeadGrants,
  saveWave,
} from '../store/refusals.js';
import type { Dependencies } from './dependencies.js';
import { forEachAFewAtOnce } from './reconcile/a-few-at-once.js';

export interface RetryProgress {
  total: number;
  tried: number;
  /** How many of those are connected again. */
  working: number;
}

export async function retryAllDeadGrants(
  deps: Dependencies,
  actor: Actor,
  onProgress: (progress: RetryProgress) => void,
): Promise<RetryProgress> {
  const customerIds = await listCustomersWithDeadGrants(deps.db);
  const progress = { total: customerIds.length, tried: 0, working: 0 };
  await forEachAFewAtOnce(customerIds, async (id) => {
    await addAction(deps.db, id, { name: 'refreshToken', actor });
    if (await retryDeadGrant(deps, id)) progress.working++;
    progress.tried++;
    onProgress(progress);
  });
  return progress;
}

/** Notices that a wave of refusals is passing, and tries the grants that were given up as it began. */
export async function watchRefusalWave(deps: Dependencies, stop: AbortSignal): Promise<void> {
  const { db, log, now } = deps;
  const wave = await findLatestWave(db);
  if (wave?.endedAt !== null) return;

  const refused = await countRefusedSince(db, wave.firstRefusalAt);
  const refreshed = await countRefreshedSince(db, signsOfRecoveryCountFrom(wave, now()), refused + 1);
  const step = judgeWave(wave, { refused, refreshed }, now());
  if (step === 'wait') return;

  // The wave is saved last, so that the next pass does this again if this one is cut short.
  const customerIds = await listCustomersWithDeadGrants(db, wave.firstRefusalAt);
  await forEachAFewAtOnce(customerIds, async (id) => {
    if (!stop.aborted) await retryDeadGrant(deps, id);
  });
  if (stop.aborted) return;
  await saveWave(db, { ...wave, retried: true, endedAt: step === 'end' ? now() : null });
  if (step === 'end') log.info({ refused, refreshed }, 'Adobe no longer calls most grants dead');
}

import { findCurrentGrant } from '../../store/grants.js';
import { decideRead, spendAllowance } from '../../tokens/reading.js';
import type { OAuthDependencies } from './dependencies.js';
import { refreshGrant } from './refresh.js';
import { wakeInBackground } from './wake.js';

/**
 * Tries a grant that was given up as dead ahead of its schedule, and returns whether the customer is connected now.
 * Like any forced refresh, it respects a wait that Adobe asked for and the allowance of early renewals.
 */
export async function retryDeadGrant(deps: OAuthDependencies, id: string): Promise<boolean> {
  const { db, now } = deps;
  const found = await findCurrentGrant(db, id);
  if (found?.status !== 'needs_consent' || !found.grant) return found?.status === 'connected';

  const decision = decideRead(found.grant, { minTtlMs: 0, forced: true }, now());
  if (decision !== 'renew' && decision !== 'renew_early') return false;
  await refreshGrant(deps, found.grant, { allowanceUsedUntil: spendAllowance(found.grant, now()) });

  const latest = await findCurrentGrant(db, id);
  if (latest?.status !== 'connected') return false;
  wakeInBackground(deps, id);
  return true;
}

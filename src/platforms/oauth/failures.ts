import { addMs, DAY } from '../../contract/time.js';
import { markNeedsConsent, recordReason } from '../../customers/transitions.js';
import { withCustomer } from '../../store/customers.js';
import { saveFailure } from '../../store/grant-writes.js';
import { isEnding, type Grant } from '../../store/grants.js';
import { reportFailure } from '../../tokens/failures.js';
import { restAfterFailure } from '../../tokens/schedule.js';
import type { OAuthDependencies } from './dependencies.js';

/** Rests the grant and tells its customer why. The status changes only if Adobe says that the grant is dead. */
export async function recordFailure(
  { db, log, now }: OAuthDependencies,
  grant: Grant,
  error: unknown,
): Promise<void> {
  const cause = reportFailure(log, grant.customerId, error);
  const restingFor = (ms: number) => ({ ...cause, retryAt: addMs(now(), ms) });
  const usualRest = restAfterFailure(grant, error);

  // Its customer may have been erased, and has nothing more to hear.
  if (isEnding(grant)) {
    await saveFailure(db, grant, restingFor(usualRest));
    return;
  }

  await withCustomer(db, grant.customerId, async (tx, customer) => {
    const wasDead = grant.state === 'current' && customer.status === 'needs_consent';
    const isDead = grant.state === 'current' && cause.reason === 'grant_revoked';
    const saved = await saveFailure(tx, grant, restingFor(wasDead || isDead ? DAY : usualRest));
    if (!saved || wasDead) return;
    if (isDead) await markNeedsConsent(tx, customer, cause);
    else await recordReason(tx, customer, cause);
  });
}

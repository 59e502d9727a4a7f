import { AdobeError, isAdobeError, mayMeanDeadGrant } from '../../acrobat-sign/errors.js';
import { isFinal, type Cause } from '../../contract/reasons.js';
import { addMs } from '../../contract/time.js';
import { markNeedsConsent, recordReason } from '../../customers/transitions.js';
import { withCustomer } from '../../store/customers.js';
import { saveFailure } from '../../store/grant-writes.js';
import { isEnding, type Grant } from '../../store/grants.js';
import { reportFailure } from '../../tokens/failures.js';
import { restAfterFailure, restOfDeadGrant } from '../../tokens/schedule.js';
import type { OAuthDependencies } from './dependencies.js';
import { refusedSinceOf, weighRefusal, type Verdict } from './refusals.js';

/** Rests the grant and tells its customer why. The status changes only if we believe that the grant is dead. */
export async function recordFailure(deps: OAuthDependencies, grant: Grant, error: unknown): Promise<void> {
  const { db, log, now } = deps;
  const reported = reportFailure(log, grant.customerId, error);
  const refusal = error instanceof AdobeError && mayMeanDeadGrant(error) ? error : undefined;
  const refusedSince = refusedSinceOf(grant) ?? (refusal ? now() : null);
  const usualRestMs = restAfterFailure(grant, error);

  // Its customer may have been erased, and has nothing more to hear.
  if (isEnding(grant)) {
    await saveFailure(db, grant, { ...reported, refusedSince, retryAt: addMs(now(), usualRestMs) });
    return;
  }

  await withCustomer(db, grant.customerId, async (tx, customer) => {
    if (grant.state === 'current' && customer.status === 'needs_consent') {
      // Release 0.1.0 did not record when it was first refused.
      const deadSince = refusedSinceOf(grant) ?? grant.refreshedAt;
      const adobesWaitMs = isAdobeError(error, 'adobe_throttled') ? usualRestMs : undefined;
      const retryAt = addMs(now(), adobesWaitMs ?? restOfDeadGrant(deadSince, now()));
      await saveFailure(tx, grant, { ...reported, refusedSince: deadSince, retryAt });
      return;
    }

    const verdict = refusal ? await weighRefusal(tx, grant, refusal, now()) : 'unsure';
    const cause = causeFor(verdict, reported);
    const isDead = verdict === 'dead' && grant.state === 'current';
    const restMs = isDead ? restOfDeadGrant(refusedSince ?? now(), now()) : usualRestMs;
    const saved = await saveFailure(tx, grant, { ...cause, refusedSince, retryAt: addMs(now(), restMs) });
    if (!saved) return;

    if (verdict === 'widespread' && customer.reason !== cause.reason) {
      log.error({ customerId: customer.id, reason: cause.reason }, 'Adobe is calling most grants dead');
    }
    if (isDead) await markNeedsConsent(tx, customer, cause);
    else await recordReason(tx, customer, cause);
  });
}

function causeFor(verdict: Verdict, reported: Cause): Cause {
  const reasons = {
    dead: 'grant_revoked',
    widespread: 'refusals_widespread',
    unsure: reported.reason,
  } as const;
  return { ...reported, reason: reasons[verdict] };
}

/** For a grant that is not being served: the cause for which no later try can work, if there is one. */
export async function findFinalCause(
  { db, now }: OAuthDependencies,
  grant: Grant,
  error: unknown,
): Promise<Cause | undefined> {
  if (!(error instanceof AdobeError)) return undefined;
  if (!mayMeanDeadGrant(error))
    return isFinal(error.reason) ? { reason: error.reason, adobeCode: null } : undefined;
  // From a revocation, an unclear refusal says more about our request than about the grant.
  if (grant.state === 'revoking' && error.reason !== 'grant_revoked') return undefined;
  const verdict = await weighRefusal(db, grant, error, now());
  return verdict === 'dead' ? { reason: 'grant_revoked', adobeCode: null } : undefined;
}

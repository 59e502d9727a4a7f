import { AdobeError } from '../acrobat-sign/errors.js';
import { DecryptionError } from '../crypto/keyring.js';
import type { Reason } from '../contract/reasons.js';
import { updateCustomer, withCustomer } from '../store/customers.js';
import { saveFailure, type Grant } from '../store/grants.js';
import type { Dependencies } from '../operations/dependencies.js';
import { after, DAY, restAfterFailure } from './schedule.js';

/** Failures that only an operator can mend. */
const OURS: Reason[] = [
  'client_credentials_rejected',
  'integration_key_rejected',
  'technical_account_rejected',
  'platform_not_configured',
  'token_unreadable',
  'untrusted_host',
];

/** Logs a failure and gives its reason. Rethrows what is neither Adobe's nor a key's. */
export function reportFailure({ log }: Dependencies, customerId: string, error: unknown) {
  if (!(error instanceof AdobeError || error instanceof DecryptionError)) throw error;
  const reason: Reason = error instanceof AdobeError ? error.reason : 'token_unreadable';
  log[OURS.includes(reason) ? 'error' : 'warn']({ customerId, reason }, error.message);
  return { reason, adobeCode: error.code };
}

/** Rests the grant and tells its customer why. Only Adobe's word that it is dead changes the status. */
export async function recordFailure(deps: Dependencies, grant: Grant, error: unknown) {
  const cause = reportFailure(deps, grant.customerId, error);
  const rest = restAfterFailure(grant, error);
  const failure = (ms: number) => ({ ...cause, retryAt: after(deps.now(), ms) });

  // This one's customer may be erased, and has nothing more to hear.
  if (grant.state === 'revoking') {
    await saveFailure(deps.db, grant, failure(rest));
    return;
  }

  await withCustomer(deps.db, grant.customerId, async (tx, customer) => {
    const condemned = grant.state === 'current' && cause.reason === 'grant_revoked';
    const wasDead = grant.state === 'current' && customer.status === 'needs_consent';
    const saved = await saveFailure(tx, grant, failure(condemned || wasDead ? DAY : rest));
    if (saved && !wasDead)
      await updateCustomer(tx, customer, condemned ? { status: 'needs_consent', ...cause } : cause);
  });
}

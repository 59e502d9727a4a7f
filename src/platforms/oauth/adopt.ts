import { addMs, HOUR } from '../../contract/time.js';
import type { Keyring } from '../../crypto/keyring.js';
import { fingerprint } from '../../crypto/secrets.js';
import type { NewGrant } from '../../store/grant-writes.js';
import { sealToken } from '../../store/grants.js';
import { tokenTimes } from '../../tokens/schedule.js';

export interface ImportedGrant {
  refreshToken: string;
  apiAccessPoint: string;
}

/** What stands in for the fingerprint of an authorization code. It is stored, so it must never change. */
export function codeHashOfImport({ refreshToken }: ImportedGrant): string {
  return fingerprint(`import ${refreshToken}`);
}

/**
 * A refresh token from the partner's old store, as a candidate whose access token has just expired.
 * It is then verified as a consent's tokens are: refreshed, located, and shown to be the customer's.
 */
export function importedCandidate(
  keyring: Keyring,
  customerId: string,
  grant: ImportedGrant,
  now: Date,
): NewGrant {
  const times = tokenTimes(addMs(now, -HOUR), HOUR);
  return {
    ...times,
    customerId,
    codeHash: codeHashOfImport(grant),
    accessToken: sealToken(keyring, customerId, 'accessToken', ''),
    refreshToken: sealToken(keyring, customerId, 'refreshToken', grant.refreshToken),
    apiAccessPoint: grant.apiAccessPoint,
    webAccessPoint: null,
    locateAfter: times.refreshedAt,
  };
}

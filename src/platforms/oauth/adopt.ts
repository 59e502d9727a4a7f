import { fingerprint } from '../../crypto/secrets.js';
import { sealToken } from '../../store/grants.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { after, MINUTE, tokenTimes } from '../../tokens/schedule.js';

/**
 * A refresh token from the partner's old store, as a candidate whose access token has just expired.
 * It is then proved as a consent's is: refreshed, located, and shown to be the customer's.
 */
export function importedCandidate(
  { keyring, now }: Dependencies,
  customerId: string,
  { refreshToken, apiAccessPoint }: { refreshToken: string; apiAccessPoint: string },
) {
  const times = tokenTimes(after(now(), -60 * MINUTE), 60 * MINUTE);
  return {
    ...times,
    customerId,
    codeHash: fingerprint(`import ${refreshToken}`),
    accessToken: sealToken(keyring, customerId, 'accessToken', ''),
    refreshToken: sealToken(keyring, customerId, 'refreshToken', refreshToken),
    apiAccessPoint,
    webAccessPoint: null,
    locateAfter: times.refreshedAt,
  };
}

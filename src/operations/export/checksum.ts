import type { ExportedCustomer } from '../../contract/exported.js';
import { fingerprint } from '../../crypto/secrets.js';

/**
 * Covers all that decides whose token a customer is served. A restore asks Adobe nothing, so this is what
 * stops a slip in an edited file from giving one company's account to another. It is no defence against forgery.
 */
export function checksumOf(customer: Omit<ExportedCustomer, 'checksum'>): string {
  const { request, platform, accountId, verifiedAccountId, users, grants } = customer;
  return fingerprint(
    JSON.stringify([
      request.id,
      request.admin.email,
      platform,
      accountId,
      verifiedAccountId,
      users.map(({ email, address }) => [email, address]),
      grants.map(({ state, refreshToken }) => [state, refreshToken]),
    ]),
  );
}

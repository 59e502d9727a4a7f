import { isAdobeError } from '../../acrobat-sign/errors.js';
import { mayFollow } from '../../contract/status.js';
import { deleteLinks } from '../../store/connect-links.js';
import { settleOpenConsents } from '../../store/consents.js';
import { updateCustomer, withCustomer } from '../../store/customers.js';
import {
  deleteGrant,
  dropCandidates,
  findGrants,
  markForRevocation,
  openToken,
  type Grant,
} from '../../store/grants.js';
import { wipeUserTokens } from '../../store/users.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { recordFailure } from '../../tokens/failures.js';
import { whereverItLives } from './locate.js';

/** Stops serving at once, voids every consent under way, and leaves the grant for the token workflow to revoke. */
export function disconnect({ db }: Dependencies, customerId: string, { always = false } = {}) {
  return withCustomer(db, customerId, async (tx, before) => {
    const allowed = always || before.status === 'disconnected' || mayFollow(before.status, 'disconnected');
    if (!allowed) return { revoking: false, customer: before };
    await markForRevocation(tx, customerId);
    await dropCandidates(tx, customerId);
    await settleOpenConsents(tx, customerId, 'disconnected');
    await deleteLinks(tx, customerId);
    await wipeUserTokens(tx, customerId);
    const revoking = (await findGrants(tx, customerId)).length > 0;
    const reason = revoking ? 'revocation_pending' : null;
    return { revoking, customer: await updateCustomer(tx, before, { status: 'disconnected', reason }) };
  });
}

export async function revokeGrant(deps: Dependencies, grant: Grant) {
  try {
    const token = openToken(deps.keyring, grant, 'refreshToken');
    await whereverItLives(deps, grant, (host) => deps.sign.revoke(host, token));
  } catch (error) {
    if (!isAdobeError(error, 'grant_revoked')) return recordFailure(deps, grant, error);
  }
  await wipeGrant(deps, grant);
}

export async function wipeGrant({ db }: Dependencies, grant: Grant) {
  const wiped = await withCustomer(db, grant.customerId, async (tx, customer) => {
    await deleteGrant(tx, grant);
    const pending = (await findGrants(tx, customer.id)).some(({ state }) => state === 'revoking');
    return updateCustomer(
      tx,
      customer,
      customer.reason === 'revocation_pending' && !pending ? { reason: null } : {},
    );
  });
  if (!wiped) await deleteGrant(db, grant);
}

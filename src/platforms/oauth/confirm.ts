import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import type { Reason } from '../../contract/reasons.js';
import { settleConsent } from '../../store/consents.js';
import { findCustomer, updateCustomer, withCustomer, type Customer } from '../../store/customers.js';
import { deleteGrant, findGrants, openToken, promoteCandidate, type Grant } from '../../store/grants.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { recordFailure } from '../../tokens/failures.js';
import { locate, placeOf } from './locate.js';
import { renewTokens } from './refresh.js';

/**
 * Asks Adobe whose each candidate is, newest first, and makes the first that is this customer's
 * current. One that Adobe cannot vouch for yet stays, with its failure recorded.
 */
export async function confirmCandidates(deps: Dependencies, customerId: string) {
  const customer = await findCustomer(deps.db, customerId);
  if (!customer) return;
  const candidates = (await findGrants(deps.db, customerId)).filter(({ state }) => state === 'candidate');

  for (let grant of candidates.filter(({ retryAt }) => !retryAt || retryAt <= deps.now())) {
    try {
      if (grant.refreshAfter <= deps.now() || grant.failureCode === 'INVALID_ACCESS_TOKEN') {
        grant = (await renewTokens(deps, grant))?.grant ?? grant;
      }
      const shardUnknown = grant.locateAfter <= grant.refreshedAt || grant.failureReason === 'wrong_shard';
      if (shardUnknown) grant = await locate(deps, grant);

      const ids = await proveOwnership(deps, customer, grant);
      if (ids) return await promote(deps, grant, ids);
      await drop(deps, grant, 'wrong_account');
    } catch (error) {
      if (isAdobeError(error, 'grant_revoked', 'scope_missing')) await drop(deps, grant, error.reason);
      else await recordFailure(deps, grant, error);
    }
  }
}

/**
 * The grant is the customer's if it is their admin's, or another admin's in their account.
 * `externalId` proves nothing: another partner may use the same id.
 */
async function proveOwnership({ sign, keyring }: Dependencies, customer: Customer, grant: Grant) {
  const accessToken = openToken(keyring, grant, 'accessToken');
  const user = await sign.currentUser(grant.apiAccessPoint, accessToken);
  const isTheAdmin = user.id === customer.userId || user.email === customer.request.admin.email;
  if (isTheAdmin && customer.accountId)
    return { accountId: customer.accountId, userId: customer.userId ?? user.id };
  if (!isTheAdmin && !(user.isAccountAdmin && customer.accountId)) return undefined;

  const accountId =
    user.accountId ??
    (await sign.currentAccount(grant.apiAccessPoint, accessToken).then(
      ({ id }) => id,
      (error: unknown) => {
        if (error instanceof AdobeError && ['scope_missing', 'adobe_refused'].includes(error.reason))
          return null;
        throw error;
      },
    ));
  return isTheAdmin || accountId === customer.accountId
    ? { accountId, userId: customer.userId ?? user.id }
    : undefined;
}

async function promote(
  { db, now, log }: Dependencies,
  grant: Grant,
  ids: Pick<Customer, 'accountId' | 'userId'>,
) {
  await withCustomer(db, grant.customerId, async (tx, customer) => {
    const current = await promoteCandidate(tx, grant, now());
    if (!current) return;
    await settleConsent(tx, grant, 'connected');
    const warnings = customer.warnings.filter(({ code }) => code !== 'account_unconfirmed');
    await updateCustomer(tx, customer, {
      status: 'connected',
      reason: null,
      warnings,
      ...ids,
      ...placeOf(current),
    });
    log.info({ customerId: customer.id, shard: placeOf(current).shard }, 'Connected');
  });
}

/** Never revoked: the tokens may be those of another customer, whose grant that would end. */
async function drop({ db }: Dependencies, grant: Grant, reason: Reason) {
  await withCustomer(db, grant.customerId, async (tx, customer) => {
    if (!(await deleteGrant(tx, grant))) return;
    await settleConsent(tx, grant, reason);
    // Only an imported grant is confirmed before the customer has an account to consent with.
    await updateCustomer(
      tx,
      customer,
      customer.status === 'provisioning' ? { status: 'failed', reason } : { reason },
    );
  });
}

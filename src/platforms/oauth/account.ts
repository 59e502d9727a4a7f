import { isDeepStrictEqual } from 'node:util';
import { AdobeError } from '../../acrobat-sign/errors.js';
import { ACCOUNT_UNCONFIRMED } from '../../contract/account.js';
import { updateCustomer, withCustomer, type Customer } from '../../store/customers.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { insist } from '../../store/retry.js';

/**
 * Creates the Adobe account of a customer that is `provisioning`, or marks it `failed`.
 *
 * Adobe has no idempotency key, so after a lost reply our own account looks like someone else's.
 * Each call is counted before it is sent and uncounted if clearly refused: a taken email is
 * someone else's only if the count is back at nought.
 */
export async function createAccount({ db, sign, partner }: Dependencies, { id, request, account }: Customer) {
  const change = (changes: (customer: Customer) => Partial<Customer>) =>
    withCustomer(db, id, async (tx, customer) => {
      const stands = customer.status === 'provisioning' && isDeepStrictEqual(customer.request, request);
      return stands && updateCustomer(tx, customer, changes(customer));
    });

  if (!account) {
    await change(() => ({ status: 'awaiting_consent' }));
    return;
  }

  const accessPoint = await partner.accessPoint();
  await partner.respectThrottle();
  if (!(await change((customer) => ({ unansweredCreations: customer.unansweredCreations + 1 })))) return;

  try {
    const { accountId, userId = null } = await partner.call(() =>
      sign.createAccount(accessPoint, request, account),
    );
    await insist(() => change(() => ({ status: 'awaiting_activation', accountId, userId })));
  } catch (error) {
    if (!(error instanceof AdobeError) || error.outcomeUnknown) throw error;
    const { reason, code } = error;
    const final = reason === 'email_taken' || reason === 'account_rejected';
    await change(({ unansweredCreations, warnings }) => {
      if (!final) return { unansweredCreations: unansweredCreations - 1 };
      return reason === 'email_taken' && unansweredCreations > 1
        ? { status: 'awaiting_activation', warnings: [...warnings, ACCOUNT_UNCONFIRMED] }
        : { status: 'failed', reason, adobeCode: code };
    });
    if (!final) throw error;
  }
}

import { differingFields, type DetailField } from '../contract/details.js';
import type { CustomerRequest } from '../contract/request.js';
import { addAction, type Action } from '../store/actions.js';
import { insertOrLockCustomer } from '../store/customer-writes.js';
import type { Customer } from '../store/customers.js';
import type { Sql } from '../store/database.js';
import { announceStatus, applyChanges, NO_REASON, type Transition } from './change.js';
import { beginNewEpoch } from './new-epoch.js';
import { detailsOfNewCustomer, detailsOfRestart, type AdmissionSettings } from './restart.js';

export interface Admission {
  outcome: 'created' | 'restarted' | 'repeated' | 'conflict';
  /** Locked, whatever the outcome. */
  customer: Customer;
}

/** A key or the command line asked; or a partner started a workflow, whose signals count from its start. */
type Origin = { action: Action; runStartedAt?: never } | { action?: never; runStartedAt: Date | undefined };

/** Only on Embed 2.0 can a failed customer have an account. A restart reuses it, and its country cannot change. */
export function contradictsCountryOfAccount(
  { accountId, account }: Pick<Customer, 'accountId' | 'account'>,
  { countryCode, existingAccount }: CustomerRequest,
): boolean {
  if (!accountId || !account || existingAccount) return false;
  return countryCode !== undefined && countryCode !== account.countryCode;
}

/** The one rule for a request to onboard, whether it came over HTTP, from a file or through Temporal. */
export async function admit(
  tx: Sql,
  request: CustomerRequest,
  settings: AdmissionSettings,
  origin: Origin,
): Promise<Admission> {
  const details = detailsOfNewCustomer(request, settings);
  const { customer, inserted } = await insertOrLockCustomer(tx, details, origin.runStartedAt);

  if (inserted) {
    if (origin.action) await addAction(tx, customer.id, origin.action);
    await announceStatus(tx, customer);
    return { outcome: 'created', customer };
  }
  if (customer.status !== 'failed') {
    const isRepeat = differingFields(customer.request, request).length === 0;
    return { outcome: isRepeat ? 'repeated' : 'conflict', customer };
  }
  if (contradictsCountryOfAccount(customer, request)) return { outcome: 'conflict', customer };

  const restart = await startOver(tx, customer, { request, removed: [] }, settings, origin);
  return { outcome: 'restarted', customer: restart.customer };
}

/** Begins the onboarding again with other details. The customer no longer has any account that it had. */
export async function startOver(
  tx: Sql,
  customer: Customer,
  { request, removed }: { request: CustomerRequest; removed: DetailField[] },
  settings: AdmissionSettings,
  { action, runStartedAt }: Origin,
): Promise<Transition> {
  if (action) await addAction(tx, customer.id, action);
  const inNewEpoch = await beginNewEpoch(tx, customer, runStartedAt);
  return applyChanges(tx, inNewEpoch, {
    ...detailsOfRestart(customer, request, settings, removed),
    status: 'provisioning',
    ...NO_REASON,
    unansweredCreations: 0,
    accountId: null,
    userId: null,
  });
}

import { isDeepStrictEqual } from 'node:util';
import { withFallbacks, type AccountDefaults } from '../contract/account.js';
import { platformFor, type Platform } from '../contract/platform.js';
import type { CustomerCorrection, CustomerRequest } from '../contract/request.js';
import type { Status } from '../contract/status.js';
import { addAction, type Action } from '../store/actions.js';
import { insertOrLockCustomer } from '../store/customer-writes.js';
import type { Customer } from '../store/customers.js';
import type { Sql } from '../store/database.js';
import { announceStatus, applyChanges, NO_REASON, notApplied, type Transition } from './change.js';
import { beginNewEpoch } from './new-epoch.js';

export interface Admission {
  outcome: 'created' | 'restarted' | 'repeated' | 'conflict';
  /** Locked, whatever the outcome. */
  customer: Customer;
}

interface AdmissionSettings {
  /** Where new customers go. */
  platform: Platform;
  accountDefaults: AccountDefaults;
}

/** A key or the command line asked; or a partner started a workflow, whose signals count from its start. */
type Origin = { action: Action; runStartedAt?: never } | { action?: never; runStartedAt: Date | undefined };

/** The one rule for a request to onboard, whether it came over HTTP, from a file or through Temporal. */
export async function admit(
  tx: Sql,
  request: CustomerRequest,
  settings: AdmissionSettings,
  { action, runStartedAt }: Origin,
): Promise<Admission> {
  const platform = platformFor(request, settings.platform);
  const details = { request, platform, ...withFallbacks(request, settings.accountDefaults, platform) };
  const { customer, inserted } = await insertOrLockCustomer(tx, details, runStartedAt);

  if (!inserted && customer.status !== 'failed') {
    return { outcome: isDeepStrictEqual(customer.request, request) ? 'repeated' : 'conflict', customer };
  }

  if (action) await addAction(tx, customer.id, action);
  if (inserted) {
    await announceStatus(tx, customer);
    return { outcome: 'created', customer };
  }

  const inNewEpoch = await beginNewEpoch(tx, customer, runStartedAt);
  const restarted = await applyChanges(tx, inNewEpoch, {
    ...details,
    status: 'provisioning',
    unansweredCreations: 0,
    accountId: null,
  });
  return { outcome: 'restarted', customer: restarted.customer };
}

const STATUSES_THAT_TAKE_A_CORRECTION: Status[] = [
  'provisioning',
  'awaiting_consent',
  'expired',
  'disconnected',
];

/**
 * Applies only to a customer that brings its own account and has never connected. Adobe holds nothing
 * of ours for it, and the admin's email is all that says which account is meant.
 */
export async function correctAdmin(
  tx: Sql,
  customer: Customer,
  correction: CustomerCorrection,
  action: Action,
): Promise<Transition> {
  const accountIsUnknown =
    customer.account === null && customer.accountId === null && customer.userId === null;
  if (!accountIsUnknown || !STATUSES_THAT_TAKE_A_CORRECTION.includes(customer.status)) {
    return notApplied(customer);
  }

  await addAction(tx, customer.id, action);
  const admin = { ...customer.request.admin, ...correction.admin };
  const request = { ...customer.request, admin };
  if (admin.email === customer.request.admin.email) return applyChanges(tx, customer, { request });

  const inNewEpoch = await beginNewEpoch(tx, customer);
  const reasonStillHolds = customer.status === 'expired' || customer.reason === 'revocation_pending';
  return applyChanges(tx, inNewEpoch, reasonStillHolds ? { request } : { request, ...NO_REASON });
}

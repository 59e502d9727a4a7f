// What calls to Adobe teach us about a customer: why it is held up, that it is well again, and where it lives.
import type { Cause } from '../contract/reasons.js';
import type { Customer } from '../store/customers.js';
import type { Sql } from '../store/database.js';
import { applyChanges, NO_REASON, notApplied, type Transition } from './change.js';

export interface Place {
  apiAccessPoint: string;
  webAccessPoint: string | null;
  shard: string;
}

/** The status stays. A failed customer keeps the reason for which it failed. */
export async function recordReason(tx: Sql, customer: Customer, cause: Cause): Promise<Transition> {
  if (customer.status === 'failed') return notApplied(customer);
  return applyChanges(tx, customer, cause);
}

/** Also takes back a verdict that the grant was dead. */
export async function markTokenRenewed(tx: Sql, customer: Customer): Promise<Transition> {
  if (customer.status !== 'connected' && customer.status !== 'needs_consent') return notApplied(customer);
  return applyChanges(tx, customer, { status: 'connected', ...NO_REASON });
}

export async function markNeedsConsent(tx: Sql, customer: Customer, cause: Cause): Promise<Transition> {
  if (customer.status !== 'connected') return notApplied(customer);
  return applyChanges(tx, customer, { status: 'needs_consent', ...cause });
}

export function recordPlace(tx: Sql, customer: Customer, place: Place): Promise<Transition> {
  return applyChanges(tx, customer, place);
}

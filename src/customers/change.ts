// What the transitions share. Nothing outside this folder uses it.
import { isDeepStrictEqual } from 'node:util';
import { mayFollow } from '../contract/status.js';
import { updateCustomer, type CustomerChanges } from '../store/customer-writes.js';
import type { Customer } from '../store/customers.js';
import type { Sql } from '../store/database.js';
import { addEvent } from '../store/events.js';

export interface Transition {
  /** False if the customer's state did not allow it. Nothing was written then. */
  applied: boolean;
  /** As it now stands. */
  customer: Customer;
}

export function notApplied(customer: Customer): Transition {
  return { applied: false, customer };
}

export const NO_REASON = { reason: null, adobeCode: null };

export function announceStatus(tx: Sql, { id, platform, status, reason }: Customer): Promise<void> {
  return addEvent(tx, status, { id, platform, status, reason });
}

/** A new status drops the old reason, and is announced as an event. One that may not follow is a bug in the caller. */
export async function applyChanges(
  tx: Sql,
  customer: Customer,
  changes: CustomerChanges,
): Promise<Transition> {
  const { status = customer.status } = changes;
  if (status === customer.status) {
    const changesNothing = isDeepStrictEqual({ ...customer, ...changes }, customer);
    return {
      applied: true,
      customer: changesNothing ? customer : await updateCustomer(tx, customer.id, changes),
    };
  }

  if (!mayFollow(customer.status, status)) {
    throw new Error(`A customer that is ${customer.status} cannot become ${status}.`);
  }
  const updated = await updateCustomer(tx, customer.id, { ...NO_REASON, ...changes });
  await announceStatus(tx, updated);
  return { applied: true, customer: updated };
}

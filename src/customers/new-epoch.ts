import { deleteLinks } from '../store/connect-links.js';
import { settleOpenConsents } from '../store/consents.js';
import { saveNewEpoch } from '../store/customer-writes.js';
import type { Customer } from '../store/customers.js';
import type { Sql } from '../store/database.js';
import { abandonCandidates } from '../store/grant-writes.js';
import { expectedOwnerOf } from './ownership.js';

/** Voids all that is under way for a locked customer: its links, its consents and its unconfirmed tokens. */
export async function beginNewEpoch(tx: Sql, customer: Customer, beganAt?: Date): Promise<Customer> {
  await abandonCandidates(tx, expectedOwnerOf(customer));
  await settleOpenConsents(tx, customer.id, 'disconnected');
  await deleteLinks(tx, customer.id);
  return saveNewEpoch(tx, customer.id, beganAt);
}

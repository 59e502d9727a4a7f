import type { CustomerCorrection } from '../contract/request.js';
import { correctAdmin } from '../customers/transitions.js';
import type { Actor } from '../store/actions.js';
import { withCustomer, type Customer } from '../store/customers.js';
import type { Dependencies } from './dependencies.js';
import { customerNotFound, Refusal } from './errors.js';
import { repairOnboarding } from './reconcile/repair-onboarding.js';

/** Names another admin for a customer that brings its own account. */
export async function correctCustomer(
  deps: Dependencies,
  id: string,
  correction: CustomerCorrection,
  actor: Actor,
): Promise<Customer> {
  const action = { name: 'updateCustomer', actor } as const;
  const transition = await withCustomer(deps.db, id, (tx, customer) =>
    correctAdmin(tx, customer, correction, action),
  );
  if (!transition) throw customerNotFound();
  if (!transition.applied) {
    const message =
      'The admin can be changed only for a customer with existingAccount that has never connected.';
    throw new Refusal('customer_conflict', message, {
      errors: [{ field: 'admin', message: 'cannot be changed' }],
    });
  }
  await repairOnboarding(deps, id, 'corrected');
  return transition.customer;
}

import { differingFields } from '../contract/details.js';
import { existingAccountProblem } from '../contract/platform.js';
import { describeErrors, type CustomerRequest } from '../contract/request.js';
import { whyFieldIsFixed } from '../customers/correction-plan.js';
import { withCustomerInEpoch } from '../customers/epoch.js';
import { admit, markWorkflowNotStarted } from '../customers/transitions.js';
import type { Settings } from '../settings/settings.js';
import type { Actor } from '../store/actions.js';
import type { Customer } from '../store/customers.js';
import type { Dependencies } from './dependencies.js';
import { invalidField, Refusal } from './errors.js';
import { repairOnboarding } from './reconcile/repair-onboarding.js';

export function requireConfiguredPlatform(request: CustomerRequest, { platforms }: Settings): void {
  const problem = existingAccountProblem(request, platforms);
  if (problem) throw invalidField('existingAccount', problem);
}

/** Names the fields in which a request differs from the stored customer, and says how each can be changed. */
export function customerConflict(stored: Customer, request: CustomerRequest): Refusal {
  const errors = differingFields(stored.request, request).map((field) => {
    const whyFixed = whyFieldIsFixed(stored, request, field);
    return { field, message: `differs, and ${whyFixed ?? 'can be changed with PATCH /v1/customers/{id}'}` };
  });
  const message = `A customer with this id has other details. ${describeErrors(errors)}.`;
  return new Refusal('customer_conflict', message, { errors });
}

/** Stores a customer and starts its onboarding. `isRepeat` says that an earlier request had done both. */
export async function admitCustomer(
  deps: Dependencies,
  request: CustomerRequest,
  actor: Actor,
): Promise<{ customer: Customer; isRepeat: boolean }> {
  const { db, settings } = deps;
  requireConfiguredPlatform(request, settings);
  const action = { name: 'createCustomer', actor } as const;
  const { outcome, customer } = await db.transaction((tx) => admit(tx, request, settings, { action }));
  if (outcome === 'conflict') throw customerConflict(customer, request);
  if (customer.status !== 'provisioning') return { customer, isRepeat: true };

  const started = await startOnboarding(deps, customer);
  if (customer.reason !== 'workflow_not_started') return { customer, isRepeat: outcome === 'repeated' };
  // The run clears that reason at its first step, which may be a moment away.
  return { customer: { ...customer, reason: null }, isRepeat: !started };
}

/** Returns whether this call started the run. If Temporal cannot be reached, the customer says so. */
export async function startOnboarding(deps: Dependencies, customer: Customer): Promise<boolean> {
  try {
    if (await deps.workflows.startOnboarding(customer)) return true;
    // The open run may be left over from a failure, an erasure or the time before a restore.
    const repair = await repairOnboarding(deps, customer.id);
    return repair === 'start' || repair === 'replace';
  } catch (error) {
    await withCustomerInEpoch(deps.db, customer, markWorkflowNotStarted);
    throw error;
  }
}

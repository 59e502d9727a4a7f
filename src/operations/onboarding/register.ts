import { z } from 'zod';
import type { CustomerSnapshot } from '../../contract/activities.js';
import { CustomerId, CustomerRequest, fieldErrors } from '../../contract/request.js';
import { onboardingId } from '../../contract/workflows.js';
import { admit, markRunStarted } from '../../customers/transitions.js';
import { withCustomer, type Customer } from '../../store/customers.js';
import { findLastErasure } from '../../store/events.js';
import { findCandidates } from '../../store/grants.js';
import { customerConflict, requireConfiguredPlatform } from '../admit.js';
import { invalidRequest, Refusal } from '../errors.js';
import { snapshotOf, type StepDependencies } from './step.js';

const IdAlone = z.strictObject({ id: CustomerId });

interface StartedRun {
  workflowId: string;
  startedAt: Date | undefined;
}

/** The first step of a run. It checks the input as the API checks a body, and stores the customer if it is new. */
export async function registerRun(
  deps: StepDependencies,
  input: unknown,
  run: StartedRun,
): Promise<CustomerSnapshot> {
  const customer = (await takeUpStoredCustomer(deps, input, run)) ?? (await admitInput(deps, input, run));
  const candidates = await findCandidates(deps.db, customer.id);
  return snapshotOf(deps, { ...customer, hasCandidate: candidates.length > 0 });
}

/** Nothing unless the input is the id of a stored customer. */
async function takeUpStoredCustomer(
  { db }: StepDependencies,
  input: unknown,
  run: StartedRun,
): Promise<Customer | undefined> {
  const id = IdAlone.safeParse(input).data?.id;
  if (id === undefined) return undefined;
  return withCustomer(db, id, async (tx, stored) => {
    requireOwnWorkflowId(id, run);
    const { customer } = await markRunStarted(tx, stored);
    return customer;
  });
}

async function admitInput(
  { db, settings }: StepDependencies,
  input: unknown,
  run: StartedRun,
): Promise<Customer> {
  const { data: request, error } = CustomerRequest.safeParse(input);
  if (error) throw invalidRequest(fieldErrors(error));
  requireConfiguredPlatform(request, settings);
  requireOwnWorkflowId(request.id, run);

  return db.transaction(async (tx) => {
    const admission = await admit(tx, request, settings, { runStartedAt: run.startedAt });
    if (admission.outcome === 'conflict') throw customerConflict(admission.customer, request);

    const erasedAt = admission.outcome === 'created' ? await findLastErasure(tx, request.id) : undefined;
    if (erasedAt && run.startedAt && run.startedAt < erasedAt) {
      throw new Refusal('customer_not_found', 'The customer was erased after this run had started.');
    }
    const { customer } = await markRunStarted(tx, admission.customer);
    return customer;
  });
}

/** The workflow id is what keeps two runs from creating two accounts, and where signals are sent. */
function requireOwnWorkflowId(customerId: string, { workflowId }: StartedRun): void {
  if (workflowId === onboardingId(customerId)) return;
  throw new Refusal('wrong_workflow_id', `The workflow id must be "${onboardingId(customerId)}".`);
}

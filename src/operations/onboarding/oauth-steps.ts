// The steps of `onboardCustomer`. Each is safe to repeat, and does nothing once its run's epoch is over.
import type { CustomerSnapshot } from '../../contract/activities.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { markActivated, markExpired, recordReminder } from '../../customers/transitions.js';
import { createAccount as createAdobeAccount } from '../../platforms/oauth/account.js';
import { confirmCandidates } from '../../platforms/oauth/confirm.js';
import { wakeTokenWorkflow } from '../../platforms/oauth/wake.js';
import type { Customer } from '../../store/customers.js';
import type { EventIdParts } from '../../store/events.js';
import { findCandidates } from '../../store/grants.js';
import { workflowBackoff } from '../../tokens/schedule.js';
import { grantIsFailing, NotYet } from '../errors.js';
import {
  findRunsCustomer,
  recordingFailureReason,
  takeSnapshot,
  type Run,
  type StepDependencies,
} from './step.js';

export async function resolveShard(deps: StepDependencies, run: Run): Promise<void> {
  const customer = await findRunsCustomer(deps, run);
  const needsAnAccount = customer?.status === 'provisioning' && customer.account !== null;
  if (needsAnAccount) await recordingFailureReason(deps, customer, deps.partner.accessPoint);
}

export async function createAccount(deps: StepDependencies, run: Run): Promise<CustomerSnapshot> {
  const customer = await findRunsCustomer(deps, run);
  if (customer?.status === 'provisioning') {
    // An imported customer brings its account and its grant.
    const candidates = await findCandidates(deps.db, run.id);
    if (candidates.length > 0) return confirmGrant(deps, run);
    await recordingFailureReason(deps, customer, () => createAdobeAccount(deps, customer));
  }

  const snapshot = await takeSnapshot(deps, run);
  // Only a run of release 0.1.0, which has no epoch, can meet this.
  if (snapshot.status === 'provisioning') {
    throw new NotYet('details_changed', 'The customer was posted again with other details.');
  }
  return snapshot;
}

export async function recordActivation(deps: StepDependencies, run: Run): Promise<CustomerSnapshot> {
  const customer = await findRunsCustomer(deps, run);
  if (customer) await withCustomerInEpoch(deps.db, customer, markActivated);
  return takeSnapshot(deps, run);
}

export async function remind(
  deps: StepDependencies,
  run: Run,
  day: number,
  eventId: EventIdParts,
): Promise<void> {
  const customer = await findRunsCustomer(deps, run);
  if (!customer) return;
  const reminder = await withCustomerInEpoch(deps.db, customer, (tx, locked) =>
    recordReminder(tx, locked, day, eventId),
  );
  if (reminder?.applied)
    deps.log.info({ customerId: run.id, status: customer.status, day }, 'The admin is due a reminder');
}

export async function expire(deps: StepDependencies, run: Run): Promise<CustomerSnapshot> {
  const customer = await findRunsCustomer(deps, run);
  if (customer) await withCustomerInEpoch(deps.db, customer, markExpired);
  return takeSnapshot(deps, run);
}

/** Is tried again for as long as Adobe will not say whose the stored tokens are. */
export async function confirmGrant(deps: StepDependencies, run: Run): Promise<CustomerSnapshot> {
  const customer = await findRunsCustomer(deps, run);
  if (!customer) return takeSnapshot(deps, run);

  const snapshot = await confirmAndHandOver(deps, customer);
  const [waiting] = snapshot.unconfirmed ? await findCandidates(deps.db, run.id) : [];
  if (waiting) throw grantIsFailing(waiting, workflowBackoff(waiting, deps.now()));
  return snapshot;
}

/** Verifies the customer's new tokens, and hands the grant over to the token workflow if they are its own. */
export async function confirmAndHandOver(
  deps: StepDependencies,
  customer: Customer,
): Promise<CustomerSnapshot> {
  await confirmCandidates(deps, customer);
  const snapshot = await takeSnapshot(deps, customer);
  if (snapshot.status === 'connected') await wakeTokenWorkflow(deps, customer.id);
  return snapshot;
}

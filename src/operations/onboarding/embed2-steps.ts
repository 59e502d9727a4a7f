import { AdobeError } from '../../acrobat-sign/errors.js';
import type { CustomerSnapshot } from '../../contract/activities.js';
import { PLATFORM_FACTS } from '../../contract/platform.js';
import { isFinal } from '../../contract/reasons.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { markFailed } from '../../customers/transitions.js';
import { createEmbed2Account } from '../../platforms/embed2/account.js';
import { connect } from '../../platforms/embed2/connect.js';
import { createAdmin } from '../../platforms/embed2/users.js';
import type { Customer } from '../../store/customers.js';
import {
  findRunsCustomer,
  recordingFailureReason,
  takeSnapshot,
  type Run,
  type StepDependencies,
} from './step.js';

const STEPS = {
  resolveShard: (deps) => deps.technical.accessPoint(),
  createAccount: createEmbed2Account,
  createAdmin,
  connect,
} satisfies Record<string, (deps: StepDependencies, customer: Customer) => Promise<unknown>>;

/** One step of `onboardEmbed2`. A final reason fails the customer, and anything else is tried again. */
export async function takeEmbed2Step(
  deps: StepDependencies,
  run: Run,
  step: keyof typeof STEPS,
): Promise<CustomerSnapshot> {
  const customer = await findRunsCustomer(deps, run);
  if (customer?.status !== 'provisioning') return takeSnapshot(deps, run);
  const isForThisWorkflow = PLATFORM_FACTS[customer.platform].onboardingWorkflow === 'onboardEmbed2';
  if (!isForThisWorkflow) return takeSnapshot(deps, run);

  try {
    await recordingFailureReason(deps, customer, () => STEPS[step](deps, customer));
  } catch (error) {
    if (!(error instanceof AdobeError) || !isFinal(error.reason)) throw error;
    const cause = { reason: error.reason, adobeCode: error.code };
    await withCustomerInEpoch(deps.db, customer, (tx, locked) => markFailed(tx, locked, cause));
  }
  return takeSnapshot(deps, run);
}

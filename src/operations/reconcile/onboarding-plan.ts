// What to do about one customer's onboarding, given what Temporal and Postgres each hold. Nothing here has an effect.
import type { Status } from '../../contract/status.js';
import { isInEpoch, wasSentInThisEpoch } from '../../customers/epoch.js';
import type { Customer } from '../../store/customers.js';
import type { OpenRun } from '../../temporal/runs.js';

export interface OnboardingFacts {
  run: Pick<OpenRun, 'epoch' | 'startedAt' | 'isFailing' | 'isIdle'> | undefined;
  customer: Pick<Customer, 'status' | 'epoch' | 'epochBeganAt'> | undefined;
  /** Tokens are stored that Adobe has not yet confirmed. */
  hasCandidate: boolean;
  /** A code has been accepted and not yet exchanged. Only the open run holds it. */
  hasWaitingCode: boolean;
}

export type OnboardingRepair = 'leave' | 'start' | 'replace' | 'end' | 'tell_of_grant';

const STATUSES_THAT_NEED_A_RUN: Status[] = ['provisioning', 'awaiting_activation', 'awaiting_consent'];

export function planOnboardingRepair({
  run,
  customer,
  hasCandidate,
  hasWaitingCode,
}: OnboardingFacts): OnboardingRepair {
  // A partner's own run stores its customer at its first step, which may be yet to come.
  if (!customer) return run?.epoch === undefined ? 'leave' : 'end';

  const needsARun = hasCandidate || STATUSES_THAT_NEED_A_RUN.includes(customer.status);
  if (!run) return needsARun ? 'start' : 'leave';

  const replaceOrEnd = needsARun ? 'replace' : 'end';
  if (run.isFailing) return replaceOrEnd;

  const isProvisioning = customer.status === 'provisioning';
  const isOfThisEpoch = run.epoch
    ? isInEpoch(customer, run.epoch)
    : wasSentInThisEpoch(customer, run.startedAt);
  if (!isOfThisEpoch) return hasWaitingCode && !isProvisioning ? 'leave' : replaceOrEnd;

  // From here on the run waits for an admin, and the question is whether the customer does.
  if (!run.isIdle) return 'leave';
  if (isProvisioning) return 'replace';
  return hasCandidate || customer.status === 'connected' ? 'tell_of_grant' : 'leave';
}

import { onboardingId } from '../../contract/workflows.js';
import { findConsents, isWaitingForExchange } from '../../store/consents.js';
import { findCustomer } from '../../store/customers.js';
import { findCandidates } from '../../store/grants.js';
import type { Dependencies } from '../dependencies.js';
import { planOnboardingRepair, type OnboardingRepair } from './onboarding-plan.js';
import { resendWaitingCodes } from './resend-codes.js';

/** Makes Temporal agree with Postgres about one customer's onboarding, and says what that took. */
export async function repairOnboarding(
  deps: Dependencies,
  id: string,
  why = 'It no longer matched its customer',
): Promise<OnboardingRepair> {
  const { db, workflows } = deps;
  // Temporal is asked first, so that the customer is at least as new as anything that the run has done.
  const run = await workflows.describeRun(onboardingId(id));
  const consents = await findConsents(db, id);
  const candidates = await findCandidates(db, id);
  const customer = await findCustomer(db, id);

  const repair = planOnboardingRepair({
    run,
    customer,
    hasCandidate: candidates.length > 0,
    hasWaitingCode: consents.some(isWaitingForExchange),
  });

  if (repair === 'tell_of_grant') await workflows.sendGrantImported(id);
  if (run && (repair === 'end' || repair === 'replace')) await workflows.terminateRun(run, why);
  if (customer && (repair === 'start' || repair === 'replace')) {
    const started = await workflows.startOnboarding(customer);
    if (!started && repair === 'start') return 'leave';
  }
  if (customer && run?.isFailing) await resendWaitingCodes(deps, customer, run);
  return repair;
}

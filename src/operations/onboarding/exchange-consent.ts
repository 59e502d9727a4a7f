import { readConsentError } from '../../acrobat-sign/errors.js';
import type { CustomerSnapshot } from '../../contract/activities.js';
import type { Cause } from '../../contract/reasons.js';
import { Consent } from '../../contract/request.js';
import type { ConsentAnswer } from '../../contract/workflows.js';
import { fingerprint } from '../../crypto/secrets.js';
import { isInEpoch, wasSentInThisEpoch, withCustomerInEpoch } from '../../customers/epoch.js';
import { acceptConsent, markActivated, markConsentRefused } from '../../customers/transitions.js';
import { exchangeCode } from '../../platforms/oauth/exchange.js';
import type { Customer } from '../../store/customers.js';
import type { EventIdParts } from '../../store/events.js';
import { findWhenConsentWasSent } from '../../temporal/consent-signals.js';
import type { RunKey } from '../../temporal/runs.js';
import { confirmAndHandOver } from './oauth-steps.js';
import {
  recordingFailureReason,
  requireStoredCustomer,
  takeSnapshot,
  type Run,
  type StepDependencies,
} from './step.js';

interface ConsentSignal {
  /** A partner's own client may have sent anything. */
  answer: ConsentAnswer;
  /** The epoch at which our API took it. */
  acceptedIn: string | undefined;
  sentTo: RunKey;
  /** For the event that tells of a refusal. It is the same at every attempt. */
  eventId: EventIdParts;
}

/**
 * Acts on one consent. It is judged by its own epoch and not by its run's: a new consent can reach an old
 * run, which then goes on in the consent's epoch. The code of a consent that has been overtaken is never spent.
 */
export async function exchangeConsent(
  deps: StepDependencies,
  run: Run,
  signal: ConsentSignal,
): Promise<CustomerSnapshot> {
  const stored = await requireStoredCustomer(deps, run.id);
  const { code, apiAccessPoint, error } = Consent.safeParse(signal.answer).data ?? {};
  const counts = await belongsToPresentEpoch(deps, stored, signal);
  const customer = counts ? await recordAnswer(deps, stored, { code, error }, signal.eventId) : undefined;
  if (!customer) {
    deps.log.info(
      { customerId: run.id },
      'Ignored a consent that a later change to the customer has overtaken',
    );
    return takeSnapshot(deps, run);
  }

  if (code)
    await recordingFailureReason(deps, customer, () =>
      exchangeCode(deps, customer, { code, apiAccessPoint }),
    );
  return confirmAndHandOver(deps, customer);
}

async function belongsToPresentEpoch(
  { workflows, keyring }: StepDependencies,
  customer: Customer,
  { answer, acceptedIn, sentTo }: ConsentSignal,
): Promise<boolean> {
  if (acceptedIn !== undefined) return isInEpoch(customer, acceptedIn);
  const sentAt = await findWhenConsentWasSent(workflows, keyring, sentTo, answer);
  return sentAt !== undefined && wasSentInThisEpoch(customer, sentAt);
}

/** Returns the customer as it then stands, or nothing if it takes no consent any more. */
function recordAnswer(
  { db, now }: StepDependencies,
  customer: Customer,
  { code, error }: Pick<Consent, 'code' | 'error'>,
  eventId: EventIdParts,
): Promise<Customer | undefined> {
  return withCustomerInEpoch(db, customer, async (tx, locked) => {
    const { applied } = await acceptConsent(tx, locked, { codeHash: code && fingerprint(code), at: now() });
    if (!applied) return undefined;

    // Even a refusal shows that the admin could sign in.
    const activation = await markActivated(tx, locked);
    if (code) return activation.customer;
    const cause: Cause = error ? readConsentError(error) : { reason: 'consent_invalid', adobeCode: null };
    const refusal = await markConsentRefused(tx, activation.customer, cause, eventId);
    return refusal.customer;
  });
}

// An authorization code is kept only in its run's history. When we end a failing run, its codes must be sent again.
import { Consent } from '../../contract/request.js';
import { fingerprint } from '../../crypto/secrets.js';
import { isInEpoch, wasSentInThisEpoch } from '../../customers/epoch.js';
import { findConsent, isWaitingForExchange } from '../../store/consents.js';
import type { Customer } from '../../store/customers.js';
import { listConsentsSent, type SentConsent } from '../../temporal/consent-signals.js';
import type { RunKey } from '../../temporal/runs.js';
import { takesConsent } from '../consent.js';
import type { Dependencies } from '../dependencies.js';

/** Passes the codes that still count to the customer's next run. Call it once `endedRun` can take no more signals. */
export async function resendWaitingCodes(
  deps: Dependencies,
  customer: Customer,
  endedRun: RunKey,
): Promise<void> {
  const { workflows, keyring } = deps;
  if (!takesConsent(customer)) return;

  for (const sent of await listConsentsSent(workflows, keyring, endedRun)) {
    const { code, apiAccessPoint } = Consent.safeParse(sent.answer).data ?? {};
    if (code && (await isStillWaiting(deps, customer, sent, code)))
      await workflows.sendConsent(customer, { code, apiAccessPoint });
  }
}

async function isStillWaiting(
  { db }: Dependencies,
  customer: Customer,
  { acceptedIn, sentAt }: SentConsent,
  code: string,
): Promise<boolean> {
  const isOfThisEpoch = acceptedIn ? isInEpoch(customer, acceptedIn) : wasSentInThisEpoch(customer, sentAt);
  if (!isOfThisEpoch) return false;

  const consent = await findConsent(db, { customerId: customer.id, codeHash: fingerprint(code) });
  // What a partner's own client sends has no row until a run acts on it.
  if (!consent) return acceptedIn === undefined;
  return isWaitingForExchange(consent);
}

// What happens when an admin follows a connect link.
import { addMs, MINUTE } from '../../contract/time.js';
import { fingerprint } from '../../crypto/secrets.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { reopenOnboarding } from '../../customers/transitions.js';
import { PLATFORM_SUPPORT } from '../../platforms/index.js';
import { addState, findLinkedCustomer } from '../../store/connect-links.js';
import type { Customer } from '../../store/customers.js';
import { startOnboarding } from '../admit.js';
import { awaitsActivation } from '../consent.js';
import type { Dependencies } from '../dependencies.js';

const STATE_LIFE = 30 * MINUTE;

/** Nothing if the link is unknown, has expired, or was voided by a disconnect. */
export function findCustomerByLink(
  { db, now }: Dependencies,
  linkToken: string,
): Promise<Customer | undefined> {
  return findLinkedCustomer(db, fingerprint(linkToken), now());
}

/** Returns Adobe's consent page for this visit, or nothing if the link has been voided since it was looked up. */
export async function beginConsent(
  deps: Dependencies,
  customer: Customer,
  { state, browserHash }: { state: string; browserHash: string },
): Promise<string | undefined> {
  const { db, workflows, shared, log, now } = deps;
  const customerId = customer.id;
  const authorizeUrl = await withCustomerInEpoch(db, customer, async (tx) => {
    await addState(tx, {
      stateHash: fingerprint(state),
      customerId,
      browserHash,
      expiresAt: addMs(now(), STATE_LIFE),
    });
    return PLATFORM_SUPPORT[customer.platform].consent?.authorizeUrl(deps, state);
  });

  if (authorizeUrl && awaitsActivation(customer)) {
    // The admin need not wait for this, as their consent will say the same.
    shared
      .once(`activated ${customerId}`, () => workflows.sendActivated(customer))
      .catch((err: unknown) => log.warn({ err, customerId }, 'Could not report an activation'));
  }
  return authorizeUrl;
}

/** Where there is no consent to give, following the link is what undoes a disconnect. */
export async function reconnectWithoutConsent(deps: Dependencies, customer: Customer): Promise<void> {
  const transition = await withCustomerInEpoch(deps.db, customer, reopenOnboarding);
  if (transition?.customer.status === 'provisioning') await startOnboarding(deps, transition.customer);
}

import { EVENTS_SCOPE_MISSING, eventsNotSubscribed, type Warning } from '../../contract/warnings.js';
import { isWorking } from '../../events/subscribe.js';
import type { Settings } from '../../settings/settings.js';
import type { Customer } from '../../store/customers.js';
import { findFailingSubscriptions, type Subscription } from '../../store/subscriptions.js';
import type { Dependencies } from '../dependencies.js';

/** For each connected customer whose events are not arriving, the warning that says why. */
export async function findEventWarnings(
  { db, settings }: Dependencies,
  customers: Customer[],
): Promise<Map<string, Warning>> {
  const warnings = new Map<string, Warning>();
  const connected = customers.filter(({ status }) => status === 'connected');
  if (settings.signEvents.length === 0 || connected.length === 0) return warnings;

  const ids = connected.map(({ id }) => id);
  const failing = await findFailingSubscriptions(db, ids);
  for (const { id, platform } of connected) {
    const subscription = failing.find((one) => one.platform === platform && (one.customerId ?? id) === id);
    const warning = subscription && warningFor(subscription, settings);
    if (warning) warnings.set(id, warning);
  }
  return warnings;
}

function warningFor(subscription: Subscription, settings: Settings): Warning | undefined {
  const consentLacksScopes =
    subscription.customerId !== null && subscription.failureReason === 'scope_missing';
  if (consentLacksScopes) return EVENTS_SCOPE_MISSING;
  // A routine check that fails does not stop a webhook that works.
  return isWorking(subscription, settings) ? undefined : eventsNotSubscribed(subscription.failureCode);
}

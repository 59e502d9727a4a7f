import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import { addMs, HOUR, SECOND } from '../../contract/time.js';
import { DecryptionError } from '../../crypto/keyring.js';
import { isWorking, subscribe } from '../../events/subscribe.js';
import { PLATFORM_SUPPORT } from '../../platforms/index.js';
import { release, saveCheckFailure, type Subscription } from '../../store/subscriptions.js';
import { throttleWait } from '../../tokens/schedule.js';
import type { Dependencies } from '../dependencies.js';

/** That is six hours by default. Adobe takes three days to disable a webhook. */
const RECONCILIATIONS_BETWEEN_CHECKS = 24;
const FIRST_RETRY_MS = 2 * SECOND;
const LONGEST_RETRY_MS = HOUR;

/** Makes or mends the webhook of a claimed subscription, and says when it is next looked at. */
export async function checkSubscription(deps: Dependencies, subscription: Subscription): Promise<void> {
  let checkAfter: Date;
  try {
    checkAfter = await subscribeIfReachable(deps, subscription);
  } catch (error) {
    if (!(error instanceof AdobeError || error instanceof DecryptionError)) throw error;
    const reason = error instanceof AdobeError ? error.reason : 'token_unreadable';
    const about = { customerId: subscription.customerId ?? undefined, reason };
    deps.log.warn(about, `Could not subscribe to Sign's events: ${error.message}`);
    await saveCheckFailure(deps.db, subscription, { reason, adobeCode: error.code });
    checkAfter = nextTryAfter(deps, subscription, error);
  }
  await release(deps.db, subscription, checkAfter);
}

function nextRoutineCheck({ now, settings }: Dependencies): Date {
  return addMs(now(), RECONCILIATIONS_BETWEEN_CHECKS * settings.reconcileEveryMs);
}

/** Returns the time of the next check. */
async function subscribeIfReachable(deps: Dependencies, subscription: Subscription): Promise<Date> {
  const access = await PLATFORM_SUPPORT[subscription.platform].reachWebhook(deps, subscription);
  if (access.outcome === 'ready') {
    await subscribe(deps, subscription, access.call);
    return nextRoutineCheck(deps);
  }

  // A reader may bring a fresh token sooner than the platform expects one.
  const needsMending =
    !isWorking(subscription, deps.settings) && subscription.failureReason !== 'scope_missing';
  const latest = needsMending ? addMs(deps.now(), LONGEST_RETRY_MS) : nextRoutineCheck(deps);
  return access.at && access.at < latest ? access.at : latest;
}

function nextTryAfter(deps: Dependencies, { failures, customerId }: Subscription, error: Error): Date {
  if (isAdobeError(error, 'adobe_throttled')) return addMs(deps.now(), throttleWait(error, failures));
  // Only a new consent can add a scope, and that brings a check of its own.
  if (customerId !== null && isAdobeError(error, 'scope_missing')) return nextRoutineCheck(deps);
  return addMs(deps.now(), Math.min(FIRST_RETRY_MS * 2 ** failures, LONGEST_RETRY_MS));
}

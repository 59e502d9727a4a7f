// A customer's webhook is kept with its own token. Nothing here counts as a read of that token, so an idle
// customer stays idle, and its routine check waits for the refresh that keeps its grant alive.
import { isAdobeError } from '../../acrobat-sign/errors.js';
import { addMs, DAY, msBetween, SECOND } from '../../contract/time.js';
import { fingerprint } from '../../crypto/secrets.js';
import { isWorking, type WebhookCaller } from '../../events/subscribe.js';
import type { LeasedGrant } from '../../store/grant-writes.js';
import { findCurrentGrant, openToken, type Grant } from '../../store/grants.js';
import { takeEndedWebhookId, type Subscription } from '../../store/subscriptions.js';
import { ignoreAdobeError } from '../../tokens/failures.js';
import { dueAt, isFresh, lifeOf } from '../../tokens/schedule.js';
import type { SubscriptionAccess } from '../subscription-access.js';
import { createThrottle } from '../throttle.js';
import type { OAuthDependencies } from './dependencies.js';
import { locate } from './locate.js';
import { refreshGrant, renewTokens } from './refresh.js';
import { wakeInBackground } from './wake.js';

/** For each call that comes before a revocation. */
const UNSUBSCRIBE_TIMEOUT_MS = 3 * SECOND;

export async function reachAccountWebhook(
  deps: OAuthDependencies,
  subscription: Subscription,
): Promise<SubscriptionAccess> {
  let grant = await findConnectedGrant(deps, subscription);
  if (grant && isWorthARefresh(deps, subscription, grant)) {
    await refreshGrant(deps, grant);
    // The token workflow retries a failed refresh, but may be asleep for a week.
    const latest = await findCurrentGrant(deps.db, grant.customerId);
    if (latest?.grant?.failures) wakeInBackground(deps, grant.customerId);
    grant = await findConnectedGrant(deps, subscription);
    // Someone else's refresh is under way, and will be over soon.
    if (grant?.failures === 0 && !isFresh(grant, deps.now()))
      return { outcome: 'later', at: addMs(deps.now(), 5 * SECOND) };
  }
  if (!grant) return { outcome: 'later' };
  if (!isFresh(grant, deps.now())) return { outcome: 'later', at: soonAfterNextRefresh(deps, grant) };
  return { outcome: 'ready', call: followingMoves(deps, grant) };
}

async function findConnectedGrant(
  { db }: OAuthDependencies,
  { customerId }: Subscription,
): Promise<Grant | undefined> {
  const found = customerId === null ? undefined : await findCurrentGrant(db, customerId);
  return found?.status === 'connected' && found.platform === 'oauth' ? found.grant : undefined;
}

/** Only a subscription that needs setting up or mending is. If that keeps failing, it gets one refresh a day. */
function isWorthARefresh(
  { now, settings }: OAuthDependencies,
  subscription: Subscription,
  grant: Grant,
): boolean {
  if (isFresh(grant, now()) || grant.failures > 0) return false;
  if (isWorking(subscription, settings)) return false;
  // A refresh cannot add a scope.
  if (subscription.failureReason === 'scope_missing') return false;
  return subscription.failures === 0 || msBetween(grant.refreshedAt, now()) >= DAY;
}

function soonAfterNextRefresh({ now, settings }: OAuthDependencies, grant: Grant): Date {
  const refreshAt = dueAt(grant, now(), settings.idleAfterMs);
  return addMs(refreshAt > now() ? refreshAt : now(), lifeOf(grant) / 6);
}

function callerFor({ db, now, keyring }: OAuthDependencies, grant: Grant): WebhookCaller {
  return (endpoint, request) => {
    const via = { accessPoint: grant.apiAccessPoint, bearer: openToken(keyring, grant, 'accessToken') };
    const throttle = createThrottle(db, now, fingerprint(`${endpoint} of ${grant.customerId}`));
    return throttle.call(() => request(via));
  };
}

/** If the account has left its shard, the call still fails, and the next check goes to the new one. */
function followingMoves(deps: OAuthDependencies, grant: Grant): WebhookCaller {
  const call = callerFor(deps, grant);
  return async (endpoint, request) => {
    try {
      return await call(endpoint, request);
    } catch (error) {
      if (isAdobeError(error, 'wrong_shard')) await locate(deps, grant).catch(ignoreAdobeError);
      throw error;
    }
  };
}

/**
 * Deletes the webhook of a grant that is about to be revoked. It tries once and briefly, because its URL
 * has stopped working already. Returns the grant to revoke, which may have been refreshed.
 */
export async function unsubscribe(deps: OAuthDependencies, leased: LeasedGrant): Promise<Grant> {
  const webhookId = await takeEndedWebhookId(deps.db, leased.id);
  if (!webhookId) return leased;

  const impatient = { ...deps, sign: deps.sign.withTimeout(UNSUBSCRIBE_TIMEOUT_MS) };
  let grant: Grant = leased;
  try {
    if (!isFresh(leased, deps.now())) grant = (await renewTokens(impatient, leased))?.grant ?? leased;
    await callerFor(impatient, grant)('deleteWebhook', (via) =>
      impatient.sign.webhooks.delete(via, webhookId),
    );
  } catch (error) {
    const message = `Could not delete the webhook before the revocation: ${(error as Error).message}`;
    deps.log.warn({ customerId: grant.customerId }, message);
  }
  return grant;
}

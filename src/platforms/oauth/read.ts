import { shardOf } from '../../acrobat-sign/hosts.js';
import { MINUTE, msBetween } from '../../contract/time.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { recordReason } from '../../customers/transitions.js';
import { findCurrentGrant, openToken, type CustomerAndGrant, type Grant } from '../../store/grants.js';
import { findServableGrant, markRead, type ServableGrant } from '../../store/reads.js';
import { reportFailure } from '../../tokens/failures.js';
import type { Reading, TokenRequest } from '../../tokens/reading.js';
import { isFresh } from '../../tokens/schedule.js';
import { serveOrRenew } from '../../tokens/serve-or-renew.js';
import type { OAuthDependencies } from './dependencies.js';
import { refreshGrant } from './refresh.js';
import { wakeInBackground } from './wake.js';

/**
 * Serves from Postgres, and refreshes here when it must. It never waits for Temporal.
 * Returns nothing if there is no such customer on the consent flow.
 */
export async function readGrantToken(
  deps: OAuthDependencies,
  id: string,
  request: TokenRequest,
): Promise<Reading | undefined> {
  // Nearly every read ends here, after one query that it shares with other readers.
  const servable = request.user ? undefined : await findServableGrant(deps.db, id);
  if (servable) {
    await markInUse(deps, servable);
    const willDo = isFresh(servable, deps.now(), request.minTtlMs) && !request.forceRenewalIf?.(servable);
    if (willDo) return serve(deps, servable);
  }

  const found = await findCurrentGrant(deps.db, id);
  if (found?.platform !== 'oauth') return undefined;
  if (request.user) return { outcome: 'no_users' };
  const grant = servableGrantOf(found);
  if (found.status !== 'connected' || !grant) return { outcome: 'not_connected', status: found.status };

  return serveOrRenew(deps, grant, request, {
    async find() {
      const latest = await findCurrentGrant(deps.db, id);
      return { status: latest?.status, stored: latest && servableGrantOf(latest) };
    },
    async renew(seen, order) {
      const tried = await refreshGrant(deps, seen, order);
      if (tried) wakeInBackground(deps, id);
      return tried;
    },
    serve: (stored) => serve(deps, stored),
  });
}

function servableGrantOf({ grant, epoch }: CustomerAndGrant): (Grant & ServableGrant) | undefined {
  return grant && { ...grant, epoch, shard: shardOf(grant.apiAccessPoint) };
}

/** Writes once in a token's life, unless customers go idle sooner than tokens expire. */
async function markInUse(deps: OAuthDependencies, grant: ServableGrant): Promise<void> {
  const { db, now, settings } = deps;
  const unreadMs = msBetween(grant.lastReadAt, now());
  const readSinceRefresh = grant.lastReadAt >= grant.refreshedAt;
  if (readSinceRefresh && unreadMs <= settings.idleAfterMs / 2) return;
  await markRead(db, { grant, now: now() });

  // An idle customer's workflow sleeps for a week. If the token has expired, its refresh will wake the workflow.
  const wasIdle = unreadMs >= settings.idleAfterMs;
  if (wasIdle && grant.expiresAt > now()) wakeInBackground(deps, grant.customerId);
}

async function serve({ db, keyring, log }: OAuthDependencies, grant: ServableGrant): Promise<Reading> {
  const { customerId, epoch, apiAccessPoint, webAccessPoint, shard } = grant;
  try {
    const accessToken = openToken(keyring, grant, 'accessToken');
    const expiresAt = grant.expiresAt.toISOString();
    const token = {
      accessToken,
      tokenType: 'Bearer' as const,
      expiresAt,
      apiAccessPoint,
      webAccessPoint,
      shard,
    };
    return { outcome: 'token', token, epoch };
  } catch (error) {
    const cause = reportFailure(log, customerId, error);
    await withCustomerInEpoch(db, { id: customerId, epoch }, (tx, customer) =>
      recordReason(tx, customer, cause),
    );
    return { outcome: 'unavailable', cause, retryAfterMs: MINUTE };
  }
}

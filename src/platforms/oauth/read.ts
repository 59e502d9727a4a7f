import { shardOf } from '../../acrobat-sign/hosts.js';
import { changeCustomer } from '../../store/customers.js';
import { findCurrentGrant, openToken } from '../../store/grants.js';
import { findServable, markRead, type Servable } from '../../store/reads.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { reportFailure } from '../../tokens/failures.js';
import { isGood, serveOrRenew, type Reading, type Wanted } from '../../tokens/serve-or-renew.js';
import { refreshGrant } from './refresh.js';
import { between, dueAt, MINUTE } from '../../tokens/schedule.js';

/**
 * Serves from Postgres, and refreshes here when it must. It never waits for Temporal.
 * Nothing if there is no such customer on the consent flow.
 */
export async function readToken(
  deps: Dependencies,
  id: string,
  wanted: Wanted,
): Promise<Reading | undefined> {
  // Nearly every read ends here.
  const servable = wanted.user ? undefined : await findServable(deps.db, id);
  if (servable) await markInUse(deps, servable);
  if (servable && isGood(servable, deps.now(), wanted.minTtlMs) && !wanted.refreshIf?.(servable))
    return serve(deps, servable);

  const first = await findCurrentGrant(deps.db, id);
  if (first?.platform !== 'oauth') return undefined;
  if (wanted.user) return { outcome: 'no_users' };
  if (first.status !== 'connected' || !first.grant) return { outcome: 'not_connected', status: first.status };

  return serveOrRenew(deps, first.grant, wanted, {
    async find() {
      const { status, grant } = (await findCurrentGrant(deps.db, id)) ?? {};
      return { status, stored: grant };
    },
    async renew(seen, relocate) {
      const tried = await refreshGrant(deps, seen, { relocate });
      if (tried) wakeInBackground(deps, id);
      return tried;
    },
    serve: (grant) => serve(deps, grant),
  });
}

/** One write in a token's life, unless customers go idle sooner than tokens expire. */
async function markInUse(deps: Dependencies, grant: Servable) {
  const { db, now, settings } = deps;
  const unreadMs = between(grant.lastReadAt, now());
  if (unreadMs <= settings.idleAfterMs / 2 && grant.lastReadAt >= grant.refreshedAt) return;
  await markRead(db, { grant, now: now() });
  // An idle customer's workflow sleeps for a week. If the token has expired, its refresh will wake it.
  if (unreadMs >= settings.idleAfterMs && grant.expiresAt > now()) wakeInBackground(deps, grant.customerId);
}

function wakeInBackground(deps: Dependencies, customerId: string) {
  deps.shared
    .once(`wake ${customerId}`, () => wakeTokenWorkflow(deps, customerId))
    .catch((err: unknown) => deps.log.warn({ err, customerId }, 'Could not wake the token workflow'));
}

/** Starts the token workflow if need be, and tells it when the current grant is next due. */
export async function wakeTokenWorkflow({ db, workflows, settings, now }: Dependencies, id: string) {
  const { status, grant } = (await findCurrentGrant(db, id)) ?? {};
  if (!grant) return;
  const due = status === 'connected' ? dueAt(grant, now(), settings.idleAfterMs) : now();
  await workflows.wakeTokens(id, Math.max(0, between(now(), due)));
}

async function serve(deps: Dependencies, grant: Servable): Promise<Reading> {
  try {
    return { outcome: 'token', token: tokenOf(deps, grant) };
  } catch (error) {
    const cause = reportFailure(deps, grant.customerId, error);
    await changeCustomer(deps.db, grant.customerId, ['connected'], cause);
    return { outcome: 'unavailable', ...cause, retryAfterMs: MINUTE };
  }
}

const tokenOf = ({ keyring }: Dependencies, grant: Servable) => ({
  accessToken: openToken(keyring, grant, 'accessToken'),
  tokenType: 'Bearer' as const,
  expiresAt: grant.expiresAt.toISOString(),
  apiAccessPoint: grant.apiAccessPoint,
  webAccessPoint: grant.webAccessPoint,
  shard: grant.shard ?? shardOf(grant.apiAccessPoint),
});

import { setTimeout as sleep } from 'node:timers/promises';
import { shardOf } from '../acrobat-sign/hosts.js';
import type { Reason } from '../customers/reasons.js';
import type { Status } from '../customers/status.js';
import { changeCustomer } from '../store/customers.js';
import { findCurrentGrant, openToken, type Grant } from '../store/grants.js';
import { findServable, markRead, type Servable } from '../store/reads.js';
import type { Dependencies } from './dependencies.js';
import { reportFailure } from './failures.js';
import { refreshGrant } from './refresh.js';
import { between, dueAt, lifeOf, MINUTE, SECOND } from './schedule.js';

/** How long a reader waits for a refresh, with and without a valid token to fall back on. */
const PATIENCE = { withToken: SECOND, without: 5 * SECOND };

export type Reading =
  | { outcome: 'token'; token: ReturnType<typeof tokenOf> }
  | { outcome: 'not_connected'; status: Status | undefined }
  | { outcome: 'life_too_short'; lifeMs: number }
  | { outcome: 'unavailable'; reason: Reason; adobeCode: string | null; retryAfterMs: number };

/** Serves from Postgres, and refreshes here when it must. It never waits for Temporal. */
export async function readToken(
  deps: Dependencies,
  id: string,
  { minTtlMs, refreshIf }: { minTtlMs?: number; refreshIf?: (stored: Servable) => boolean },
): Promise<Reading> {
  const left = (grant: Servable) => between(deps.now(), grant.expiresAt);
  const isGood = (grant: Servable) =>
    left(grant) > Math.max(minTtlMs ?? 0, Math.min(MINUTE, lifeOf(grant) / 10));

  // Nearly every read ends here.
  const servable = await findServable(deps.db, id);
  if (servable) await markInUse(deps, servable);
  if (servable && isGood(servable) && !refreshIf?.(servable)) return serve(deps, servable);

  const first = await findCurrentGrant(deps.db, id);
  if (first?.status !== 'connected' || !first.grant)
    return { outcome: 'not_connected', status: first?.status };
  const seen = first.grant;
  const force = refreshIf?.(seen) ?? false;
  if (!force && isGood(seen)) return serve(deps, seen);
  if (minTtlMs && minTtlMs > lifeOf(seen)) return { outcome: 'life_too_short', lifeMs: lifeOf(seen) };

  const willDo = (grant: Grant) => !force && left(grant) > (minTtlMs ?? 0);
  const resting = seen.retryAt && seen.retryAt > deps.now();
  if (!resting || (force && seen.failureReason !== 'adobe_throttled')) {
    const refresh = deps.shared.once(`refresh ${seen.id} ${seen.version}`, () =>
      refreshOrJoin(deps, seen, force),
    );
    await Promise.race([
      refresh,
      sleep(willDo(seen) ? PATIENCE.withToken : PATIENCE.without, null, { ref: false }),
    ]);
  }

  const { status, grant } = (await findCurrentGrant(deps.db, id)) ?? {};
  if (status !== 'connected' || !grant) return { outcome: 'not_connected', status };
  const renewed = grant.id !== seen.id || grant.version !== seen.version;
  if (renewed ? left(grant) > 0 : willDo(grant)) return serve(deps, grant);
  return {
    outcome: 'unavailable',
    reason: grant.failureReason ?? 'adobe_unavailable',
    adobeCode: grant.failureCode,
    retryAfterMs: grant.retryAt ? between(deps.now(), grant.retryAt) : 0,
  };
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

/** Ends when this process or another has tried the refresh. */
async function refreshOrJoin(deps: Dependencies, seen: Grant, relocate: boolean) {
  const deadline = Date.now() + PATIENCE.without;
  while (!(await refreshGrant(deps, seen, { relocate }))) {
    await sleep(50);
    const grant = (await findCurrentGrant(deps.db, seen.customerId))?.grant;
    const untried =
      grant?.id === seen.id && grant.version === seen.version && grant.failures === seen.failures;
    if (!untried || Date.now() > deadline) return;
  }
  wakeInBackground(deps, seen.customerId);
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

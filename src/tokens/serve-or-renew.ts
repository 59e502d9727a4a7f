import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../contract/status.js';
import { msBetween, SECOND } from '../contract/time.js';
import { DatabaseUnavailable } from '../store/database.js';
import { pollUntil } from '../store/poll.js';
import type { Renewable } from '../store/renewals.js';
import type { TokenDependencies } from './dependencies.js';
import {
  decideRead,
  isRenewedSince,
  isServableAfterRenewal,
  servesAsFallback,
  spendAllowance,
  type Reading,
  type RenewalOrder,
  type TokenRequest,
} from './reading.js';

/** How long a reader waits for a renewal. */
const WAIT_WITH_FALLBACK_MS = SECOND;
export const LONGEST_WAIT_MS = 5 * SECOND;

/** Where a platform keeps a token, and how it gets the next. */
interface TokenSource<Stored> {
  find: () => Promise<{ status?: Status; stored?: Stored }>;
  /** Resolves to false if someone else holds the lease. Either way, the outcome ends up on the row. */
  renew: (seen: Stored, order: RenewalOrder) => Promise<boolean>;
  serve: (stored: Stored) => Reading | Promise<Reading>;
}

/** Serves the token that was seen, or renews it first: once, for all readers on every replica. */
export async function serveOrRenew<Stored extends Renewable & { apiAccessPoint: string }>(
  { shared, now }: TokenDependencies,
  seen: Stored,
  request: TokenRequest,
  source: TokenSource<Stored>,
): Promise<Reading> {
  const need = { minTtlMs: request.minTtlMs ?? 0, forced: request.forceRenewalIf?.(seen) ?? false };

  const decision = decideRead(seen, need, now());
  switch (decision) {
    case 'serve':
      return source.serve(seen);
    case 'life_too_short':
      return { outcome: 'life_too_short', lifeMs: msBetween(seen.refreshedAt, seen.expiresAt) };
    case 'rest':
      break;
    case 'renew':
    case 'renew_early': {
      const allowanceUsedUntil = decision === 'renew_early' ? spendAllowance(seen, now()) : undefined;
      const order = { forceLookUp: need.forced, allowanceUsedUntil };
      const key = `renew ${seen.customerId} ${seen.id} ${seen.version}`;
      const renewal = shared.once(key, () => renewOrWaitForOther(seen, order, source));
      await waitForRenewal(renewal, servesAsFallback(seen, need, now()));
    }
  }

  const { status, stored } = await source.find();
  if (status !== 'connected' || !stored) return { outcome: 'not_connected', status };
  if (isServableAfterRenewal(stored, seen, need, now())) return source.serve(stored);
  return {
    outcome: 'unavailable',
    cause: { reason: stored.failureReason ?? 'adobe_unavailable', adobeCode: stored.failureCode },
    retryAfterMs: stored.retryAt ? msBetween(now(), stored.retryAt) : 0,
  };
}

/** A reader whose token is still valid waits less, and does not mind if Postgres cannot store a new one. */
async function waitForRenewal(renewal: Promise<void>, hasFallback: boolean): Promise<void> {
  const waitMs = hasFallback ? WAIT_WITH_FALLBACK_MS : LONGEST_WAIT_MS;
  try {
    await Promise.race([renewal, sleep(waitMs, null, { ref: false })]);
  } catch (error) {
    if (!(hasFallback && error instanceof DatabaseUnavailable)) throw error;
  }
}

/** Ends when this process or another has tried. */
async function renewOrWaitForOther<Stored extends Renewable>(
  seen: Stored,
  order: RenewalOrder,
  source: TokenSource<Stored>,
): Promise<void> {
  async function hasBeenTried(): Promise<boolean> {
    if (await source.renew(seen, order)) return true;
    const { stored } = await source.find();
    return !stored || isRenewedSince(stored, seen) || stored.failures !== seen.failures;
  }
  await pollUntil(hasBeenTried, (tried) => tried, LONGEST_WAIT_MS);
}

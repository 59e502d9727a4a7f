import { setTimeout as sleep } from 'node:timers/promises';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import type { Renewable } from '../store/grants.js';
import type { Dependencies } from '../operations/dependencies.js';
import { between, lifeOf, MINUTE, SECOND } from './schedule.js';

/** How long a reader waits for a renewal, with and without a valid token to fall back on. */
export const PATIENCE = { withToken: SECOND, without: 5 * SECOND };

type Times = Pick<Renewable, 'refreshedAt' | 'expiresAt'>;

export interface Wanted {
  /** Whose token, if not the admin's. */
  user?: string;
  minTtlMs?: number;
  refreshIf?: (stored: { expiresAt: Date; apiAccessPoint: string }) => boolean;
}

export type Reading =
  | {
      outcome: 'token';
      token: Record<'accessToken' | 'expiresAt' | 'apiAccessPoint' | 'shard', string> & {
        tokenType: 'Bearer';
        webAccessPoint: string | null;
      };
    }
  | { outcome: 'not_connected'; status: Status | undefined }
  | { outcome: 'no_such_user' | 'no_users' }
  | { outcome: 'life_too_short'; lifeMs: number }
  | { outcome: 'unavailable'; reason: Reason; adobeCode: string | null; retryAfterMs: number };

/** Where a platform keeps a token, and how it gets the next. */
interface Source<Stored> {
  find: () => Promise<{ status?: Status; stored?: Stored }>;
  /** Resolves to false if someone else is at it. The outcome is on the row. */
  renew: (seen: Stored, force: boolean) => Promise<boolean>;
  serve: (stored: Stored) => Reading | Promise<Reading>;
}

export const isGood = (token: Times, now: Date, minTtlMs = 0) =>
  between(now, token.expiresAt) > Math.max(minTtlMs, Math.min(MINUTE, lifeOf(token) / 10));

/** Serves the token that was seen, or renews it first: once, for all readers on every copy. */
export async function serveOrRenew<Stored extends Renewable & { apiAccessPoint: string }>(
  { shared, now }: Dependencies,
  seen: Stored,
  { minTtlMs = 0, refreshIf }: Wanted,
  source: Source<Stored>,
): Promise<Reading> {
  const force = refreshIf?.(seen) ?? false;
  if (!force && isGood(seen, now(), minTtlMs)) return source.serve(seen);
  if (minTtlMs > lifeOf(seen)) return { outcome: 'life_too_short', lifeMs: lifeOf(seen) };

  const left = (token: Times) => between(now(), token.expiresAt);
  const willDo = (token: Times) => !force && left(token) > minTtlMs;
  const resting = seen.retryAt && seen.retryAt > now();
  if (!resting || (force && seen.failureReason !== 'adobe_throttled')) {
    await Promise.race([
      shared.once(`renew ${seen.customerId} ${seen.id} ${seen.version}`, () =>
        renewOrJoin(seen, force, source),
      ),
      sleep(willDo(seen) ? PATIENCE.withToken : PATIENCE.without, null, { ref: false }),
    ]);
  }

  const { status, stored } = await source.find();
  if (status !== 'connected' || !stored) return { outcome: 'not_connected', status };
  if (isRenewed(stored, seen) ? left(stored) > 0 : willDo(stored)) return source.serve(stored);
  return {
    outcome: 'unavailable',
    reason: stored.failureReason ?? 'adobe_unavailable',
    adobeCode: stored.failureCode,
    retryAfterMs: stored.retryAt ? between(now(), stored.retryAt) : 0,
  };
}

const isRenewed = (stored: Renewable, seen: Renewable) =>
  stored.id !== seen.id || stored.version !== seen.version;

/** Ends when this process or another has tried. */
async function renewOrJoin<Stored extends Renewable>(seen: Stored, force: boolean, source: Source<Stored>) {
  const deadline = Date.now() + PATIENCE.without;
  while (!(await source.renew(seen, force))) {
    await sleep(50);
    const { stored } = await source.find();
    if (!stored || isRenewed(stored, seen) || stored.failures !== seen.failures || Date.now() > deadline)
      return;
  }
}

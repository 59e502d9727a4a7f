import { isAdobeError, type AdobeError } from '../acrobat-sign/errors.js';
import type { Status } from '../contract/status.js';
import type { Grant, Renewable, TokenTimes } from '../store/grants.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const DAY = 24 * 60 * MINUTE;

/** Adobe's: a refresh token dies after this long without use. */
const REFRESH_TOKEN_LIFE = 60 * DAY;
export const KEEP_ALIVE = 7 * DAY;

export const after = (time: Date, ms: number) => new Date(time.getTime() + ms);
export const between = (from: Date, to: Date) => to.getTime() - from.getTime();
export const lifeOf = (grant: Omit<TokenTimes, 'refreshAfter'>) =>
  between(grant.refreshedAt, grant.expiresAt);

/** Counts from when we asked, so a slow reply cannot make a token look younger than it is. */
export function tokenTimes(askedAt: Date, lifeMs: number, random = Math.random()): TokenTimes {
  return {
    refreshedAt: askedAt,
    refreshAfter: after(askedAt, lifeMs * (0.75 + 0.1 * random)),
    expiresAt: after(askedAt, lifeMs),
  };
}

/** When the token workflow should next refresh or revoke a grant. */
export function dueAt(grant: Grant, now: Date, idleAfterMs: number) {
  if (grant.retryAt) return grant.retryAt;
  if (grant.state !== 'current') return now;
  const inUse = between(grant.lastReadAt, now) < idleAfterMs;
  return inUse ? grant.refreshAfter : after(grant.refreshedAt, KEEP_ALIVE);
}

/** Whether a grant that we no longer serve has outlived its refresh token. */
export const hasLapsed = (grant: Grant, status: Status | null, now: Date) =>
  (grant.state === 'revoking' || status === 'needs_consent') &&
  between(grant.refreshedAt, now) > REFRESH_TOKEN_LIFE;

const backoff = (failures: number, first: number, longest: number) =>
  Math.max(first, Math.min(first * 2 ** failures, longest));

/** Adobe restarts its wait on an early retry, so a guess at it must keep growing. */
export const throttleWait = (error: AdobeError, earlier: number) =>
  error.facts.retryAfterMs ?? backoff(earlier, 5 * SECOND, 15 * MINUTE);

/** How long nobody tries a renewal that has just failed. Short, as a reader may have no token meanwhile. */
export const restAfterFailure = (token: Renewable, error: unknown) =>
  isAdobeError(error, 'adobe_throttled')
    ? throttleWait(error, token.failures)
    : backoff(token.failures, SECOND, Math.min(lifeOf(token) / 12, 30 * SECOND));

/** How long the workflow leaves a failing grant. Longer, as an outage has the whole fleet retrying. */
export const timerBackoff = (grant: Grant) => backoff(grant.failures - 1, SECOND, lifeOf(grant) / 12);

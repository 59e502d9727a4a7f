// What a reader asks for and gets, and the two decisions of a read. Nothing here has an effect.
import type { Cause } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import { msBetween } from '../contract/time.js';
import type { TokenView } from '../contract/views.js';
import type { Renewable } from '../store/renewals.js';
import { isFresh, lifeOf } from './schedule.js';

export interface TokenRequest {
  /** Whose token, if not the admin's. */
  user?: string;
  minTtlMs?: number;
  /** Asks for a renewal of a token that still looks good, as after Adobe has refused it. */
  forceRenewalIf?: (stored: { expiresAt: Date; apiAccessPoint: string }) => boolean;
}

export interface ServedToken {
  token: TokenView;
  /** The customer's epoch when the token was read. */
  epoch: string;
}

export type Reading =
  | ({ outcome: 'token' } & ServedToken)
  | { outcome: 'not_connected'; status: Status | undefined }
  | { outcome: 'no_such_user' }
  | { outcome: 'no_users' }
  | { outcome: 'life_too_short'; lifeMs: number }
  | { outcome: 'unavailable'; cause: Cause; retryAfterMs: number };

export interface Need {
  minTtlMs: number;
  forced: boolean;
}

/** `rest` means that the token needs renewing, but the last try failed too recently for another. */
export function decideRead(
  token: Renewable,
  need: Need,
  now: Date,
): 'serve' | 'renew' | 'rest' | 'life_too_short' {
  if (!need.forced && isFresh(token, now, need.minTtlMs)) return 'serve';
  if (need.minTtlMs > lifeOf(token)) return 'life_too_short';

  const isResting = token.retryAt !== null && token.retryAt > now;
  if (!isResting) return 'renew';
  // A caller may cut our own backoff short, but never a wait that Adobe asked for.
  return need.forced && token.failureReason !== 'adobe_throttled' ? 'renew' : 'rest';
}

export function isRenewedSince(stored: Renewable, seen: Renewable): boolean {
  return stored.id !== seen.id || stored.version !== seen.version;
}

/** Whether a token that was due for renewal is still of use to this reader if the renewal fails. */
export function servesAsFallback(token: Renewable, need: Need, now: Date): boolean {
  return !need.forced && msBetween(now, token.expiresAt) > need.minTtlMs;
}

/** After a renewal was tried: whether what is stored now can be served. The newest that Adobe gives always can. */
export function isServableAfterRenewal(stored: Renewable, seen: Renewable, need: Need, now: Date): boolean {
  if (isRenewedSince(stored, seen)) return stored.expiresAt > now;
  return servesAsFallback(stored, need, now);
}

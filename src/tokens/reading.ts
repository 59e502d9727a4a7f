// What a reader asks for and gets, and the two decisions of a read. Nothing here has an effect.
import type { Cause } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import { addMs, msBetween, SECOND } from '../contract/time.js';
import type { TokenView } from '../contract/views.js';
import type { Renewable } from '../store/renewals.js';
import type { Stamp } from '../store/stamps.js';
import { isFresh, lifeOf, type TokenLife } from './schedule.js';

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
  /** `token` as JSON, if that has been made already. */
  json?: string;
}

/** On what terms a token that was just read may be served again from memory: see kept.ts. */
export interface KeepingTerms extends TokenLife {
  stamp: Stamp;
  /** From this time, in ms, a read has more to do than serve the token. */
  keepUntil: number;
}

export type Reading =
  | ({ outcome: 'token'; terms?: KeepingTerms } & ServedToken)
  | { outcome: 'not_connected'; status: Status | undefined }
  | { outcome: 'no_such_user' }
  | { outcome: 'inactive_user' }
  | { outcome: 'no_users' }
  | { outcome: 'life_too_short'; lifeMs: number }
  | { outcome: 'unavailable'; cause: Cause; retryAfterMs: number };

export interface Need {
  minTtlMs: number;
  forced: boolean;
}

/** How a read wants a token renewed. */
export interface RenewalOrder {
  forceLookUp?: boolean;
  /** To be stored with the lease, if the renewal is an early one. */
  allowanceUsedUntil?: Date;
}

// Callers can ask for a renewal that is not yet due, and must not be able to get us throttled that way.
// Each early renewal uses ten seconds of an allowance that reaches fifty seconds ahead.
const EARLY_RENEWAL_COST_MS = 10 * SECOND;
const EARLY_RENEWALS_IN_A_BURST = 5;

/** How far the token's allowance is used once it has had one more early renewal. */
export function spendAllowance({ allowanceUsedUntil }: Renewable, now: Date): Date {
  const usedUntil = allowanceUsedUntil && allowanceUsedUntil > now ? allowanceUsedUntil : now;
  return addMs(usedUntil, EARLY_RENEWAL_COST_MS);
}

function mayRenewEarly(token: Renewable, now: Date): boolean {
  return msBetween(now, spendAllowance(token, now)) <= EARLY_RENEWALS_IN_A_BURST * EARLY_RENEWAL_COST_MS;
}

/** `rest` means that the token needs renewing, but the last try failed too recently for another. */
type ReadDecision = 'serve' | 'renew' | 'renew_early' | 'rest' | 'life_too_short';

export function decideRead(token: Renewable, need: Need, now: Date): ReadDecision {
  if (!need.forced && isFresh(token, now, need.minTtlMs)) return 'serve';
  if (need.minTtlMs > lifeOf(token)) return 'life_too_short';

  const isResting = token.retryAt !== null && token.retryAt > now;
  if (isResting) {
    // A caller may cut our own backoff short, but never a wait that Adobe asked for.
    const mayCutShort = need.forced && token.failureReason !== 'adobe_throttled';
    return mayCutShort && mayRenewEarly(token, now) ? 'renew_early' : 'rest';
  }
  if (!isFresh(token, now)) return 'renew';
  return mayRenewEarly(token, now) ? 'renew_early' : 'serve';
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

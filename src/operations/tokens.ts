import { setTimeout as sleep } from 'node:timers/promises';
import { PLATFORMS, type Platform } from '../contract/platform.js';
import { explain } from '../contract/reasons.js';
import { PLATFORM_SUPPORT } from '../platforms/index.js';
import { addAction, type Actor } from '../store/actions.js';
import type { Reading, ServedToken, TokenRequest } from '../tokens/reading.js';
import { LONGEST_WAIT_MS } from '../tokens/serve-or-renew.js';
import { requireCustomer } from './customers.js';
import type { Dependencies } from './dependencies.js';
import { customerNotFound, invalidField, Refusal, userNotFound, wrongStatus } from './errors.js';

/** A valid token, renewed first if need be. It never waits for Temporal. */
export async function readToken(deps: Dependencies, id: string, request: TokenRequest): Promise<ServedToken> {
  // The platform of new customers is asked first, so that a deployment with one kind pays nothing for the other.
  const usual = deps.settings.platform;
  for (const platform of [usual, ...PLATFORMS.filter((other) => other !== usual)]) {
    const reading = await PLATFORM_SUPPORT[platform].readToken(deps, id, request);
    if (reading?.outcome === 'token') return reading;
    if (reading) throw await refusalFor(deps, id, platform, reading);
  }
  throw customerNotFound();
}

/** Renews the token although it looks good, and looks the shard up again. A dead grant is tried too. */
export async function refreshToken(
  deps: Dependencies,
  id: string,
  user: string | undefined,
  actor: Actor,
): Promise<ServedToken> {
  const customer = await requireCustomer(deps, id);
  const { status, platform } = customer;
  if (status === 'connected' || status === 'needs_consent')
    await addAction(deps.db, id, { name: 'refreshToken', actor });

  const { consent } = PLATFORM_SUPPORT[platform];
  if (status !== 'needs_consent' || !consent)
    return readToken(deps, id, { user, forceRenewalIf: () => true });

  const retry = deps.shared.once(`retry ${id}`, () => consent.retryDeadGrant(deps, id));
  await Promise.race([retry, sleep(LONGEST_WAIT_MS, null, { ref: false })]);
  return readToken(deps, id, { user });
}

async function refusalFor(
  deps: Dependencies,
  id: string,
  platform: Platform,
  reading: Exclude<Reading, { outcome: 'token' }>,
): Promise<Refusal> {
  switch (reading.outcome) {
    case 'not_connected':
      if (!reading.status) return customerNotFound();
      return wrongStatus({ ...(await requireCustomer(deps, id)), status: reading.status });
    case 'no_such_user':
      return userNotFound();
    case 'inactive_user':
      return new Refusal('user_inactive', 'This user is inactive, and gets no token until it is activated.');
    case 'no_users':
      return new Refusal(
        'wrong_platform',
        'This customer has one token, for the whole account. The proxy takes ?user= for it.',
      );
    case 'life_too_short':
      return invalidField('minTtl', `is more than the ${reading.lifeMs / 1000} seconds that a token lives`);
    case 'unavailable': {
      const { cause, retryAfterMs } = reading;
      const message = explain({ platform, status: 'connected', ...cause });
      return new Refusal('token_unavailable', message, { reason: cause.reason, retryAfterMs });
    }
  }
}

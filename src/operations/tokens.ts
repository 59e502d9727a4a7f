import { setTimeout as sleep } from 'node:timers/promises';
import { PLATFORMS, type Platform } from '../contract/platform.js';
import { explain } from '../contract/reasons.js';
import { PLATFORM_SUPPORT } from '../platforms/index.js';
import { addAction, type Actor } from '../store/actions.js';
import type { KeptToken } from '../tokens/kept.js';
import type { Reading, ServedToken, TokenRequest } from '../tokens/reading.js';
import { isFresh } from '../tokens/schedule.js';
import { LONGEST_WAIT_MS } from '../tokens/serve-or-renew.js';
import { requireCustomer } from './customers.js';
import type { Dependencies } from './dependencies.js';
import { customerNotFound, invalidField, Refusal, userNotFound, wrongStatus } from './errors.js';

/** A read can lose a race with a change of platform only once for each change, so a few rounds are plenty. */
const MOST_ROUNDS = 3;

/** The check of a kept token. A route may begin it early, so that it shares a statement with the check of the key. */
export type KeptTokenCheck = Promise<KeptToken | undefined>;

export function checkKeptToken({ kept }: Dependencies, id: string, user?: string): KeptTokenCheck {
  return kept.confirm({ id, user });
}

/** A valid token, renewed first if need be. It never waits for Temporal. */
export async function readToken(
  deps: Dependencies,
  id: string,
  request: TokenRequest,
  earlyCheck?: KeptTokenCheck,
): Promise<ServedToken> {
  const { user, minTtlMs, forceRenewalIf } = request;
  const kept = forceRenewalIf ? undefined : await (earlyCheck ?? checkKeptToken(deps, id, user));
  const keptWillDo = kept && (!minTtlMs || isFresh(kept, deps.now(), minTtlMs));
  return keptWillDo ? kept : readTokenByPlatform(deps, id, () => request);
}

/**
 * The platforms are asked one after the other, and a migration can switch the customer between two questions, or
 * during a renewal. Then no platform has it, or one has lost its token. Such a read begins again.
 */
export async function readTokenByPlatform(
  deps: Dependencies,
  id: string,
  requestFor: (platform: Platform) => TokenRequest,
): Promise<ServedToken & { platform: Platform }> {
  // The platform of new customers is asked first, so that a deployment with one kind pays nothing for the other.
  let firstToAsk = deps.settings.platform;
  for (let round = 1; ; round++) {
    const { platform, reading } = await askPlatforms(deps, id, firstToAsk, requestFor);
    if (reading.outcome === 'token') {
      const { token, epoch, terms } = reading;
      const json = JSON.stringify(token);
      if (terms)
        deps.kept.keep({ id, user: requestFor(platform).user }, { token, epoch, platform, json, ...terms });
      return { token, epoch, platform, json };
    }

    const mayHaveSwitched =
      reading.outcome === 'not_connected' && (reading.status ?? 'connected') === 'connected';
    if (!mayHaveSwitched || round === MOST_ROUNDS) throw await refusalFor(deps, id, platform, reading);
    firstToAsk = (await requireCustomer(deps, id)).platform;
  }
}

async function askPlatforms(
  deps: Dependencies,
  id: string,
  first: Platform,
  requestFor: (platform: Platform) => TokenRequest,
): Promise<{ platform: Platform; reading: Reading }> {
  for (const platform of [first, ...PLATFORMS.filter((other) => other !== first)]) {
    const reading = await PLATFORM_SUPPORT[platform].readToken(deps, id, requestFor(platform));
    if (reading) return { platform, reading };
  }
  return { platform: first, reading: { outcome: 'not_connected', status: undefined } };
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

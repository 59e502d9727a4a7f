import { randomUUID } from 'node:crypto';
import { AdobeError } from '../../acrobat-sign/errors.js';
import { updateCustomer, withCustomer } from '../../store/customers.js';
import { countRefresh } from '../../store/fleet.js';
import { extendLease, openToken, saveTokens, sealToken, takeLease, type Grant } from '../../store/grants.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { recordFailure } from '../../tokens/failures.js';
import { insist } from '../../store/retry.js';
import { locate, unlessFromAdobe, whereverItLives } from './locate.js';
import { SECOND, tokenTimes } from '../../tokens/schedule.js';

/** Short, so that a dead process holds nobody up for long. A live one keeps extending it. */
const LEASE = 4 * SECOND;

/**
 * The one refresh that all readers and the timer share. Returns false if someone else has it, or
 * has had it since `grant` was read. The outcome is on the row; no connection is held meanwhile.
 */
export async function refreshGrant(deps: Dependencies, grant: Grant, { relocate = false } = {}) {
  const leaseId = randomUUID();
  const leased = await takeLease(deps.db, grant, leaseId, LEASE);
  if (!leased) return false;
  const extend = (ms: number) => extendLease(deps.db, grant, leaseId, ms).catch(() => undefined);
  const keeper = setInterval(() => void extend(LEASE), LEASE / 4);
  let succeeded = true;
  try {
    const renewal = await renewTokens(deps, leased);
    if (renewal) await checkShard(deps, renewal.grant, { moved: renewal.elsewhere, relocate });
  } catch (error) {
    succeeded = false;
    await recordFailure(deps, leased, error);
  } finally {
    clearInterval(keeper);
    await Promise.all([extend(0), countRefresh(deps.db, { succeeded }).catch(() => undefined)]);
  }
  return true;
}

/** Gets and stores a new access token. Returns nothing if the grant changed while Adobe was answering. */
export async function renewTokens(deps: Dependencies, grant: Grant) {
  const { db, sign, keyring, now, log } = deps;
  const { customerId } = grant;
  const refreshToken = openToken(keyring, grant, 'refreshToken');
  const askedAt = now();
  const { reply, elsewhere } = await whereverItLives(deps, grant, (host) => sign.refresh(host, refreshToken));
  const tokens = {
    ...tokenTimes(askedAt, reply.lifeMs),
    accessToken: sealToken(keyring, customerId, 'accessToken', reply.accessToken),
    refreshToken: sealToken(keyring, customerId, 'refreshToken', reply.refreshToken ?? refreshToken),
  };
  const renewed = await insist(
    async () =>
      (await saveTokens(db, grant, tokens, { ifUntroubled: true })) ??
      withCustomer(db, customerId, async (tx, customer) => {
        const saved = await saveTokens(tx, grant, tokens);
        if (saved?.state === 'current')
          await updateCustomer(tx, customer, { status: 'connected', reason: null });
        return saved;
      }),
  );
  if (renewed) log.debug({ customerId }, 'Refreshed the token');
  return renewed && { grant: renewed, elsewhere };
}

/** A refresh that works proves nothing about the shard: an old one may go on answering after a move. */
async function checkShard(deps: Dependencies, grant: Grant, why: { moved: boolean; relocate: boolean }) {
  if (!why.moved && !why.relocate && grant.locateAfter > deps.now()) return;
  const located = await locate(deps, grant).catch(unlessFromAdobe);
  if (!located && why.moved) {
    const message = 'The account has left its shard, and Adobe did not say where to.';
    await recordFailure(deps, grant, new AdobeError('wrong_shard', 'INVALID_API_ACCESS_POINT', message));
  }
}

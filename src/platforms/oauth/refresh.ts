import { AdobeError } from '../../acrobat-sign/errors.js';
import { addMs } from '../../contract/time.js';
import { markTokenRenewed } from '../../customers/transitions.js';
import { withCustomer } from '../../store/customers.js';
import type { Database } from '../../store/database.js';
import {
  saveLocation,
  saveTokens,
  saveTokenToRevoke,
  type LeasedGrant,
  type SealedTokens,
} from '../../store/grant-writes.js';
import { openToken, sealToken, type Grant } from '../../store/grants.js';
import { retryWhileDatabaseDown } from '../../store/poll.js';
import { ignoreAdobeError } from '../../tokens/failures.js';
import { LOCATE_EVERY } from '../../tokens/place.js';
import type { RenewalOrder } from '../../tokens/reading.js';
import { tokenTimes } from '../../tokens/schedule.js';
import type { OAuthDependencies } from './dependencies.js';
import { recordFailure } from './failures.js';
import { withLease } from './lease.js';
import { locate } from './locate.js';
import { callWithShardFallback } from './shard-fallback.js';

interface Renewal {
  grant: Grant;
  /** A host other than the stored shard gave the token, so the account has probably moved. */
  answeredElsewhere: boolean;
}

/**
 * The one refresh that all readers and the timer share. Returns false if someone else is doing it, or
 * has tried since `grant` was read. The outcome is on the row.
 */
export async function refreshGrant(
  deps: OAuthDependencies,
  grant: Grant,
  { forceLookUp = false, allowanceUsedUntil }: RenewalOrder = {},
): Promise<boolean> {
  async function refresh(leased: LeasedGrant): Promise<{ succeeded: boolean }> {
    try {
      const renewal = await renewTokens(deps, leased);
      if (renewal) await checkShard(deps, renewal, forceLookUp);
      return { succeeded: true };
    } catch (error) {
      await recordFailure(deps, leased, error);
      return { succeeded: false };
    }
  }
  const outcome = await withLease(deps.db, grant, refresh, allowanceUsedUntil);
  if (outcome) deps.refreshCounter.count(outcome);
  return outcome !== undefined;
}

/** Gets and stores a new access token. Returns nothing if the grant changed while Adobe was answering. */
export async function renewTokens(deps: OAuthDependencies, grant: LeasedGrant): Promise<Renewal | undefined> {
  const { db, sign, keyring, now, log } = deps;
  const { customerId } = grant;
  const refreshToken = openToken(keyring, grant, 'refreshToken');
  const askedAt = now();
  const { reply, answeredElsewhere } = await callWithShardFallback(deps, grant, (host) =>
    sign.refresh(host, refreshToken),
  );

  const tokens = {
    ...tokenTimes(askedAt, reply.lifeMs),
    accessToken: sealToken(keyring, customerId, 'accessToken', reply.accessToken),
    refreshToken: sealToken(keyring, customerId, 'refreshToken', reply.refreshToken ?? refreshToken),
  };
  const renewed = await retryWhileDatabaseDown(() => storeRenewal(db, grant, tokens));
  if (renewed) {
    log.debug({ customerId }, 'Refreshed the token');
    return { grant: renewed, answeredElsewhere };
  }
  if (reply.refreshToken)
    await retryWhileDatabaseDown(() => saveTokenToRevoke(db, grant, tokens.refreshToken));
  return undefined;
}

function storeRenewal(db: Database, grant: LeasedGrant, tokens: SealedTokens): Promise<Grant | undefined> {
  if (grant.state !== 'current' || grant.customerIsWell) return saveTokens(db, grant, tokens);
  return withCustomer(db, grant.customerId, async (tx, customer) => {
    const saved = await saveTokens(tx, grant, tokens);
    if (saved) await markTokenRenewed(tx, customer);
    return saved;
  });
}

/** A refresh that works shows nothing about the shard: an old one may go on answering after a move. */
async function checkShard(deps: OAuthDependencies, renewal: Renewal, forceLookUp: boolean): Promise<void> {
  const { grant, answeredElsewhere } = renewal;
  const lookUpIsDue = grant.locateAfter <= deps.now();
  if (!answeredElsewhere && !forceLookUp && !lookUpIsDue) return;

  const located = await locate(deps, grant).catch(ignoreAdobeError);
  if (located) return;
  if (answeredElsewhere) {
    const message = 'The account has left its shard, and Adobe did not say where to.';
    await recordFailure(deps, grant, new AdobeError('wrong_shard', 'INVALID_API_ACCESS_POINT', message));
  } else if (lookUpIsDue) {
    // It was only a precaution, so it is not repeated after every refresh.
    await saveLocation(deps.db, grant, { ...grant, locateAfter: addMs(deps.now(), LOCATE_EVERY) });
  }
}

// The tokens that a partner's own calls to Sign are sent with.
import { PLATFORM_SUPPORT } from '../platforms/index.js';
import type { ServedToken } from '../tokens/reading.js';
import { requireCustomer } from './customers.js';
import type { Dependencies } from './dependencies.js';
import { readToken } from './tokens.js';

/** Otherwise the customer has one token, and a header tells Adobe which user it acts as. */
export async function hasATokenForEachUser(deps: Dependencies, id: string): Promise<boolean> {
  const { platform } = await requireCustomer(deps, id);
  return PLATFORM_SUPPORT[platform].users !== undefined;
}

interface RefusedCall {
  used: ServedToken;
  /** What Adobe said was wrong with it. */
  stale: 'token' | 'shard';
  user: string | undefined;
}

/**
 * A token to repeat the call with. Of many calls that fail together, only the first has to renew it. Returns
 * nothing if the customer was disconnected meanwhile: the call must not go to whoever has connected since.
 */
export async function replaceRefusedToken(
  deps: Dependencies,
  id: string,
  { used, stale, user }: RefusedCall,
): Promise<ServedToken | undefined> {
  function isStillTheRefusedOne(stored: { expiresAt: Date; apiAccessPoint: string }): boolean {
    if (stale === 'shard') return stored.apiAccessPoint === used.token.apiAccessPoint;
    return stored.expiresAt.toISOString() === used.token.expiresAt;
  }
  const replacement = await readToken(deps, id, { user, forceRenewalIf: isStillTheRefusedOne });
  return replacement.epoch === used.epoch ? replacement : undefined;
}

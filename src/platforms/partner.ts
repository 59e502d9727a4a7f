import { isAdobeError } from '../acrobat-sign/errors.js';
import { fingerprint } from '../crypto/secrets.js';
import { findPartner, savePartnerShard } from '../store/partners.js';
import type { Dependencies } from '../operations/dependencies.js';
import { createThrottle } from './throttle.js';

export type Partner = ReturnType<typeof createPartner>;

/**
 * The partner's own Adobe account: its shard, and the one rate limit that all its calls share.
 * `identity` is what its calls are made under; another one starts afresh.
 */
export function createPartner(
  deps: Pick<Dependencies, 'db' | 'shared' | 'now'>,
  identity: string,
  locate: () => Promise<{ apiAccessPoint: string }>,
) {
  const { db, shared } = deps;
  const keyHash = fingerprint(identity);
  const throttle = createThrottle(deps, keyHash);
  const forgetShard = () => savePartnerShard(db, keyHash, null);

  const call = <T>(request: () => Promise<T>) =>
    throttle.call(request).catch(async (error: unknown) => {
      if (isAdobeError(error, 'wrong_shard')) await forgetShard();
      throw error;
    });

  /** Kept until Adobe says that it is wrong, because Adobe caps identical GETs. */
  const accessPoint = () =>
    shared.once(`shard of ${keyHash}`, async () => {
      const known = (await findPartner(db, keyHash)).apiAccessPoint;
      if (known) return known;
      const { apiAccessPoint } = await call(locate);
      await savePartnerShard(db, keyHash, apiAccessPoint);
      return apiAccessPoint;
    });

  return { accessPoint, forgetShard, respectThrottle: throttle.respect, call };
}

import { isAdobeError } from '../acrobat-sign/errors.js';
import { fingerprint } from '../crypto/secrets.js';
import type { Sql } from '../store/database.js';
import { findPartner, savePartnerShard } from '../store/partners.js';
import type { SharedWork } from '../tokens/shared-work.js';
import { createThrottle, type Throttle } from './throttle.js';

/** The partner's own Adobe account: its shard, and the rate limit that its calls share. */
export interface Partner extends Throttle {
  /** Kept until Adobe says that it is wrong, because Adobe caps identical GETs. */
  accessPoint: () => Promise<string>;
  forgetShard: () => Promise<void>;
}

/** `identity` names the credentials that the calls are made with. Other credentials start afresh. */
export function createPartner(
  { db, shared, now }: { db: Sql; shared: SharedWork; now: () => Date },
  identity: string,
  locate: () => Promise<{ apiAccessPoint: string }>,
): Partner {
  const keyHash = fingerprint(identity);
  const throttle = createThrottle(db, now, keyHash);
  const forgetShard = () => savePartnerShard(db, keyHash, null);

  async function call<Reply>(request: () => Promise<Reply>): Promise<Reply> {
    try {
      return await throttle.call(request);
    } catch (error) {
      if (isAdobeError(error, 'wrong_shard')) await forgetShard();
      throw error;
    }
  }

  async function findAccessPoint(): Promise<string> {
    const stored = await findPartner(db, keyHash);
    if (stored.apiAccessPoint) return stored.apiAccessPoint;
    const { apiAccessPoint } = await call(locate);
    await savePartnerShard(db, keyHash, apiAccessPoint);
    return apiAccessPoint;
  }

  return {
    accessPoint: () => shared.once(`shard of ${keyHash}`, findAccessPoint),
    forgetShard,
    refuseWhileWaiting: throttle.refuseWhileWaiting,
    call,
  };
}

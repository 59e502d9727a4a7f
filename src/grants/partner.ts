import { AdobeError, isAdobeError } from '../acrobat-sign/errors.js';
import { fingerprint } from '../crypto/secrets.js';
import { findPartner, savePartnerShard, saveThrottle } from '../store/partners.js';
import type { Dependencies } from './dependencies.js';
import { throttleWait } from './schedule.js';

export type Partner = ReturnType<typeof createPartner>;

/** The partner's own Adobe account: its shard, and the one rate limit that all its calls share. */
export function createPartner(deps: Pick<Dependencies, 'settings' | 'db' | 'sign' | 'shared' | 'now'>) {
  const { db, sign, shared, now } = deps;
  const keyHash = fingerprint(sign.discoveryUrl + deps.settings.sign.integrationKey);
  // Known here a moment before Postgres has it, which is when a burst's other calls would slip out.
  let throttledUntil = 0;

  async function respectThrottle() {
    const partner = await findPartner(db, keyHash);
    const retryAfterMs = Math.max(throttledUntil, partner.throttledUntil?.getTime() ?? 0) - now().getTime();
    if (retryAfterMs > 0) {
      throw new AdobeError('adobe_throttled', 'THROTTLED', "Not sent: Adobe's wait is not over.", {
        retryAfterMs,
      });
    }
    return partner;
  }

  /** Makes a call under the integration key, unless Adobe has asked any copy of the service to wait. */
  async function call<T>(request: () => Promise<T>) {
    const { throttles } = await respectThrottle();
    try {
      const reply = await request();
      // Not awaited and never fatal: the reply must reach its caller.
      if (throttles > 0) saveThrottle(db, keyHash, 0, null).catch(() => undefined);
      return reply;
    } catch (error) {
      if (isAdobeError(error, 'wrong_shard')) await forgetShard();
      if (isAdobeError(error, 'adobe_throttled')) {
        throttledUntil = now().getTime() + throttleWait(error, throttles);
        await saveThrottle(db, keyHash, throttles + 1, new Date(throttledUntil));
      }
      throw error;
    }
  }

  const forgetShard = () => savePartnerShard(db, keyHash, null);

  /** Kept until Adobe says that it is wrong, because Adobe caps identical GETs. */
  const accessPoint = () =>
    shared.once('partner shard', async () => {
      const known = (await findPartner(db, keyHash)).apiAccessPoint;
      if (known) return known;
      const { apiAccessPoint } = await call(sign.locatePartner);
      await savePartnerShard(db, keyHash, apiAccessPoint);
      return apiAccessPoint;
    });

  return { accessPoint, forgetShard, respectThrottle, call };
}

import { AdobeError, isAdobeError } from '../acrobat-sign/errors.js';
import { findPartner, saveThrottle } from '../store/partners.js';
import type { Dependencies } from '../operations/dependencies.js';
import { throttleWait } from '../tokens/schedule.js';

/** One of Adobe's rate limits, whose wait every copy of the service respects. */
export function createThrottle({ db, now }: Pick<Dependencies, 'db' | 'now'>, keyHash: string) {
  // Known here a moment before Postgres has it, which is when a burst's other calls would slip out.
  let throttledUntil = 0;

  async function respect() {
    const partner = await findPartner(db, keyHash);
    const retryAfterMs = Math.max(throttledUntil, partner.throttledUntil?.getTime() ?? 0) - now().getTime();
    if (retryAfterMs > 0) {
      throw new AdobeError('adobe_throttled', 'THROTTLED', "Not sent: Adobe's wait is not over.", {
        retryAfterMs,
      });
    }
    return partner;
  }

  async function call<T>(request: () => Promise<T>) {
    const { throttles } = await respect();
    try {
      const reply = await request();
      // Not awaited and never fatal: the reply must reach its caller.
      if (throttles > 0) saveThrottle(db, keyHash, 0, null).catch(() => undefined);
      return reply;
    } catch (error) {
      if (isAdobeError(error, 'adobe_throttled')) {
        throttledUntil = now().getTime() + throttleWait(error, throttles);
        await saveThrottle(db, keyHash, throttles + 1, new Date(throttledUntil));
      }
      throw error;
    }
  }

  return { respect, call };
}

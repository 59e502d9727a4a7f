import { isAdobeError } from '../../acrobat-sign/errors.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { isGood } from '../../tokens/serve-or-renew.js';
import { after, between, SECOND, throttleWait, tokenTimes } from '../../tokens/schedule.js';
import type { TokenTimes } from '../../store/grants.js';

const REST_AFTER_FAILURE = 2 * SECOND;

/**
 * The token that can act as any user of any customer. It lives in this process's memory alone, and is
 * renewed with hours to spare, so that an outage of Adobe's identity service goes unnoticed.
 */
export function keepTechnicalToken({
  embed2,
  shared,
  log,
  now,
}: Pick<Dependencies, 'embed2' | 'shared' | 'log' | 'now'>) {
  let token: (TokenTimes & { value: string }) | undefined;
  let failure: { error: unknown; count: number; retryAt: Date } | undefined;
  let timer: NodeJS.Timeout | undefined;

  const renew = () =>
    shared.once('technical token', async () => {
      if (failure && failure.retryAt > now()) throw failure.error;
      const askedAt = now();
      try {
        const { accessToken, lifeMs } = await embed2.technicalToken();
        [token, failure] = [{ value: accessToken, ...tokenTimes(askedAt, lifeMs) }, undefined];
        renewAt(token.refreshAfter);
        return accessToken;
      } catch (error) {
        const count = failure?.count ?? 0;
        const rest = isAdobeError(error, 'adobe_throttled') ? throttleWait(error, count) : REST_AFTER_FAILURE;
        failure = { error, count: count + 1, retryAt: after(now(), rest) };
        log.warn(`Could not get a technical token: ${(error as Error).message}`);
        throw error;
      }
    });

  const renewAhead = () => void renew().catch(() => undefined);

  function renewAt(time: Date) {
    clearTimeout(timer);
    timer = setTimeout(renewAhead, between(now(), time)).unref();
  }

  return {
    async get() {
      if (!token || !isGood(token, now())) return renew();
      // The timer tries once. From then on each use does.
      if (token.refreshAfter <= now()) renewAhead();
      return token.value;
    },

    forget(value: string) {
      if (token?.value === value) token = undefined;
    },

    stop: () => clearTimeout(timer),
  };
}

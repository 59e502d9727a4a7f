import type { SignClient } from '../acrobat-sign/client.js';
import { fingerprint } from '../crypto/secrets.js';
import type { Sql } from '../store/database.js';
import { createThrottle } from './throttle.js';

/** Asks Adobe where a customer's account lives, unless Adobe has told us to wait before asking that again. */
export function locateAccount(
  { db, sign, now }: { db: Sql; sign: SignClient; now: () => Date },
  customerId: string,
  accessToken: string,
): ReturnType<SignClient['locateAccount']> {
  const throttle = createThrottle(db, now, fingerprint(`baseUris of ${customerId}`));
  return throttle.call(() => sign.locateAccount(accessToken));
}

import { isAdobeError } from '../../acrobat-sign/errors.js';
import { addMs } from '../../contract/time.js';
import { recordPlace } from '../../customers/transitions.js';
import { withCustomer } from '../../store/customers.js';
import { saveLocation } from '../../store/grant-writes.js';
import { openToken, type Grant } from '../../store/grants.js';
import { LOCATE_AT_MOST_EVERY, placeOf } from '../../tokens/place.js';
import { throttleWait } from '../../tokens/schedule.js';
import type { OAuthDependencies } from './dependencies.js';

/** If Adobe throttles a look-up and names no wait, we wait as if it had done so this often: about ten minutes. */
const THROTTLES_ASSUMED = 7;

/** Asks Adobe where the account lives, saves the answer, and returns the grant with it. */
export async function locate(
  { db, sign, keyring, log, now }: OAuthDependencies,
  grant: Grant,
): Promise<Grant> {
  let found;
  try {
    found = await sign.locateAccount(openToken(keyring, grant, 'accessToken'));
  } catch (error) {
    if (isAdobeError(error, 'adobe_throttled')) {
      const locateAfter = addMs(now(), throttleWait(error, THROTTLES_ASSUMED));
      await saveLocation(db, grant, { ...grant, locateAfter });
    }
    throw error;
  }

  const moved = found.apiAccessPoint !== grant.apiAccessPoint;
  const knownWebAccessPoint = moved ? null : grant.webAccessPoint;
  const located = {
    ...grant,
    apiAccessPoint: found.apiAccessPoint,
    webAccessPoint: found.webAccessPoint ?? knownWebAccessPoint,
    locateAfter: addMs(now(), LOCATE_AT_MOST_EVERY),
  };

  const placeChanged = moved || located.webAccessPoint !== grant.webAccessPoint;
  if (placeChanged && grant.state === 'current') {
    await withCustomer(db, grant.customerId, async (tx, customer) => {
      const saved = await saveLocation(tx, grant, located);
      if (saved) await recordPlace(tx, customer, placeOf(saved));
    });
  } else {
    await saveLocation(db, grant, located);
  }

  if (moved) {
    const trusted = Boolean(sign.trusted(found.apiAccessPoint));
    log.warn({ customerId: grant.customerId, to: found.apiAccessPoint, trusted }, 'The account has moved');
  }
  return located;
}

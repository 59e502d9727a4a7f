import { addMs } from '../../contract/time.js';
import { recordPlace } from '../../customers/transitions.js';
import { withCustomer } from '../../store/customers.js';
import { saveLocation } from '../../store/grant-writes.js';
import { openToken, type Grant } from '../../store/grants.js';
import { LOCATE_EVERY, placeOf } from '../../tokens/place.js';
import { locateAccount } from '../locate-account.js';
import type { OAuthDependencies } from './dependencies.js';

/** Asks Adobe where the account lives, saves the answer, and returns the grant with it. */
export async function locate(deps: OAuthDependencies, grant: Grant): Promise<Grant> {
  const { db, sign, keyring, log, now } = deps;
  const found = await locateAccount(deps, grant.customerId, openToken(keyring, grant, 'accessToken'));

  const moved = found.apiAccessPoint !== grant.apiAccessPoint;
  const knownWebAccessPoint = moved ? null : grant.webAccessPoint;
  const located = {
    ...grant,
    apiAccessPoint: found.apiAccessPoint,
    webAccessPoint: found.webAccessPoint ?? knownWebAccessPoint,
    locateAfter: addMs(now(), LOCATE_EVERY),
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

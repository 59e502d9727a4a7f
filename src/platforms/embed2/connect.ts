import { addMs } from '../../contract/time.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { markConnectedOnEmbed2 } from '../../customers/transitions.js';
import type { Customer } from '../../store/customers.js';
import { claimShardLookUp } from '../../store/look-ups.js';
import { findUser, saveUserToken } from '../../store/users.js';
import { LOCATE_EVERY, placeOf } from '../../tokens/place.js';
import { locateAccount } from '../locate-account.js';
import type { Embed2Dependencies } from './dependencies.js';
import { asUser, mintToken } from './mint.js';

/** Verifies that the admin can be given a token, and learns from it where the account lives. */
export async function connect(deps: Embed2Dependencies, customer: Customer): Promise<void> {
  const { db, keyring, log, now } = deps;
  const admin = (await findUser(db, customer.id))?.user;
  if (!admin) return;

  const token = await mintToken(deps, admin.address);
  const place = placeOf(await asUser(() => locateAccount(deps, customer.id, token.accessToken)));
  await withCustomerInEpoch(db, customer, async (tx, locked) => {
    const { applied } = await markConnectedOnEmbed2(tx, locked, admin.userId, place);
    if (!applied) return;
    await saveUserToken(tx, keyring, admin, token);
    await claimShardLookUp(tx, customer.id, now(), addMs(now(), LOCATE_EVERY));
    log.info({ customerId: customer.id, shard: place.shard }, 'Connected');
  });
}

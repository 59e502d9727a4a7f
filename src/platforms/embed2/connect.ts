import { withCustomerInEpoch } from '../../customers/epoch.js';
import { markConnectedOnEmbed2 } from '../../customers/transitions.js';
import type { Customer } from '../../store/customers.js';
import { findUser, saveUserToken } from '../../store/users.js';
import { placeOf } from '../../tokens/place.js';
import type { Embed2Dependencies } from './dependencies.js';
import { asUser, mintToken } from './mint.js';

/** Verifies that the admin can be given a token, and learns from it where the account lives. */
export async function connect(deps: Embed2Dependencies, customer: Customer): Promise<void> {
  const { db, sign, keyring, log } = deps;
  const admin = (await findUser(db, customer.id))?.user;
  if (!admin) return;

  const token = await mintToken(deps, admin.address);
  const place = placeOf(await asUser(() => sign.locateAccount(token.accessToken)));
  await withCustomerInEpoch(db, customer, async (tx, locked) => {
    const { applied } = await markConnectedOnEmbed2(tx, locked, admin.userId, place);
    if (!applied) return;
    await saveUserToken(tx, keyring, admin, token);
    log.info({ customerId: customer.id, shard: place.shard }, 'Connected');
  });
}

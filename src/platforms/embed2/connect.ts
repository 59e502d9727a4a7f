import type { Dependencies } from '../../operations/dependencies.js';
import { placeOf } from '../oauth/locate.js';
import { changeCustomer, updateCustomer, withCustomer } from '../../store/customers.js';
import { findUser, saveUserToken } from '../../store/users.js';
import { mintToken } from './tokens.js';

/** Proves that the admin can be given a token, and learns from it where the account lives. */
export async function connect(deps: Dependencies, id: string) {
  const { db, sign, keyring, log } = deps;
  const admin = (await findUser(db, id))?.user;
  if (!admin) return;
  const token = await mintToken(deps, admin.address);
  const place = placeOf(await sign.locateAccount(token.accessToken));
  await withCustomer(db, id, async (tx, customer) => {
    if (customer.status !== 'provisioning') return;
    await saveUserToken(tx, keyring, admin, token);
    await updateCustomer(tx, customer, { status: 'connected', userId: admin.userId, ...place });
    log.info({ customerId: id, shard: place.shard }, 'Connected');
  });
}

/** Takes a disconnected customer through the workflow again, which finds its account and admin stored. */
export async function reconnect({ db, workflows }: Dependencies, id: string) {
  const customer = await changeCustomer(db, id, ['disconnected'], { status: 'provisioning' });
  if (customer?.status === 'provisioning') await workflows.startOnboarding(id, { platform: 'embed2' });
}

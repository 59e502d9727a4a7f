import type { Reason } from '../../contract/reasons.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { reportFailure } from '../../tokens/failures.js';
import { LOCATE_AT_MOST_EVERY, placeOf, unlessFromAdobe } from '../oauth/locate.js';
import { PATIENCE, serveOrRenew, type Reading, type Wanted } from '../../tokens/serve-or-renew.js';
import { after, between, lifeOf, restAfterFailure, tokenTimes } from '../../tokens/schedule.js';
import { updateCustomer, withCustomer } from '../../store/customers.js';
import { countRefresh } from '../../store/fleet.js';
import {
  findUser,
  leaseUser,
  openUserToken,
  saveUserFailure,
  saveUserToken,
  type User,
} from '../../store/users.js';

export async function mintToken({ embed2, technical, now }: Dependencies, address: string) {
  const askedAt = now();
  const { accessToken, lifeMs } = await technical.call((via) => embed2.userToken(via, address));
  return { accessToken, ...tokenTimes(askedAt, lifeMs) };
}

/** A user's token, made when a reader wants one. Nothing if there is no such customer on Embed 2.0. */
export async function readUserToken(
  deps: Dependencies,
  id: string,
  wanted: Wanted,
): Promise<Reading | undefined> {
  async function find() {
    const { status, user } = (await findUser(deps.db, id, wanted.user)) ?? {};
    if (!user) return { status };
    const plain = openUserToken(deps.keyring, user);
    // One that does not open is as good as expired, and is replaced like one.
    const expired = { refreshedAt: new Date(0), expiresAt: new Date(lifeOf(user)) };
    return { status, stored: { ...user, ...(!plain && expired), plain: plain ?? '' } };
  }

  const { status, stored } = await find();
  if (status !== 'connected') return status && { outcome: 'not_connected', status };
  if (!stored) return { outcome: 'no_such_user' };

  return serveOrRenew(deps, stored, wanted, {
    find,
    renew: (seen, relocate) => renew(deps, seen, relocate),
    serve: ({ plain, expiresAt, apiAccessPoint, webAccessPoint, shard }) => ({
      outcome: 'token',
      token: {
        accessToken: plain,
        tokenType: 'Bearer',
        expiresAt: expiresAt.toISOString(),
        apiAccessPoint,
        webAccessPoint,
        shard,
      },
    }),
  });
}

/** The lease is never extended: if it runs out, the worst is that Adobe makes a second token. */
async function renew(deps: Dependencies, user: User & { isTheAdmin: boolean }, relocate: boolean) {
  const { db, sign, keyring, now } = deps;
  if (!(await leaseUser(db, user, PATIENCE.without))) return false;
  // One user that Adobe refuses is not the whole customer's trouble.
  const concernsCustomer = (reason: Reason | null) => user.isTheAdmin || reason !== 'adobe_refused';

  let succeeded = true;
  try {
    const token = await mintToken(deps, user.address);
    const place =
      (relocate || between(user.refreshedAt, now()) > LOCATE_AT_MOST_EVERY) &&
      (await sign.locateAccount(token.accessToken).then(placeOf, unlessFromAdobe));
    await withCustomer(db, user.customerId, async (tx, customer) => {
      if (await saveUserToken(tx, keyring, user, token))
        await updateCustomer(tx, customer, {
          ...place,
          ...(concernsCustomer(customer.reason) && { reason: null }),
        });
    });
  } catch (error) {
    succeeded = false;
    const cause = reportFailure(deps, user.customerId, error);
    const retryAt = after(now(), restAfterFailure(user, error));
    await withCustomer(db, user.customerId, async (tx, customer) => {
      const saved = await saveUserFailure(tx, user, { ...cause, retryAt });
      if (saved && concernsCustomer(cause.reason)) await updateCustomer(tx, customer, cause);
    });
  }
  await countRefresh(db, { succeeded }).catch(() => undefined);
  return true;
}

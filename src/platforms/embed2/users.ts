import { alreadyExists } from '../../acrobat-sign/embed2-errors.js';
import { addressOf } from '../../acrobat-sign/embed2-names.js';
import { AdobeError } from '../../acrobat-sign/errors.js';
import type { UserRequest } from '../../contract/request.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { withCustomer, type Customer } from '../../store/customers.js';
import { addEvent } from '../../store/events.js';
import { addUser, findUser } from '../../store/users.js';
import { mintToken } from './tokens.js';

/** Creates a user in the customer's account, or finds it if Adobe has it already. Returns whether it is new to us. */
export async function createUser(deps: Dependencies, { id, accountId }: Customer, person: UserRequest) {
  const { db, embed2, technical, settings } = deps;
  if (!accountId || (await findUser(db, id, person.email))?.user) return false;

  const address = addressOf(settings.embed2.domain, id, person.email);
  const atAdobe = await technical
    .call((via) => embed2.createUser(via, accountId, address, person))
    .catch((error: unknown) => {
      if (!alreadyExists(error)) throw error;
      return findAtAdobe(deps, accountId, address);
    });
  return withCustomer(db, id, async (tx, { platform }) => {
    const isNew = await addUser(tx, { ...person, ...atAdobe, customerId: id, address });
    if (isNew) await addEvent(tx, 'user_created', { id, platform, userId: atAdobe.userId });
    return isNew;
  });
}

/** Adobe has no search by address, but a user's own token says who the user is. */
async function findAtAdobe(deps: Dependencies, accountId: string, address: string) {
  const { sign, embed2, technical } = deps;
  const { accessToken } = await mintToken(deps, address);
  const { apiAccessPoint } = await sign.locateAccount(accessToken);
  const { id: userId } = await sign.currentUser(apiAccessPoint, accessToken);
  const user = await technical.call((via) => embed2.getUser(via, userId));
  if (user.accountId === accountId) return { ...user, userId };
  throw new AdobeError(
    'user_rejected',
    'USER_IN_OTHER_ACCOUNT',
    "The user's address is taken in another account.",
  );
}

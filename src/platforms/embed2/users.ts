import { alreadyExists } from '../../acrobat-sign/embed2-errors.js';
import { addressOf } from '../../acrobat-sign/embed2-names.js';
import { AdobeError } from '../../acrobat-sign/errors.js';
import type { UserRequest } from '../../contract/request.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import { addUser } from '../../customers/transitions.js';
import type { Action } from '../../store/actions.js';
import type { Customer } from '../../store/customers.js';
import { findUser } from '../../store/users.js';
import type { Embed2Dependencies } from './dependencies.js';
import { asUser, mintToken } from './mint.js';

/** `too_late` means that the customer was disconnected or erased while Adobe was answering. */
export type UserCreation = 'added' | 'known' | 'too_late';

/** Creates a user in the customer's account, or finds it if Adobe has it already. Safe to repeat. */
export async function createUser(
  deps: Embed2Dependencies,
  customer: Customer,
  person: UserRequest,
  action?: Action,
): Promise<UserCreation> {
  const { db, embed2, technical, settings } = deps;
  const { id, accountId } = customer;
  if (!accountId) throw new Error('A user cannot be created before its account.');
  const stored = await findUser(db, id, person.email);
  if (stored?.user) return 'known';

  const address = addressOf(settings.embed2.domain, id, person.email);
  const atAdobe = await technical
    .call((via) => embed2.createUser(via, accountId, address, person))
    .catch((error: unknown) => {
      if (!alreadyExists(error)) throw error;
      return findAtAdobe(deps, accountId, address);
    });

  const user = { ...person, ...atAdobe, customerId: id, address };
  const addition = await withCustomerInEpoch(db, customer, (tx, locked) => addUser(tx, locked, user, action));
  if (!addition) return 'too_late';
  return addition.applied ? 'added' : 'known';
}

export async function createAdmin(deps: Embed2Dependencies, customer: Customer): Promise<void> {
  if (!customer.account) return;
  const { firstName, lastName } = customer.account;
  await createUser(deps, customer, { ...customer.request.admin, firstName, lastName, isAdmin: true });
}

/** Adobe has no search by address, but a user's own token says who the user is. */
async function findAtAdobe(
  deps: Embed2Dependencies,
  accountId: string,
  address: string,
): Promise<Omit<UserRequest, 'email'> & { userId: string }> {
  const { sign, embed2, technical } = deps;
  const { accessToken } = await mintToken(deps, address);
  const { apiAccessPoint } = await asUser(() => sign.locateAccount(accessToken));
  const { id: userId } = await asUser(() => sign.currentUser(apiAccessPoint, accessToken));
  const user = await technical.call((via) => embed2.getUser(via, userId));
  if (user.accountId === accountId) return { ...user, userId };
  throw new AdobeError(
    'user_rejected',
    'USER_IN_OTHER_ACCOUNT',
    "The user's address is taken in another account.",
  );
}

import { isDeepStrictEqual } from 'node:util';
import { AdobeError } from '../acrobat-sign/errors.js';
import { explain, isFinal } from '../contract/reasons.js';
import type { UserRequest } from '../contract/request.js';
import type { UserView } from '../contract/views.js';
import { isInEpoch } from '../customers/epoch.js';
import { PLATFORM_SUPPORT } from '../platforms/index.js';
import type { Actor } from '../store/actions.js';
import type { Customer } from '../store/customers.js';
import { findUser } from '../store/users.js';
import { reportFailure } from '../tokens/failures.js';
import { requireCustomer } from './customers.js';
import type { Dependencies } from './dependencies.js';
import { Refusal, wrongStatus } from './errors.js';

/** Safe to repeat: the email is the idempotency key. */
export async function addUser(
  deps: Dependencies,
  id: string,
  person: UserRequest,
  actor: Actor,
): Promise<{ user: UserView; isNew: boolean }> {
  const customer = await requireCustomer(deps, id);
  const { users } = PLATFORM_SUPPORT[customer.platform];
  if (!users) {
    const message = "This customer's users are its own. Add one through the proxy, with Adobe's POST /users.";
    throw new Refusal('wrong_platform', message);
  }
  if (customer.status !== 'connected') throw wrongStatus(customer);

  const creation = await users
    .create(deps, customer, person, { name: 'createUser', actor })
    .catch((error: unknown) => {
      throw refusalFor(deps, customer, error);
    });

  const user = (await findUser(deps.db, id, person.email))?.user;
  if (creation === 'too_late' || !user || !isInEpoch(user, customer.epoch)) {
    await requireCustomer(deps, id);
    throw new Refusal('disconnected', 'The customer was disconnected while the user was being added.');
  }
  if (!isDeepStrictEqual(user, { ...user, ...person })) {
    throw new Refusal('user_conflict', 'A user with this email has other details.');
  }
  return { user, isNew: creation === 'added' };
}

function refusalFor({ log }: Dependencies, { id, platform }: Customer, error: unknown): Refusal {
  if (!(error instanceof AdobeError)) throw error;
  const cause = reportFailure(log, id, error);
  const message = explain({ platform, status: 'connected', ...cause });
  if (isFinal(cause.reason)) return new Refusal(cause.reason, message);
  return new Refusal('user_unavailable', `The user may not exist yet: repeat the request. ${message}`, {
    reason: cause.reason,
    retryAfterMs: error.facts.retryAfterMs ?? 0,
  });
}

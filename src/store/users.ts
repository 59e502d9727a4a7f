import type { Keyring } from '../crypto/keyring.js';
import type { Reason } from '../contract/reasons.js';
import type { UserRequest } from '../contract/request.js';
import type { Status } from '../contract/status.js';
import type { Sql } from './database.js';
import { NO_FAILURE, type Failure, type Renewable } from './grants.js';

/** A user of a customer on Embed 2.0. One that has had no token yet has times of one that is long expired. */
export interface User extends UserRequest, Renewable {
  address: string;
  userId: string;
  /** A ciphertext. */
  accessToken: string | null;
}

const COLUMNS = `u.id, customer_id, email, address, u.user_id, first_name, last_name, is_admin, version, access_token,
  failures, failure_reason, failure_code, retry_at, coalesce(refreshed_at, 'epoch') as refreshed_at,
  coalesce(expires_at, 'epoch'::timestamptz + '5 minutes') as expires_at`;

const contextOf = ({ customerId, address }: User) => [customerId, 'userToken', address];

/** Nothing if there is none or it does not open, as after its key was retired. */
export function openUserToken(keyring: Keyring, user: User) {
  try {
    return keyring.open(user.accessToken ?? '', contextOf(user)).toString();
  } catch {
    return undefined;
  }
}

interface OfCustomer {
  status: Status;
  reason: Reason | null;
  shard: string;
  apiAccessPoint: string;
  webAccessPoint: string | null;
  isTheAdmin: boolean;
}

/**
 * Nothing unless the customer is on Embed 2.0. `name` is the user's own email, its address or its
 * id; without one, this finds the customer's admin.
 */
export async function findUser(sql: Sql, customerId: string, name?: string) {
  const [row] = await sql.query<(User | { id: null }) & OfCustomer>(
    `select ${COLUMNS}, status, reason, shard, api_access_point, web_access_point,
       email = request #>> '{admin,email}' as is_the_admin
     from customers c left join users u on customer_id = c.id
       and (coalesce($2, request #>> '{admin,email}') in (email, address) or u.user_id = $3)
     where c.id = $1 and platform = 'embed2'`,
    [customerId, name?.toLowerCase(), name],
    'user',
  );
  return row && { status: row.status, user: row.id === null ? undefined : row };
}

export const listUsers = (sql: Sql, customerId: string, limit: number) =>
  sql.query<User & { total: number }>(
    `select ${COLUMNS}, count(*) over ()::int as total from users u where customer_id = $1 order by id limit $2`,
    [customerId, limit],
  );

/** Returns false if the user was there. */
export async function addUser(tx: Sql, user: UserRequest & Pick<User, 'customerId' | 'address' | 'userId'>) {
  const added = await tx.query(
    `insert into users (customer_id, email, address, user_id, first_name, last_name, is_admin)
     values ($1, $2, $3, $4, $5, $6, $7) on conflict do nothing returning id`,
    [user.customerId, user.email, user.address, user.userId, user.firstName, user.lastName, user.isAdmin],
  );
  return added.length > 0;
}

/** Does nothing, and returns false, if the user has had a token or been disconnected since it was read. */
async function updateAsRead(sql: Sql, user: User, set: string, values: unknown[], condition = 'true') {
  const query = `update users set ${set} where id = $1 and version = $2 and ${condition} returning id`;
  return (await sql.query(query, [user.id, user.version, ...values])).length > 0;
}

export const leaseUser = (sql: Sql, user: User, ms: number) =>
  updateAsRead(
    sql,
    user,
    `leased_until = now() + $3 * interval '1 ms'`,
    [ms, user.failures],
    'failures = $4 and (leased_until is null or leased_until <= now())',
  );

export const saveUserToken = (
  sql: Sql,
  keyring: Keyring,
  user: User,
  token: { accessToken: string; refreshedAt: Date; expiresAt: Date },
) =>
  updateAsRead(
    sql,
    user,
    `version = version + 1, access_token = $3, refreshed_at = $4, expires_at = $5, leased_until = null, ${NO_FAILURE}`,
    [keyring.seal(token.accessToken, contextOf(user)), token.refreshedAt, token.expiresAt],
  );

export const saveUserFailure = (sql: Sql, user: User, { reason, adobeCode, retryAt }: Failure) =>
  updateAsRead(
    sql,
    user,
    'failures = failures + 1, failure_reason = $3, failure_code = $4, retry_at = $5, leased_until = null',
    [reason, adobeCode, retryAt],
  );

export async function wipeUserTokens(tx: Sql, customerId: string) {
  await tx.query(
    `update users set version = version + 1, access_token = null, refreshed_at = null, expires_at = null,
       leased_until = null, ${NO_FAILURE} where customer_id = $1`,
    [customerId],
  );
}

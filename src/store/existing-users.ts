// The users of a whole account at once, as it arrives or leaves.
import type { Sql } from './database.js';
import type { User } from './users.js';

/** A user that Adobe has already. */
export type ExistingUser = Pick<
  User,
  'email' | 'address' | 'userId' | 'firstName' | 'lastName' | 'isAdmin' | 'active' | 'holdsSeat'
>;

/** Returns how many it added. One whose email or address is stored already is left as it is. */
export async function insertExistingUsers(
  tx: Sql,
  customerId: string,
  users: ExistingUser[],
): Promise<number> {
  const inserted = await tx.query(
    `insert into users (customer_id, email, address, user_id, first_name, last_name, is_admin, active, holds_seat)
     select $1, * from json_to_recordset($2) as given (email text, address text, "userId" text,
       "firstName" text, "lastName" text, "isAdmin" boolean, active boolean, "holdsSeat" boolean)
     on conflict do nothing returning id`,
    [customerId, JSON.stringify(users)],
  );
  return inserted.length;
}

/** Each customer's come in the order in which they were added. */
export function findUsersOf(
  sql: Sql,
  customerIds: string[],
): Promise<(ExistingUser & { customerId: string })[]> {
  return sql.query(
    `select customer_id, email, address, user_id, first_name, last_name, is_admin, active, holds_seat
     from users where customer_id = any($1) order by id`,
    [customerIds],
  );
}

export function findAddressHolders(
  sql: Sql,
  addresses: string[],
): Promise<Pick<User, 'customerId' | 'address'>[]> {
  return sql.query('select customer_id, address from users where address = any($1)', [addresses]);
}

export async function deleteUsers(tx: Sql, customerId: string): Promise<void> {
  await tx.query('delete from users where customer_id = $1', [customerId]);
}

import type { Sql } from './database.js';

export interface Actor {
  id: string;
  name: string;
}

export async function addAction(sql: Sql, customerId: string, action: string, { id, name }: Actor) {
  await sql.query('insert into actions (customer_id, action, key_id, key_name) values ($1, $2, $3, $4)', [
    customerId,
    action,
    id,
    name,
  ]);
}

/** Newest first. */
export const findActions = (sql: Sql, customerId: string, limit: number) =>
  sql.query<{ action: string; keyId: string; keyName: string; createdAt: Date }>(
    'select * from actions where customer_id = $1 order by id desc limit $2',
    [customerId, limit],
  );

import type { Sql } from './database.js';

/** `data` holds ids and codes only. Pass an `eventId` where the write may be repeated. */
export async function addEvent(
  sql: Sql,
  type: string,
  data: { id: string; [field: string]: unknown },
  eventId?: string,
) {
  await sql.query(
    `insert into events (id, customer_id, type, data)
     values (coalesce($1, gen_random_uuid()), $2, $3, $4) on conflict do nothing`,
    [eventId, data.id, `customer.${type}`, data],
  );
}

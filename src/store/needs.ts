import type { Sql } from './database.js';

const IN_NEED = {
  onboardings: `select id from customers where status in ('provisioning', 'awaiting_activation', 'awaiting_consent')
                union all select customer_id from grants where state = 'candidate'`,
  tokens: `select customer_id as id from grants where state <> 'candidate'`,
};

/** The ids of customers whose rows wait on a workflow of this kind. */
export async function listCustomersInNeed(
  sql: Sql,
  kind: keyof typeof IN_NEED,
  after: string,
  limit: number,
) {
  const rows = await sql.query<{ id: string }>(
    `select distinct id from (${IN_NEED[kind]}) needs where id > $1 order by id limit $2`,
    [after, limit],
  );
  return rows.map(({ id }) => id);
}

import { batched } from './batched.js';
import { DatabaseUnavailable, type Sql } from './database.js';
import type { Grant } from './grants.js';
import { stampSql, type Stamp } from './stamps.js';

type Times = 'lastReadAt' | 'refreshedAt' | 'expiresAt';

/** As much of a grant and its customer as serving a good token takes. */
export interface ServableGrant extends Pick<
  Grant,
  'id' | 'customerId' | 'accessToken' | 'apiAccessPoint' | 'webAccessPoint' | Times
> {
  epoch: string;
  shard: string;
}

export interface StampedGrant extends ServableGrant {
  stamp: Stamp;
}

// Times come as numbers, because parsing timestamps would be the largest part of a read.
const inMs = (column: string) => `round(date_part('epoch', ${column}) * 1000) as ${column}`;

/** The current grant of a customer that is connected. */
export const findServableGrant = batched<string, StampedGrant>(async (sql, customerIds) => {
  const rows = await sql.query<Omit<StampedGrant, Times> & Record<Times, number>>(
    `select ${stampSql('grants', 'g')} as stamp, g.id, customer_id, access_token, g.api_access_point, g.web_access_point, shard, epoch,
       ${inMs('last_read_at')}, ${inMs('refreshed_at')}, ${inMs('expires_at')}
     from grants g join customers c on c.id = customer_id
     where customer_id = any($1) and state = 'current' and status = 'connected'`,
    [customerIds],
    'servable grants',
  );
  return rows.map((row) => [
    row.customerId,
    {
      ...row,
      lastReadAt: new Date(row.lastReadAt),
      refreshedAt: new Date(row.refreshedAt),
      expiresAt: new Date(row.expiresAt),
    },
  ]);
});

const REST_AFTER_REFUSAL_MS = 5000;
const marksRestUntil = new WeakMap<Sql, number>();

/** If Postgres takes no writes, the mark is left to a later read, because the token is good all the same. */
export async function markRead(sql: Sql, mark: { grant: ServableGrant; now: Date }): Promise<void> {
  if (Date.now() < (marksRestUntil.get(sql) ?? 0)) return;
  try {
    await writeMark(sql, mark);
  } catch (error) {
    if (!(error instanceof DatabaseUnavailable)) throw error;
    marksRestUntil.set(sql, Date.now() + REST_AFTER_REFUSAL_MS);
  }
}

/** A row that is locked is left to a later read, so that no reader waits on a writer. */
const writeMark = batched<{ grant: ServableGrant; now: Date }, never>(async (sql, marks) => {
  await sql.query(
    `update grants set last_read_at = due.at
     from (select id, at from grants join unnest($1::bigint[], $2::timestamptz[], $3::timestamptz[]) mark (id, seen, at) using (id)
           where last_read_at < seen + interval '1 ms' for no key update of grants skip locked) due
     where grants.id = due.id`,
    [
      marks.map(({ grant }) => grant.id),
      marks.map(({ grant }) => grant.lastReadAt),
      marks.map(({ now }) => now),
    ],
  );
  return [];
});

import type { Sql } from './database.js';

/** Takes the turn to look up the shard of an account on Embed 2.0. Returns false if someone else has had it. */
export async function claimShardLookUp(
  sql: Sql,
  customerId: string,
  now: Date,
  nextAt: Date,
): Promise<boolean> {
  const claimed = await sql.query(
    'update customers set locate_after = $3 where id = $1 and (locate_after is null or locate_after <= $2) returning id',
    [customerId, now, nextAt],
  );
  return claimed.length > 0;
}

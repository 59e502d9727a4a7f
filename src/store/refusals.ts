// Which grants Adobe calls dead, and which it goes on refreshing.
import type { Sql } from './database.js';

const IS_REFUSED = `state = 'current' and failures > 0 and refused_since is not null`;

export interface RefusalWave {
  firstRefusalAt: Date;
  beganAt: Date;
  retried: boolean;
  endedAt: Date | null;
}

export async function findLatestWave(sql: Sql): Promise<RefusalWave | undefined> {
  const [wave] = await sql.query<RefusalWave>('select * from refusal_wave');
  return wave;
}

export async function beginWave(tx: Sql, firstRefusalAt: Date, now: Date): Promise<void> {
  await tx.query('delete from refusal_wave');
  await tx.query('insert into refusal_wave (first_refusal_at, began_at) values ($1, $2)', [
    firstRefusalAt,
    now,
  ]);
}

/** Does nothing if another wave has begun since this one was read. */
export async function saveWave(sql: Sql, { beganAt, retried, endedAt }: RefusalWave): Promise<void> {
  await sql.query('update refusal_wave set retried = $2, ended_at = $3 where began_at = $1', [
    beganAt,
    retried,
    endedAt,
  ]);
}

/** When each of the grants that are refused now was first refused, latest first. */
export async function listFirstRefusals(sql: Sql, since: Date, limit: number): Promise<Date[]> {
  const rows = await sql.query<{ refusedSince: Date }>(
    `select refused_since from grants where ${IS_REFUSED} and refused_since > $1 order by refused_since desc limit $2`,
    [since, limit],
  );
  return rows.map(({ refusedSince }) => refusedSince);
}

export async function countRefusedSince(sql: Sql, since: Date): Promise<number> {
  const [row] = await sql.query<{ count: number }>(
    `select count(*)::int from grants where ${IS_REFUSED} and refused_since >= $1`,
    [since],
  );
  return row?.count ?? 0;
}

/** An index would slow every refresh down, so this scans. It stops at `enough`, which a healthy fleet reaches at once. */
export async function countRefreshedSince(sql: Sql, since: Date, enough: number): Promise<number> {
  const [row] = await sql.query<{ count: number }>(
    `select count(*)::int from (
       select from grants where state = 'current' and version > 1 and refreshed_at >= $1 limit $2) refreshed`,
    [since, enough],
  );
  return row?.count ?? 0;
}

/** The customers that were asked to consent again and still have their old grant; all, or those refused since a time. */
export async function listCustomersWithDeadGrants(sql: Sql, refusedSince?: Date): Promise<string[]> {
  const rows = await sql.query<{ id: string }>(
    `select c.id from customers c join grants g on g.owner_id = c.id and g.state = 'current'
     where c.status = 'needs_consent' and ($1::timestamptz is null or refused_since >= $1) order by c.id`,
    [refusedSince],
  );
  return rows.map(({ id }) => id);
}

import type { Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import { batched } from './batched.js';
import type { Customer } from './customers.js';
import type { Sql } from './database.js';

export const countCustomers = (sql: Sql) =>
  sql.query<{ status: Status; shard: string | null; platform: Platform; count: number }>(
    'select status, shard, platform, count(*)::int from customers group by status, shard, platform',
  );

/** How many customers are served by, or on their way onto, each platform that is not among these. */
export const countStranded = (sql: Sql, configured: Platform[]) =>
  sql.query<{ platform: Platform; count: number }>(
    `select platform, count(*)::int from customers
     where platform <> all($1) and status not in ('failed', 'expired', 'disconnected') group by platform`,
    [configured],
  );

export const countReasons = (sql: Sql) =>
  sql.query<{ reason: Reason; count: number }>(
    'select reason, count(*)::int from customers where reason is not null group by reason',
  );

/**
 * Customers with a reason, in the order of `worstFirst`; among them those that nothing explains,
 * whose provisioning has stalled or whose admin has been silent for three days.
 */
export const listNeedingAttention = (sql: Sql, worstFirst: string[], limit: number) =>
  sql.query<Customer & { total: number }>(
    `with ranked as (
       select id, updated_at, array_position($1::text[], coalesce(reason, status)) as rank from customers
       where reason is not null or (status = 'provisioning' and updated_at < now() - interval '5 minutes')
          or (status in ('awaiting_activation', 'awaiting_consent') and updated_at < now() - interval '3 days'))
     select customers.*, (select count(*)::int from ranked) as total
     from (select * from ranked order by rank, updated_at limit $2) worst join customers using (id)
     order by rank, worst.updated_at`,
    [worstFirst, limit],
  );

/** In seconds: how overdue the most overdue refresh is, and how long the longest-unused refresh token has lain. */
export async function measureRefreshes(sql: Sql, now: Date, idleSince: Date | null, keepAliveMs: number) {
  const [row] = await sql.query<{ lag: number | null; oldestUnused: number | null }>(
    `select extract(epoch from $1 - min(case when $2::timestamptz is null or last_read_at > $2 then refresh_after
                                             else refreshed_at + $3 * interval '1 ms' end))::float8 as lag,
            extract(epoch from $1 - min(refreshed_at))::float8 as oldest_unused
     from grants
     where state = 'current' and customer_id not in (select id from customers where status = 'needs_consent')`,
    [now, idleSince, keepAliveMs],
  );
  return { lag: Math.max(0, row?.lag ?? 0), oldestUnused: row?.oldestUnused ?? 0 };
}

export async function measureWebhooks(sql: Sql) {
  const [row] = await sql.query<{ count: number; oldest: number | null }>(
    `select count(*)::int, extract(epoch from now() + interval '3 days' - min(deliver_until))::float8 as oldest
     from events where deliver_at is not null and deliver_until > now()`,
  );
  return { count: row?.count ?? 0, oldest: row?.oldest ?? 0 };
}

export const countRefresh = batched(async (sql, refreshes: { succeeded: boolean }[]) => {
  const succeeded = refreshes.filter((refresh) => refresh.succeeded).length;
  await sql.query(
    `insert into refresh_counts as c values (date_trunc('hour', now(), 'UTC'), $1, $2)
     on conflict (hour) do update set succeeded = c.succeeded + $1, failed = c.failed + $2`,
    [succeeded, refreshes.length - succeeded],
  );
  return [];
});

export const refreshesByHour = (sql: Sql) =>
  sql.query<{ hour: Date; succeeded: number; failed: number }>(
    `select hour, coalesce(succeeded, 0) as succeeded, coalesce(failed, 0) as failed
     from generate_series(date_trunc('hour', now(), 'UTC') - interval '23 hours', now(), '1 hour') hour
     left join refresh_counts using (hour) order by hour`,
  );

// Counts and measures over all customers, for the console, the metrics and the checks at start.
import { PLATFORMS, type Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import { batched } from './batched.js';
import type { Customer } from './customers.js';
import type { Sql } from './database.js';
import { REFRESH_DUE_AT, type RefreshSchedule } from './needs.js';

export interface CustomerCount {
  status: Status;
  shard: string | null;
  platform: Platform;
  count: number;
}

export function countCustomers(sql: Sql): Promise<CustomerCount[]> {
  return sql.query(
    'select status, shard, platform, count(*)::int from customers group by status, shard, platform',
  );
}

/** How many customers are served by, or on their way onto, each platform that is not among these. */
export function countStranded(
  sql: Sql,
  configured: Platform[],
): Promise<{ platform: Platform; count: number }[]> {
  return sql.query(
    `select platform, count(*)::int from customers
     where platform = any($1) and status not in ('failed', 'expired', 'disconnected') group by platform`,
    [PLATFORMS.filter((platform) => !configured.includes(platform))],
  );
}

export function countReasons(sql: Sql): Promise<{ reason: Reason; count: number }[]> {
  return sql.query('select reason, count(*)::int from customers where reason is not null group by reason');
}

/**
 * Customers with a reason, in the order of `worstFirst`. It includes those that have no reason, but
 * whose provisioning has stalled or whose admin has been silent for three days.
 */
export async function listNeedingAttention(
  sql: Sql,
  worstFirst: string[],
  limit: number,
): Promise<{ customers: Customer[]; total: number }> {
  const customers = await sql.query<Customer & { total: number }>(
    `with ranked as (
       select id, updated_at, array_position($1::text[], coalesce(reason, status)) as rank from customers
       where reason is not null or (status = 'provisioning' and updated_at < now() - interval '5 minutes')
          or (status in ('awaiting_activation', 'awaiting_consent') and updated_at < now() - interval '3 days'))
     select customers.*, (select count(*)::int from ranked) as total
     from (select * from ranked order by rank, updated_at limit $2) worst join customers using (id)
     order by rank, worst.updated_at`,
    [worstFirst, limit],
  );
  return { customers, total: customers[0]?.total ?? 0 };
}

export interface RefreshHealth {
  /** How overdue the most overdue refresh is. */
  lagSeconds: number;
  /** How long ago the longest-unused refresh token was last used. */
  oldestUnusedSeconds: number;
}

export async function measureRefreshes(
  sql: Sql,
  schedule: RefreshSchedule,
  now: Date,
): Promise<RefreshHealth> {
  const [row] = await sql.query<{ lag: number | null; oldestUnused: number | null }>(
    `select extract(epoch from $3 - min(${REFRESH_DUE_AT}))::float8 as lag,
            extract(epoch from $3 - min(refreshed_at))::float8 as oldest_unused
     from grants
     where state = 'current' and customer_id not in (select id from customers where status = 'needs_consent')`,
    [schedule.idleSince, schedule.keepAliveMs, now],
  );
  return { lagSeconds: Math.max(0, row?.lag ?? 0), oldestUnusedSeconds: row?.oldestUnused ?? 0 };
}

export async function measureWebhooks(sql: Sql): Promise<{ backlog: number; oldestSeconds: number }> {
  const [row] = await sql.query<{ count: number; oldest: number | null }>(
    `select count(*)::int, extract(epoch from now() + interval '3 days' - min(deliver_until))::float8 as oldest
     from events where deliver_at is not null and deliver_until > now()`,
  );
  return { backlog: row?.count ?? 0, oldestSeconds: row?.oldest ?? 0 };
}

const addToRefreshCounts = batched<{ succeeded: boolean }, never>(async (sql, refreshes) => {
  const succeeded = refreshes.filter((refresh) => refresh.succeeded).length;
  await sql.query(
    `insert into refresh_counts as c values (date_trunc('hour', now(), 'UTC'), $1, $2)
     on conflict (hour) do update set succeeded = c.succeeded + $1, failed = c.failed + $2`,
    [succeeded, refreshes.length - succeeded],
  );
  return [];
});

/** Never fails: the count is only for the console's chart. */
export async function countRefresh(sql: Sql, refresh: { succeeded: boolean }): Promise<void> {
  await addToRefreshCounts(sql, refresh).catch(() => undefined);
}

export interface HourOfRefreshes {
  hour: Date;
  succeeded: number;
  failed: number;
}

export function refreshesByHour(sql: Sql): Promise<HourOfRefreshes[]> {
  return sql.query(
    `select hour, coalesce(succeeded, 0) as succeeded, coalesce(failed, 0) as failed
     from generate_series(date_trunc('hour', now(), 'UTC') - interval '23 hours', now(), '1 hour') hour
     left join refresh_counts using (hour) order by hour`,
  );
}

// Counts and measures over all customers, for the console, the metrics and the checks at start.
import { PLATFORMS, type Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import { addMs, msBetween, SECOND } from '../contract/time.js';
import type { Customer } from './customers.js';
import type { Sql } from './database.js';
import type { RefreshSchedule } from './needs.js';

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

/** A grant whose customer needs consent is refreshed on another schedule, so it does not count. */
const GRANTS_IN_SERVICE = `grants where state = 'current'
  and not exists (select from customers c where c.id = customer_id and status = 'needs_consent')`;

/** Each part reads only the overdue or the oldest grants, so that a large fleet costs little more than a small one. */
export async function measureRefreshes(
  sql: Sql,
  { idleSince, keepAliveMs }: RefreshSchedule,
  now: Date,
): Promise<RefreshHealth> {
  const [row] = await sql.query<Record<'inUseDueAt' | 'idleRefreshedAt' | 'oldestRefreshedAt', Date | null>>(
    `select
       (select min(refresh_after) from ${GRANTS_IN_SERVICE} and last_read_at > $1 and refresh_after < $3) as in_use_due_at,
       (select min(refreshed_at) from ${GRANTS_IN_SERVICE} and last_read_at <= $1 and refreshed_at < $2) as idle_refreshed_at,
       (select refreshed_at from ${GRANTS_IN_SERVICE} order by refreshed_at limit 1) as oldest_refreshed_at`,
    [idleSince ?? '-infinity', addMs(now, -keepAliveMs), now],
  );
  const secondsSince = (time: Date | null | undefined) => (time ? msBetween(time, now) / SECOND : 0);
  const idleLagSeconds = secondsSince(row?.idleRefreshedAt) - keepAliveMs / SECOND;
  return {
    lagSeconds: Math.max(0, secondsSince(row?.inUseDueAt), idleLagSeconds),
    oldestUnusedSeconds: secondsSince(row?.oldestRefreshedAt),
  };
}

export async function measureWebhooks(sql: Sql): Promise<{ backlog: number; oldestSeconds: number }> {
  const [row] = await sql.query<{ count: number; oldest: number | null }>(
    `select count(*)::int, extract(epoch from now() + interval '3 days' - min(deliver_until))::float8 as oldest
     from events where deliver_at is not null and deliver_until > now()`,
  );
  return { backlog: row?.count ?? 0, oldestSeconds: row?.oldest ?? 0 };
}

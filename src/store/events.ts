import type { Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import type { Database, Sql } from './database.js';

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

export interface StoredEvent {
  id: string;
  type: string;
  data: {
    id: string;
    platform?: Platform;
    status?: Status;
    reason?: Reason | null;
    day?: number;
    userId?: string;
  };
  createdAt: Date;
  attempts: number;
  deliverAt: Date | null;
  deliveredAt: Date | null;
  lastError: string | null;
}

/** As the feed and the webhooks give it. */
export const publicEvent = ({ id, type, createdAt, data }: StoredEvent) => ({
  id,
  type,
  timestamp: createdAt.toISOString(),
  data,
});

const SEQUENCE_LOCK = 7_316_002;
const SEQUENCED_AT_ONCE = 5000;

/**
 * The events after the one with id `after`; nothing if there is no such event.
 *
 * A number taken at insert can commit after a higher one, which a reader would skip. So events are
 * numbered here, once committed, by one reader at a time.
 */
export function listEvents(db: Database, after: string | undefined, limit: number) {
  return db.transaction(async (tx) => {
    await tx.query('select pg_advisory_xact_lock($1)', [SEQUENCE_LOCK]);
    await tx.query(
      `update events set sequence = fresh.number + (select coalesce(max(sequence), 0) from events)
       from (select id, row_number() over (order by position) as number
             from events where sequence is null order by position limit $1) fresh
       where events.id = fresh.id`,
      [SEQUENCED_AT_ONCE],
    );
    const [start] = await tx.query<{ sequence: string | null }>('select sequence from events where id = $1', [
      after,
    ]);
    if (after && !start?.sequence) return undefined;
    const query = 'select * from events where sequence > $1 order by sequence limit $2';
    return tx.query<StoredEvent>(query, [start?.sequence ?? 0, limit]);
  });
}

/** Newest first. */
export const findEventsOf = (sql: Sql, customerId: string, limit: number) =>
  sql.query<StoredEvent>('select * from events where customer_id = $1 order by position desc limit $2', [
    customerId,
    limit,
  ]);

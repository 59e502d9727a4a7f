import { isDeepStrictEqual } from 'node:util';
import {
  withFallbacks,
  type AccountDefaults,
  type AccountFields,
  type Warning,
} from '../contract/account.js';
import { platformFor, type Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { CustomerRequest } from '../contract/request.js';
import { mayFollow, type Status } from '../contract/status.js';
import type { Database, Sql } from './database.js';
import { addEvent } from './events.js';

export interface Customer {
  id: string;
  request: CustomerRequest;
  account: AccountFields | null;
  warnings: Warning[];
  platform: Platform;
  status: Status;
  reason: Reason | null;
  adobeCode: string | null;
  unansweredCreations: number;
  accountName: string | null;
  accountId: string | null;
  userId: string | null;
  shard: string | null;
  apiAccessPoint: string | null;
  webAccessPoint: string | null;
  createdAt: Date;
  updatedAt: Date;
}

export async function findCustomer(sql: Sql, id: string) {
  const [customer] = await sql.query<Customer>('select * from customers where id = $1', [id]);
  return customer;
}

/** Runs `work` with the customer locked, if there is one. Lock it before its grants, or two writers can deadlock. */
export function withCustomer<T>(db: Database, id: string, work: (tx: Sql, customer: Customer) => Promise<T>) {
  return db.transaction(async (tx) => {
    const [customer] = await tx.query<Customer>('select * from customers where id = $1 for no key update', [
      id,
    ]);
    return customer && work(tx, customer);
  });
}

type Changes = Partial<Omit<Customer, 'id' | 'createdAt' | 'updatedAt'>>;

/**
 * Changes a locked customer, and records a new status as an event.
 * Changes nothing if the status may not follow the present one.
 */
export async function updateCustomer(tx: Sql, customer: Customer, changes: Changes) {
  const status = changes.status ?? customer.status;
  const moves = status !== customer.status;
  if (moves && !mayFollow(customer.status, status)) return customer;

  const cleared = moves ? { reason: null, adobeCode: null } : 'reason' in changes ? { adobeCode: null } : {};
  const next = { ...customer, ...cleared, ...changes };
  if (isDeepStrictEqual(next, customer)) return customer;

  const [updated = next] = await tx.query<Customer>(
    `update customers set request = $2, account = $3, warnings = $4, status = $5, reason = $6, adobe_code = $7,
       unanswered_creations = $8, account_id = $9, user_id = $10, shard = $11, api_access_point = $12,
       web_access_point = $13, platform = $14, account_name = $15, updated_at = now()
     where id = $1 returning *`,
    [
      next.id,
      next.request,
      next.account,
      JSON.stringify(next.warnings),
      next.status,
      next.reason,
      next.adobeCode,
      next.unansweredCreations,
      next.accountId,
      next.userId,
      next.shard,
      next.apiAccessPoint,
      next.webAccessPoint,
      next.platform,
      next.accountName,
    ],
  );
  if (moves) await announce(tx, updated);
  return updated;
}

const announce = (tx: Sql, { id, platform, status, reason }: Customer) =>
  addEvent(tx, status, { id, platform, status, reason });

/** Changes the customer if its status is one of `from`. Returns it as it then stands. */
export function changeCustomer(db: Database, id: string, from: readonly Status[], changes: Changes) {
  return withCustomer(db, id, async (tx, customer) =>
    from.includes(customer.status) ? updateCustomer(tx, customer, changes) : customer,
  );
}

export interface Admission {
  outcome: 'created' | 'restarted' | 'repeated' | 'conflict';
  customer: Customer;
}

/** The one rule for a request to onboard, whether it came over HTTP or straight through Temporal. */
export async function admitCustomer(
  tx: Sql,
  request: CustomerRequest,
  settings: { platform: Platform; accountDefaults: AccountDefaults },
): Promise<Admission> {
  const platform = platformFor(request, settings.platform);
  const { account, warnings } = withFallbacks(request, settings.accountDefaults, platform);
  // The idle update locks and returns a row that exists; xmax is 0 on one that is new.
  const [row] = await tx.query<Customer & { created: boolean }>(
    `insert into customers (id, request, account, warnings, platform, status)
     values ($1, $2, $3, $4, $5, 'provisioning')
       on conflict (id) do update set status = customers.status returning *, xmax = 0 as created`,
    [request.id, request, account, JSON.stringify(warnings), platform],
  );
  const { created, ...customer } = row as NonNullable<typeof row>;
  if (created) {
    await announce(tx, customer);
    return { outcome: 'created', customer };
  }
  if (customer.status === 'failed') {
    const fresh = { request, account, warnings, platform, unansweredCreations: 0, accountId: null };
    return {
      outcome: 'restarted',
      customer: await updateCustomer(tx, customer, { ...fresh, status: 'provisioning' }),
    };
  }
  return { outcome: isDeepStrictEqual(customer.request, request) ? 'repeated' : 'conflict', customer };
}

export const findCustomers = (sql: Sql, ids: string[]) =>
  sql.query<Customer>('select * from customers where id = any($1)', [ids]);

export function listCustomers(
  sql: Sql,
  filter: { status?: Status; platform?: Platform; shard?: string; q?: string; after?: string; limit: number },
) {
  return sql.query<Customer>(
    `select * from customers where id = any(array(
       select id from customers
       where ($1::text is null or status = $1) and ($2::text is null or shard = $2)
         and ($3::text is null or id > $3) and ($4::text is null or search like lower($4))
         and ($6::text is null or platform = $6)
       order by id limit $5))
     order by id`,
    [
      filter.status,
      filter.shard,
      filter.after,
      filter.q && `%${filter.q.replace(/[\\%_]/g, '\\$&')}%`,
      filter.limit,
      filter.platform,
    ],
  );
}

export async function deleteCustomer(tx: Sql, id: string) {
  await tx.query('delete from customers where id = $1', [id]);
  await addEvent(tx, 'erased', { id });
}

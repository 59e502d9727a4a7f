import type { Keyring } from '../crypto/keyring.js';
import type { Reason } from '../customers/reasons.js';
import type { Status } from '../customers/status.js';
import { batched } from './batched.js';
import type { Sql } from './database.js';

export interface TokenTimes {
  refreshedAt: Date;
  refreshAfter: Date;
  expiresAt: Date;
}

/** Its tokens are ciphertexts: see `openToken`. */
export interface Grant extends TokenTimes {
  id: string;
  customerId: string;
  /** A candidate is stored but not yet known to be this customer's. */
  state: 'candidate' | 'current' | 'revoking';
  codeHash: string | null;
  /** Rises with each refresh. */
  version: number;
  accessToken: string;
  refreshToken: string;
  apiAccessPoint: string;
  webAccessPoint: string | null;
  locateAfter: Date;
  lastReadAt: Date;
  failures: number;
  failureReason: Reason | null;
  failureCode: string | null;
  retryAt: Date | null;
}

export type TokenField = 'accessToken' | 'refreshToken';

export const sealToken = (keyring: Keyring, customerId: string, field: TokenField, token: string) =>
  keyring.seal(token, [customerId, field]);

export const openToken = <Field extends TokenField>(
  keyring: Keyring,
  grant: { customerId: string } & Record<NoInfer<Field>, string>,
  field: Field,
) => keyring.open(grant[field], [grant.customerId, field]).toString();

/** Newest first. */
export const findGrants = (sql: Sql, customerId: string) =>
  sql.query<Grant>('select * from grants where customer_id = $1 order by id desc', [customerId]);

export async function findCurrentGrant(sql: Sql, customerId: string) {
  const [row] = await sql.query<(Grant | { id: null }) & { status: Status }>(
    `select c.status, g.* from customers c
     left join grants g on g.customer_id = c.id and g.state = 'current' where c.id = $1`,
    [customerId],
  );
  return row && { status: row.status, grant: row.id === null ? undefined : (row as Grant) };
}

/** What serving a token that is good takes. */
export type Servable = Pick<
  Grant,
  | 'id'
  | 'customerId'
  | 'accessToken'
  | 'apiAccessPoint'
  | 'webAccessPoint'
  | 'lastReadAt'
  | 'refreshedAt'
  | 'expiresAt'
>;

type Times = 'lastReadAt' | 'refreshedAt' | 'expiresAt';

// Numbers, because parsing timestamps would be the largest part of a read.
const inMs = (column: string) => `round(date_part('epoch', ${column}) * 1000) as ${column}`;

/** The current grant of a customer that is connected. */
export const findServable = batched(async (sql, customerIds: string[]) => {
  const rows = await sql.query<Omit<Servable, Times> & Record<Times, number>>(
    `select g.id, customer_id, access_token, g.api_access_point, g.web_access_point,
       ${inMs('last_read_at')}, ${inMs('refreshed_at')}, ${inMs('expires_at')}
     from grants g join customers c on c.id = customer_id
     where customer_id = any($1) and state = 'current' and status = 'connected'`,
    [customerIds],
  );
  return rows.map((row): [string, Servable] => [
    row.customerId,
    {
      ...row,
      lastReadAt: new Date(row.lastReadAt),
      refreshedAt: new Date(row.refreshedAt),
      expiresAt: new Date(row.expiresAt),
    },
  ]);
});

type NewGrant = TokenTimes &
  Pick<Grant, 'customerId' | 'codeHash' | TokenField | 'apiAccessPoint' | 'webAccessPoint' | 'locateAfter'>;

export async function addCandidate(tx: Sql, grant: NewGrant) {
  await tx.query(
    `insert into grants (state, customer_id, code_hash, access_token, refresh_token, api_access_point,
       web_access_point, refreshed_at, last_read_at, refresh_after, expires_at, locate_after)
     select 'candidate', $1, $2, $3, $4, $5, $6, $7, $7, $8, $9, $10
     where not exists (select from grants where customer_id = $1 and code_hash = $2)`,
    [
      grant.customerId,
      grant.codeHash,
      grant.accessToken,
      grant.refreshToken,
      grant.apiAccessPoint,
      grant.webAccessPoint,
      grant.refreshedAt,
      grant.refreshAfter,
      grant.expiresAt,
      grant.locateAfter,
    ],
  );
}

const NO_FAILURE = 'failures = 0, failure_reason = null, failure_code = null, retry_at = null';

/** Makes a candidate current, and removes the grant and the older candidates that it replaces. */
export async function promoteCandidate(tx: Sql, { id, customerId }: Grant, now: Date) {
  const [stands] = await tx.query(`select from grants where id = $1 and state = 'candidate'`, [id]);
  if (!stands) return undefined;
  await tx.query(`delete from grants where customer_id = $1 and id < $2 and state <> 'revoking'`, [
    customerId,
    id,
  ]);
  const [current] = await tx.query<Grant>(
    `update grants set state = 'current', last_read_at = $2, ${NO_FAILURE} where id = $1 returning *`,
    [id, now],
  );
  return current;
}

/**
 * Each write below names the grant as it was read, and does nothing if the grant has since been
 * refreshed, replaced or disconnected. So a late reply from Adobe changes nothing.
 */
async function updateAsRead(sql: Sql, grant: Grant, set: string, values: unknown[], condition = 'true') {
  const [updated] = await sql.query<Grant>(
    `update grants set ${set} where id = $1 and version = $2 and state = $3 and ${condition} returning *`,
    [grant.id, grant.version, grant.state, ...values],
  );
  return updated;
}

export const saveTokens = (sql: Sql, grant: Grant, tokens: TokenTimes & Record<TokenField, string>) =>
  updateAsRead(
    sql,
    grant,
    `version = version + 1, access_token = $4, refresh_token = $5, refreshed_at = $6, refresh_after = $7,
     expires_at = $8, ${NO_FAILURE}`,
    [tokens.accessToken, tokens.refreshToken, tokens.refreshedAt, tokens.refreshAfter, tokens.expiresAt],
  );

export const saveLocation = (
  sql: Sql,
  grant: Grant,
  at: Pick<Grant, 'apiAccessPoint' | 'webAccessPoint' | 'locateAfter'>,
) =>
  updateAsRead(sql, grant, 'api_access_point = $4, web_access_point = $5, locate_after = $6', [
    at.apiAccessPoint,
    at.webAccessPoint,
    at.locateAfter,
  ]);

export const saveFailure = (
  sql: Sql,
  grant: Grant,
  failure: { reason: Reason; adobeCode: string; retryAt: Date },
) =>
  updateAsRead(sql, grant, 'failures = failures + 1, failure_reason = $4, failure_code = $5, retry_at = $6', [
    failure.reason,
    failure.adobeCode,
    failure.retryAt,
  ]);

/** Takes the lease if it is free, and nobody has tried since `grant` was read. Leases run on Postgres's clock. */
export const takeLease = (sql: Sql, grant: Grant, leaseId: string, ms: number) =>
  updateAsRead(
    sql,
    grant,
    `lease_id = $4, leased_until = now() + $5 * interval '1 ms'`,
    [leaseId, ms, grant.failures],
    'failures = $6 and (leased_until is null or leased_until <= now())',
  );

/** With 0 ms, this gives the lease back. */
export async function extendLease(sql: Sql, grant: Grant, leaseId: string, ms: number) {
  await sql.query(
    `update grants set leased_until = case when $3 > 0 then now() + $3 * interval '1 ms' end
     where id = $1 and lease_id = $2 and leased_until is not null`,
    [grant.id, leaseId, ms],
  );
}

/** A row that is locked is left to a later read, so that no reader waits on a writer. */
export const markRead = batched(async (sql, marks: { grant: Servable; now: Date }[]) => {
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

export async function deleteGrant(sql: Sql, { id, version, state }: Grant) {
  const deleted = await sql.query(
    'delete from grants where id = $1 and version = $2 and state = $3 returning id',
    [id, version, state],
  );
  return deleted.length > 0;
}

/** Candidates are dropped and never revoked: they may be another customer's. */
export async function dropCandidates(tx: Sql, customerId: string) {
  await tx.query(`delete from grants where customer_id = $1 and state = 'candidate'`, [customerId]);
}

export async function markForRevocation(tx: Sql, customerId: string) {
  // Adobe's own wait still holds; our backoff from failed refreshes does not.
  await tx.query(
    `update grants set state = 'revoking', failures = 0,
       retry_at = case when failure_reason = 'adobe_throttled' then retry_at end
     where customer_id = $1 and state = 'current'`,
    [customerId],
  );
}

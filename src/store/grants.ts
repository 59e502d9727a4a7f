import type { Keyring } from '../crypto/keyring.js';
import type { Platform } from '../contract/platform.js';
import type { Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import type { Sql } from './database.js';

export interface TokenTimes {
  refreshedAt: Date;
  refreshAfter: Date;
  expiresAt: Date;
}

/** A stored token that can be renewed, and how that has been going. */
export interface Renewable extends Omit<TokenTimes, 'refreshAfter'> {
  id: string;
  customerId: string;
  /** Rises with each renewal. */
  version: number;
  /** In a row. */
  failures: number;
  failureReason: Reason | null;
  failureCode: string | null;
  retryAt: Date | null;
}

export interface Failure {
  reason: Reason;
  adobeCode: string;
  retryAt: Date;
}

/** Its tokens are ciphertexts: see `openToken`. */
export interface Grant extends Renewable, TokenTimes {
  /** A candidate is stored but not yet known to be this customer's. */
  state: 'candidate' | 'current' | 'revoking';
  codeHash: string | null;
  accessToken: string;
  refreshToken: string;
  apiAccessPoint: string;
  webAccessPoint: string | null;
  locateAfter: Date;
  lastReadAt: Date;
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

/** Those that the token workflow looks after. Their customer may have been erased. */
export const findKeptGrants = (sql: Sql, customerId: string) =>
  sql.query<Grant & { status: Status | null; shard: string | null }>(
    `select g.*, status, shard from grants g left join customers c on c.id = customer_id
     where customer_id = $1 and state <> 'candidate'`,
    [customerId],
  );

export async function findCurrentGrant(sql: Sql, customerId: string) {
  const [row] = await sql.query<(Grant | { id: null }) & { status: Status; platform: Platform }>(
    `select c.status, c.platform, g.* from customers c
     left join grants g on g.customer_id = c.id and g.state = 'current' where c.id = $1`,
    [customerId],
  );
  return (
    row && { status: row.status, platform: row.platform, grant: row.id === null ? undefined : (row as Grant) }
  );
}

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

export const NO_FAILURE = 'failures = 0, failure_reason = null, failure_code = null, retry_at = null';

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

const UNTROUBLED = `exists (select from customers c where c.id = customer_id and status = 'connected' and reason is null)`;

/** With `ifUntroubled`, only if the customer's row needs no change with it. */
export const saveTokens = (
  sql: Sql,
  grant: Grant,
  tokens: TokenTimes & Record<TokenField, string>,
  { ifUntroubled = false } = {},
) =>
  updateAsRead(
    sql,
    grant,
    `version = version + 1, access_token = $4, refresh_token = $5, refreshed_at = $6, refresh_after = $7,
     expires_at = $8, ${NO_FAILURE}`,
    [tokens.accessToken, tokens.refreshToken, tokens.refreshedAt, tokens.refreshAfter, tokens.expiresAt],
    ifUntroubled ? UNTROUBLED : 'true',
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

export const saveFailure = (sql: Sql, grant: Grant, failure: Failure) =>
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

import { SECOND } from '../../contract/time.js';
import type { Sql } from '../../store/database.js';
import { extendLease, releaseLease, takeLease, type LeasedGrant } from '../../store/grant-writes.js';
import type { Grant } from '../../store/grants.js';

/** Short, so that a dead process holds nobody up for long. A live one keeps extending it. */
const LEASE_MS = 4 * SECOND;

/**
 * Runs `work` under the grant's lease (see store/renewals.ts). Returns nothing if someone else holds
 * the lease, or has tried since `grant` was read.
 */
export async function withLease<Result>(
  sql: Sql,
  grant: Grant,
  work: (leased: LeasedGrant) => Promise<Result>,
  allowanceUsedUntil?: Date,
): Promise<Result | undefined> {
  const leased = await takeLease(sql, grant, LEASE_MS, allowanceUsedUntil);
  if (!leased) return undefined;

  // If Postgres misses an extension or the release, the lease runs out by itself.
  const extender = setInterval(
    () => void extendLease(sql, leased, LEASE_MS).catch(() => undefined),
    LEASE_MS / 4,
  );
  try {
    return await work(leased);
  } finally {
    clearInterval(extender);
    await releaseLease(sql, leased).catch(() => undefined);
  }
}

import type { Reason } from '../contract/reasons.js';
import type { Sql } from './database.js';

export type ConsentOutcome = 'connected' | 'disconnected' | Reason;

export interface ConsentKey {
  customerId: string;
  codeHash: string | null;
}

export interface ConsentRecord {
  /** The code has gone to Adobe, and whoever sent it has not said what came of that. */
  inFlight: boolean;
  /** Its tokens are stored. */
  exchanged: boolean;
  /** Why Adobe has not yet confirmed whose they are. */
  heldUpBy: Reason | null;
  outcome: ConsentOutcome | null;
  createdAt: Date;
}

export async function findConsent(sql: Sql, { customerId, codeHash }: ConsentKey) {
  const [consent] = await sql.query<ConsentRecord>(
    `select c.*, g.id is not null as exchanged, g.failure_reason as held_up_by
     from consents c left join grants g using (customer_id, code_hash)
     where c.customer_id = $1 and c.code_hash = $2`,
    [customerId, codeHash],
  );
  return consent;
}

export async function addConsent(sql: Sql, { customerId, codeHash }: ConsentKey, now: Date) {
  await sql.query(
    'insert into consents (customer_id, code_hash, created_at) values ($1, $2, $3) on conflict do nothing',
    [customerId, codeHash, now],
  );
}

export async function setInFlight(sql: Sql, { customerId, codeHash }: ConsentKey, inFlight: boolean) {
  await sql.query('update consents set in_flight = $3 where customer_id = $1 and code_hash = $2', [
    customerId,
    codeHash,
    inFlight,
  ]);
}

/** The first outcome stands. */
export async function settleConsent(sql: Sql, { customerId, codeHash }: ConsentKey, outcome: ConsentOutcome) {
  await sql.query(
    'update consents set outcome = $3 where customer_id = $1 and code_hash = $2 and outcome is null',
    [customerId, codeHash, outcome],
  );
}

export async function settleOpenConsents(sql: Sql, customerId: string, outcome: ConsentOutcome) {
  await sql.query('update consents set outcome = $2 where customer_id = $1 and outcome is null', [
    customerId,
    outcome,
  ]);
}

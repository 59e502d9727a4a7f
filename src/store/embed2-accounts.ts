import { fingerprint } from '../crypto/secrets.js';
import type { Sql } from './database.js';

export async function rememberAccount(sql: Sql, accountId: string): Promise<void> {
  await sql.query('insert into embed2_accounts (account_hash) values ($1) on conflict do nothing', [
    fingerprint(accountId),
  ]);
}

/** Whether any customer has had this account, including one that has been erased. */
export async function isKnownAccount(sql: Sql, accountId: string): Promise<boolean> {
  const rows = await sql.query('select from embed2_accounts where account_hash = $1', [
    fingerprint(accountId),
  ]);
  return rows.length > 0;
}

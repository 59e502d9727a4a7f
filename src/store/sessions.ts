import type { Sql } from './database.js';

export async function addSession(sql: Sql, tokenHash: string, keyHash: string): Promise<void> {
  await sql.query(
    `with swept as (delete from console_sessions where expires_at < now())
     insert into console_sessions values ($1, $2, now() + interval '12 hours')`,
    [tokenHash, keyHash],
  );
}

/** The hash of the key that a live session was opened with. */
export async function findSession(sql: Sql, tokenHash: string): Promise<string | undefined> {
  const query = 'select key_hash from console_sessions where token_hash = $1 and expires_at > now()';
  const [session] = await sql.query<{ keyHash: string }>(query, [tokenHash]);
  return session?.keyHash;
}

export async function deleteSession(sql: Sql, tokenHash: string): Promise<void> {
  await sql.query('delete from console_sessions where token_hash = $1', [tokenHash]);
}

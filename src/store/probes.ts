import { DatabaseReadOnly, type Sql } from './database.js';

export async function ping(sql: Sql): Promise<void> {
  await sql.query('select 1');
}

/** Changes nothing. Throws if Postgres cannot be reached, or our tables are gone or closed to this role. */
export async function isWritable(sql: Sql): Promise<boolean> {
  try {
    await sql.query('delete from key_checks where false');
    return true;
  } catch (error) {
    if (error instanceof DatabaseReadOnly) return false;
    throw error;
  }
}

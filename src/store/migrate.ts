import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import Postgrator from 'postgrator';
import { DatabaseUnavailable, type Sql } from './database.js';

const FOLDER = join(import.meta.dirname, 'migrations').replaceAll('\\', '/');
const MIGRATION_LOCK = 7_316_001;

/** Applies what is missing, all or nothing. Any number of replicas may do so at once. */
export async function migrate(url: string, version = 'max'): Promise<void> {
  // Its own connection, because a migration may outlast the pool's limit on a query.
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  client.on('error', () => undefined);
  await client.connect().catch((error: unknown) => {
    const { message, code } = error as NodeJS.ErrnoException;
    throw new DatabaseUnavailable(`Cannot connect to Postgres at DATABASE_URL: ${message || String(code)}`);
  });
  try {
    const postgrator = new Postgrator({
      driver: 'pg',
      migrationPattern: `${FOLDER.replace(/[*?()[\]{}!]/g, '\\$&')}/*.sql`,
      schemaTable: 'schema_migrations',
      newline: 'LF',
      execQuery: (sql) => client.query(sql),
      execSqlScript: async (sql) => {
        await client.query(sql);
      },
    });
    await client.query('begin');
    await client.query('select pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
    await postgrator.migrate(version);
    await client.query('commit');
  } finally {
    await client.end();
  }
}

async function appliedVersion(sql: Sql): Promise<number> {
  const [tableExists] = await sql.query(`select where to_regclass('schema_migrations') is not null`);
  if (!tableExists) return 0;
  const [row] = await sql.query<{ max: string | null }>('select max(version) from schema_migrations');
  return Number(row?.max ?? 0);
}

export async function countPendingMigrations(sql: Sql): Promise<number> {
  const applied = await appliedVersion(sql);
  return readdirSync(FOLDER).filter((name) => parseInt(name) > applied).length;
}

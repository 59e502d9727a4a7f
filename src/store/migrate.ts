import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import Postgrator from 'postgrator';
import { DatabaseUnavailable, describeDriverError, sqlStateOf } from './database-errors.js';
import type { Sql } from './database.js';

const FOLDER = join(import.meta.dirname, 'migrations').replaceAll('\\', '/');
const MIGRATION_LOCK = 7_316_001;

/** Many programs keep their migrations under the usual name. The other is used only if one of them got there first. */
const USUAL_LEDGER = 'schema_migrations';
const OTHER_LEDGER = 'sign_provisioner_migrations';

// A role's limits are meant for requests. A migrator that freezes must still let go of its locks.
const BEGIN = `begin isolation level read committed; set local lock_timeout = 0; set local statement_timeout = 0;
  set local idle_in_transaction_session_timeout = '60s'`;

const OWN_SCHEMA = 'Give the role in DATABASE_URL a schema of its own: create schema authorization <role>';
const ADVICE_BY_SQL_STATE: Record<string, string> = {
  '42P07': `Another program uses one of our names. ${OWN_SCHEMA}`,
  '3F000': OWN_SCHEMA,
  '42501': 'Run "sign-provisioner migrate" as a role that may create tables, and owns those that are there.',
  '25006': 'Postgres is read-only. Point DATABASE_URL at the primary.',
};

export interface SchemaVersions {
  /** The last migration that the database has had, or 0 if it has had none. */
  applied: number;
  /** The last migration that this build has. */
  known: number;
}

/** Applies what is missing, all or nothing, and returns its names. Any number of replicas may do so at once. */
export async function migrate(url: string, version = 'max'): Promise<string[]> {
  // Its own connection, because a migration may outlast the pool's limit on a query.
  const client = await connect(url);
  const sql: Sql = {
    query: async <Row>(text: string, values?: unknown[]) => (await client.query(text, values)).rows as Row[],
  };
  try {
    await sql.query(BEGIN);
    await sql.query('select pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
    const postgrator = new Postgrator({
      driver: 'pg',
      migrationPattern: `${FOLDER.replace(/[*?()[\]{}!]/g, '\\$&')}/*.sql`,
      schemaTable: await findOrCreateLedger(sql),
      newline: 'LF',
      execQuery: (text) => client.query(text),
    });
    const applied = await postgrator.migrate(version);
    await sql.query('commit');
    return applied.map((migration) => `${migration.version} (${migration.name})`);
  } catch (error) {
    const advice = ADVICE_BY_SQL_STATE[sqlStateOf(error) ?? ''] ?? '';
    const message = `Could not migrate the database: ${describeDriverError(error)}. ${advice}`;
    throw new Error(message.trim(), { cause: error });
  } finally {
    await client.end();
  }
}

async function connect(url: string): Promise<pg.Client> {
  try {
    const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
    client.on('error', () => undefined);
    await client.connect();
    return client;
  } catch (error) {
    throw new DatabaseUnavailable(
      `Cannot connect to Postgres at DATABASE_URL: ${describeDriverError(error)}`,
    );
  }
}

/** Nothing if the role's search path has no such table. */
async function findSchemaOf(sql: Sql, table: string): Promise<string | undefined> {
  const [found] = await sql.query<{ nspname: string }>(
    'select nspname from pg_class c join pg_namespace n on n.oid = relnamespace where c.oid = to_regclass($1)',
    [table],
  );
  return found?.nspname;
}

/** The table that lists our migrations. It is ours only if it lies beside a table that no other program would have. */
async function findLedger(sql: Sql): Promise<{ schema: string; table: string } | undefined> {
  const schema = await findSchemaOf(sql, 'key_checks');
  if (schema === undefined) return undefined;
  const hasOtherName = (await findSchemaOf(sql, OTHER_LEDGER)) === schema;
  return { schema, table: hasOtherName ? OTHER_LEDGER : USUAL_LEDGER };
}

/**
 * Returns its name with its schema, without which Postgrator takes any table of that name for its own.
 * Postgrator would create the schema along with the table, and few roles may.
 */
async function findOrCreateLedger(sql: Sql): Promise<string> {
  const ledger = await findLedger(sql);
  if (ledger) return `${ledger.schema}.${ledger.table}`;

  const isUsualNameTaken = (await findSchemaOf(sql, USUAL_LEDGER)) !== undefined;
  const table = isUsualNameTaken ? OTHER_LEDGER : USUAL_LEDGER;
  await sql.query(
    `create table ${table} (version bigint primary key, name text, md5 text, run_at timestamptz)`,
  );
  await sql.query(`insert into ${table} (version) values (0)`);
  return `${String(await findSchemaOf(sql, table))}.${table}`;
}

export async function readSchemaVersions(sql: Sql): Promise<SchemaVersions> {
  const known = Math.max(...readdirSync(FOLDER).map((name) => parseInt(name)));
  const ledger = await findLedger(sql);
  if (!ledger) return { applied: 0, known };

  const [row] = await sql.query<{ applied: number }>(
    `select max(version)::int as applied from ${pg.escapeIdentifier(ledger.schema)}.${ledger.table}`,
  );
  return { applied: row?.applied ?? 0, known };
}

import pg from 'pg';
import type { Logger } from 'pino';

export class DatabaseUnavailable extends Error {
  override name = 'DatabaseUnavailable';
}

/** The pool, or one transaction. Rows come back with their columns in camelCase. */
export interface Sql {
  /** With a `name`, each connection plans it once. Not for `select *`, which a migration would then break. */
  query<Row>(text: string, values?: unknown[], name?: string): Promise<Row[]>;
}

export interface Database extends Sql {
  /** Commits if `work` returns, and rolls back if it throws. */
  transaction<Result>(work: (tx: Sql) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

export function openDatabase(settings: { url: string; poolSize: number }, log: Logger): Database {
  const pool = new pg.Pool({
    connectionString: settings.url,
    max: settings.poolSize,
    application_name: 'sign-provisioner',
    connectionTimeoutMillis: 5000,
    query_timeout: 10_000,
    keepAlive: true,
  });
  pool.on('error', (err) => log.warn({ err }, 'Lost an idle connection to Postgres'));
  // A connection that breaks while in use fails its next query. Without a listener it would also end the process.
  pool.on('connect', (client) => client.on('error', () => undefined));

  return {
    ...sqlOn(pool),

    async transaction(work) {
      const client = await pool.connect().catch(rethrow);
      const tx = sqlOn(client);
      try {
        await tx.query('begin');
        const result = await work(tx);
        await tx.query('commit');
        client.release();
        return result;
      } catch (error) {
        // Closing the connection rolls back, and unlike ROLLBACK cannot hang.
        client.release(true);
        throw error;
      }
    },

    close: () => pool.end(),
  };
}

function sqlOn(client: pg.Pool | pg.PoolClient): Sql {
  return {
    async query<Row>(text: string, values?: unknown[], name?: string) {
      const { rows, fields } = await client
        .query<unknown[]>({ text, values, name, rowMode: 'array' })
        .catch(rethrow);
      const names = fields.map(({ name }) =>
        name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()),
      );
      return rows.map((cells) => {
        const row: Record<string, unknown> = {};
        names.forEach((name, column) => (row[name] = cells[column]));
        return row as Row;
      });
    },
  };
}

/** SQLSTATE classes that are about the server's state, not about our statement. */
const SERVER_TROUBLE = /^(08|25006|28|3D|40|53|57|58)/;

function rethrow(error: unknown): never {
  if (error instanceof pg.DatabaseError && !SERVER_TROUBLE.test(error.code ?? '')) throw error;
  const { message, code } = error as NodeJS.ErrnoException;
  throw new DatabaseUnavailable(`Postgres is not available: ${message || String(code)}`);
}

export async function ping(sql: Sql): Promise<void> {
  await sql.query('select 1');
}

/** Makes transactions that use the same name take turns. It is for what has no row to lock. */
export async function lockName(tx: Sql, name: string): Promise<void> {
  await tx.query('select pg_advisory_xact_lock(hashtextextended($1, 0))', [`sign-provisioner ${name}`]);
}

// Whether the database's tables are the ones that this build expects.
import type { Logger } from 'pino';
import type { Sql } from '../store/database.js';
import { readSchemaVersions, type SchemaVersions } from '../store/migrate.js';

export { migrate } from '../store/migrate.js';

export const RUN_MIGRATE = 'Run "sign-provisioner migrate".';

export function describeVersions({ applied, known }: SchemaVersions): string {
  if (applied === known) return `The database is up to date, at migration ${applied}.`;
  const comparison = applied > known ? 'newer' : 'older';
  return `The database is ${comparison} than this build: it is at migration ${applied}, and the build at ${known}.`;
}

/** A newer database is allowed, because older replicas restart during a rollout. */
export async function requireMigrated(sql: Sql, log: Logger): Promise<void> {
  const versions = await readSchemaVersions(sql);
  if (versions.applied < versions.known) throw new Error(`${describeVersions(versions)} ${RUN_MIGRATE}`);
  if (versions.applied > versions.known) log.warn(describeVersions(versions));
}

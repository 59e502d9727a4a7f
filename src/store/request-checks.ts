// The two things that Postgres is asked for nearly every request: whether its key is live, and whether the
// token that we keep for it is unchanged. All requests that are waiting share one statement for both.
import type { LiveApiKey } from './api-keys.js';
import { batched } from './batched.js';
import type { Sql } from './database.js';
import { rowVersionSql, type Stamp, type TokenTable } from './stamps.js';

type Table = TokenTable | 'customers';

// Each inner `select` hides its array's length from the planner, which would otherwise plan every call anew.
function versionsSql(table: Table, places: string): string {
  return `array_to_string(array(
    select (select ${rowVersionSql('t')} from ${table} t where ctid = place)
    from unnest((select ${places}::tid[])) place), E'\\n')`;
}

const STATEMENT = `select
  (select json_object_agg(key_hash, json_build_object('id', id, 'name', name, 'scopes', scopes))
   from api_keys where key_hash = any((select $1::text[])::text[]) and revoked_at is null) as keys,
  ${versionsSql('customers', '$2')} as customers,
  ${versionsSql('grants', '$3')} as grants,
  ${versionsSql('users', '$4')} as users`;

/** Each table's row versions come one to a line. */
type Found = Record<Table, string> & { keys: Record<string, LiveApiKey> | null };

/** The hash of a key, or a stamp. */
type Question = string | Stamp;

const ask = batched<Question, LiveApiKey | boolean>(async (sql, questions) => {
  const keyHashes = questions.filter((question) => typeof question === 'string');
  const stamps = questions.filter((question) => typeof question !== 'string');
  const placesIn = (wanted: TokenTable) =>
    stamps.filter(({ table }) => table === wanted).map(({ tokenAt }) => tokenAt);
  const values = [
    keyHashes,
    stamps.map(({ customerAt }) => customerAt),
    placesIn('grants'),
    placesIn('users'),
  ];
  const [found] = await sql.query<Found>(STATEMENT, values, 'request checks');

  const versionsIn = (table: Table) => new Set(found?.[table].split('\n'));
  const versions = {
    customers: versionsIn('customers'),
    grants: versionsIn('grants'),
    users: versionsIn('users'),
  };
  const stands = ({ table, tokenVersion, customerVersion }: Stamp) =>
    versions[table].has(tokenVersion) && versions.customers.has(customerVersion);
  return [
    ...Object.entries(found?.keys ?? {}),
    ...stamps.map((stamp): [Stamp, boolean] => [stamp, stands(stamp)]),
  ];
});

/** Never cached, so a revocation holds on every replica as soon as it has returned. */
export function findLiveApiKey(sql: Sql, keyHash: string): Promise<LiveApiKey | undefined> {
  return ask(sql, keyHash) as Promise<LiveApiKey | undefined>;
}

/** Whether nothing has been written to the token or its customer since the stamp was read. */
export function stampStands(sql: Sql, stamp: Stamp): Promise<boolean> {
  return ask(sql, stamp) as Promise<boolean>;
}

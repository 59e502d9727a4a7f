// The two things that Postgres is asked for nearly every request: whether its key is live, and whether the
// token that we keep for it is unchanged. All requests that are waiting share one statement for both.
import type { LiveApiKey } from './api-keys.js';
import { batched } from './batched.js';
import type { Sql } from './database.js';
import { rowIdsIn, stampSql, type Stamp } from './stamps.js';

/** A question is a stamp, or this and the hash of a key. */
const ABOUT_A_KEY = 'key ';

// The inner `select` hides the array's length from the planner, which would otherwise plan each call anew.
function currentStampsSql(table: 'grants' | 'users', rowIds: string): string {
  return `select string_agg((
      select ${stampSql(table, 't')} from ${table} t join customers c on c.id = t.customer_id where t.id = wanted
    ), ',') from unnest((select ${rowIds}::bigint[])) wanted`;
}

const STATEMENT = `select
  (select json_object_agg(key_hash, json_build_object('id', id, 'name', name, 'scopes', scopes))
   from api_keys where key_hash = any((select $1::text[])::text[]) and revoked_at is null) as keys,
  concat_ws(',', (${currentStampsSql('grants', '$2')}), (${currentStampsSql('users', '$3')})) as stamps`;

const ask = batched<string, LiveApiKey | 'stands'>(async (sql, questions) => {
  const aboutKeys = questions.filter((question) => question.startsWith(ABOUT_A_KEY));
  const keyHashes = aboutKeys.map((question) => question.slice(ABOUT_A_KEY.length));
  const [row] = await sql.query<{ keys: Record<string, LiveApiKey> | null; stamps: string }>(
    STATEMENT,
    [keyHashes, rowIdsIn('grants', questions), rowIdsIn('users', questions)],
    'request checks',
  );

  const answers: [string, LiveApiKey | 'stands'][] = [];
  for (const [keyHash, key] of Object.entries(row?.keys ?? {})) answers.push([ABOUT_A_KEY + keyHash, key]);
  for (const stamp of row?.stamps.split(',') ?? []) answers.push([stamp, 'stands']);
  return answers;
});

/** Never cached, so a revocation holds on every replica as soon as it has returned. */
export async function findLiveApiKey(sql: Sql, keyHash: string): Promise<LiveApiKey | undefined> {
  const answer = await ask(sql, ABOUT_A_KEY + keyHash);
  return answer === 'stands' ? undefined : answer;
}

/** Whether nothing has been written to the token or its customer since the stamp was read. */
export async function stampStands(sql: Sql, stamp: Stamp): Promise<boolean> {
  return (await ask(sql, stamp)) === 'stands';
}

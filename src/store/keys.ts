import type { Keyring } from '../crypto/keyring.js';
import type { Sql } from './database.js';

const CHECK = ['key check'];

/** For each key id, the number of grants with a token under it. */
export async function countGrantsByKey(sql: Sql) {
  const rows = await sql.query<{ keyId: string; grants: number }>(
    `select key_id, count(distinct id)::int as grants
     from grants, unnest(array[access_token, refresh_token]) token, split_part(token, '.', 2) key_id
     where token ~ '^v1\\.[\\w-]{1,32}\\.' group by key_id order by key_id`,
  );
  return new Map(rows.map(({ keyId, grants }) => [keyId, grants]));
}

/**
 * Throws if this is the wrong keyring for the database. Returns the ids of keys that some grants
 * still need, as those few must not keep the others from being served.
 */
export async function checkKeys(sql: Sql, keyring: Keyring) {
  const used = [...(await countGrantsByKey(sql)).keys()];
  const missing = used.filter((id) => !keyring.ids.includes(id));
  if (used.length > 0 && missing.length === used.length) {
    throw new Error(`ENCRYPTION_KEYS lacks the key that the stored tokens need: ${missing.join(', ')}.`);
  }
  for (const id of keyring.ids) {
    const [check] = await sql.query<{ ciphertext: string }>(
      `insert into key_checks values ($1, $2) on conflict (key_id) do update set key_id = $1 returning ciphertext`,
      [id, keyring.seal(id, CHECK, id)],
    );
    try {
      keyring.open(check?.ciphertext ?? '', CHECK);
    } catch {
      throw new Error(
        `The key "${id}" in ENCRYPTION_KEYS is not the one that this database knows by that id. Restore it; a new key needs a new id.`,
      );
    }
  }
  return missing;
}

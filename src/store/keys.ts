import type { Keyring } from '../crypto/keyring.js';
import type { Database, Sql } from './database.js';
import { openToken, sealToken, type Grant, type TokenField } from './grants.js';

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
export async function checkKeys(sql: Sql, keyring: Keyring, { remember = true } = {}) {
  const used = [...(await countGrantsByKey(sql)).keys()];
  const missing = used.filter((id) => !keyring.ids.includes(id));
  if (used.length > 0 && missing.length === used.length) {
    throw new Error(`ENCRYPTION_KEYS lacks the key that the stored tokens need: ${missing.join(', ')}.`);
  }
  for (const id of keyring.ids) {
    if (remember)
      await sql.query('insert into key_checks values ($1, $2) on conflict do nothing', [
        id,
        keyring.seal(id, CHECK, id),
      ]);
    const [check] = await sql.query<{ ciphertext: string }>('select * from key_checks where key_id = $1', [
      id,
    ]);
    try {
      if (check) keyring.open(check.ciphertext, CHECK);
    } catch {
      throw new Error(
        `The key "${id}" in ENCRYPTION_KEYS is not the one that this database knows by that id. Restore it; a new key needs a new id.`,
      );
    }
  }
  return missing;
}

const FIELDS = ['accessToken', 'refreshToken'] as const;
const BATCH = 200;

export interface Unreadable {
  customerId: string;
  field: TokenField;
  message: string;
}

const NEEDS_ROTATION = `not (starts_with(access_token, $1) and starts_with(refresh_token, $1))`;
const prefixOf = (keyring: Keyring) => `v1.${keyring.activeId}.`;

export async function countGrantsToRotate(sql: Sql, keyring: Keyring) {
  const query = `select count(*)::int from grants where ${NEEDS_ROTATION}`;
  return (await sql.query<{ count: number }>(query, [prefixOf(keyring)]))[0]?.count ?? 0;
}

/**
 * Encrypts stored tokens again under the first key, and reports after each batch. It keeps no
 * state, so it can be stopped and run again. A grant's version does not change: a refresh that is
 * under way still lands.
 */
export async function* rotateGrants(db: Database, keyring: Keyring) {
  for (let after = '0'; ;) {
    const batch = await db.transaction(async (tx) => {
      const grants = await tx.query<Grant>(
        `select * from grants where ${NEEDS_ROTATION} and id > $2 order by id limit $3 for update`,
        [prefixOf(keyring), after, BATCH],
      );
      const unreadable: Unreadable[] = [];
      const [accessTokens, refreshTokens] = FIELDS.map((field) =>
        grants.map((grant) => {
          const { customerId } = grant;
          try {
            return sealToken(keyring, customerId, field, openToken(keyring, grant, field));
          } catch (error) {
            unreadable.push({ customerId, field, message: (error as Error).message });
            return grant[field];
          }
        }),
      );
      await tx.query(
        `update grants set access_token = sealed.access, refresh_token = sealed.refresh
         from unnest($1::bigint[], $2::text[], $3::text[]) sealed (id, access, refresh) where grants.id = sealed.id`,
        [grants.map(({ id }) => id), accessTokens, refreshTokens],
      );
      return { seen: grants.length, unreadable, last: grants.at(-1)?.id };
    });
    if (!batch.last) return;
    after = batch.last;
    yield batch;
  }
}

/** Tries to open every stored token. `unreadable` has the ids of the customers whose tokens did not. */
export async function findUnreadableGrants(sql: Sql, keyring: Keyring) {
  const found = { read: 0, unreadable: [] as string[] };
  let grants: Grant[] = [];
  do {
    grants = await sql.query<Grant>('select * from grants where id > $1 order by id limit 2000', [
      grants.at(-1)?.id ?? 0,
    ]);
    found.read += grants.length;
    for (const grant of grants) {
      try {
        for (const field of FIELDS) openToken(keyring, grant, field);
      } catch {
        found.unreadable.push(grant.customerId);
      }
    }
  } while (grants.length > 0);
  return found;
}

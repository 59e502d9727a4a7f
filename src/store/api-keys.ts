import { randomBytes } from 'node:crypto';
import { fingerprint, randomSecret } from '../crypto/secrets.js';
import type { Scope } from '../contract/scopes.js';
import { batched } from './batched.js';
import type { Sql } from './database.js';

export interface ApiKey {
  id: string;
  name: string;
  scopes: Scope[];
  createdAt: Date;
  revokedAt: Date | null;
}

const COLUMNS = 'id, name, scopes, created_at, revoked_at';

/** The key is returned this once. Only its hash is stored. */
export async function createApiKey(sql: Sql, name: string, scopes: Scope[]) {
  const id = randomBytes(6).toString('hex');
  const key = `sp_${id}_${randomSecret()}`;
  await sql.query('insert into api_keys (id, name, key_hash, scopes) values ($1, $2, $3, $4)', [
    id,
    name,
    fingerprint(key),
    scopes,
  ]);
  return { id, name, scopes, key };
}

export const listApiKeys = (sql: Sql) =>
  sql.query<ApiKey>(`select ${COLUMNS} from api_keys order by created_at`);

/** Never cached, so a revocation holds on every copy as soon as it has returned. */
export const findLiveApiKey = batched(async (sql, keyHashes: string[]) => {
  const keys = await sql.query<Pick<ApiKey, 'id' | 'name' | 'scopes'> & { keyHash: string }>(
    'select key_hash, id, name, scopes from api_keys where key_hash = any($1) and revoked_at is null',
    [keyHashes],
    'live keys',
  );
  return keys.map(({ keyHash, ...key }) => [keyHash, key]);
});

export async function revokeApiKey(sql: Sql, id: string) {
  const query = `update api_keys set revoked_at = coalesce(revoked_at, now()) where id = $1 returning ${COLUMNS}`;
  return (await sql.query<ApiKey>(query, [id]))[0];
}

import type { Keyring } from '../../crypto/keyring.js';
import { DatabaseReadOnly, type Sql } from '../../store/database.js';
import {
  compareKey,
  countGrantsByKey,
  isReadable,
  listGrants,
  rememberKey,
  sampleKeyIds,
} from '../../store/keys.js';

const ifLost = (keyId: string) => `If it is lost for good, run "sign-provisioner keys forget ${keyId}".`;

/**
 * Throws if this is the wrong keyring for the database. Returns the ids of missing keys that only some
 * grants need, as those few must not keep the others from being served. It goes by a sample, so it may miss some.
 */
export async function checkKeys(sql: Sql, keyring: Keyring, { remember = true } = {}): Promise<string[]> {
  const usedIds = await findUsedKeyIds(sql, keyring);
  const missingIds = usedIds.filter((id) => !keyring.ids.includes(id));
  if (missingIds[0] && missingIds.length === usedIds.length) {
    throw new Error(
      `ENCRYPTION_KEYS lacks the key that the stored tokens need: ${missingIds.join(', ')}. ${ifLost(missingIds[0])}`,
    );
  }

  for (const id of keyring.ids) {
    if (remember) await rememberKey(sql, keyring, id).catch(ignoreIfReadOnly);
    if ((await compareKey(sql, keyring, id)) !== 'missing_or_changed') continue;
    throw new Error(
      `The key "${id}" in ENCRYPTION_KEYS is not the one that this database knows by that id. Restore it; a new key needs a new id. ${ifLost(id)}`,
    );
  }
  return missingIds;
}

/** All grants are read only when the sample says that the start must be refused. */
async function findUsedKeyIds(sql: Sql, keyring: Keyring): Promise<string[]> {
  const sampledIds = await sampleKeyIds(sql);
  if (sampledIds.some((id) => keyring.ids.includes(id))) return sampledIds;
  return [...(await countGrantsByKey(sql)).keys()];
}

/** A replica must be able to start and serve tokens while Postgres takes no writes. */
function ignoreIfReadOnly(error: unknown): void {
  if (!(error instanceof DatabaseReadOnly)) throw error;
}

/** Tries to open every stored token. */
export async function findUnreadableGrants(
  sql: Sql,
  keyring: Keyring,
): Promise<{ total: number; customerIds: string[] }> {
  const found = { total: 0, customerIds: [] as string[] };
  for await (const grant of listGrants(sql)) {
    found.total++;
    if (!isReadable(keyring, grant)) found.customerIds.push(grant.customerId);
  }
  return found;
}

import type { Sql } from './database.js';

/** How long a statement waits behind the one before it, so that a slow one holds nobody up. */
const LONGEST_WAIT_MS = 2;

/**
 * Makes one statement of the calls that come while the last is still running. A call never joins a
 * statement that has been sent, so it sees all that was committed before it was made: this is not a cache.
 */
export function batched<Key, Value>(run: (sql: Sql, keys: Key[]) => Promise<[Key, Value][]>) {
  const batches = new WeakMap<Sql, { keys?: Set<Key>; found: Promise<Map<Key, Value>> }>();

  async function turnAfter(earlier: Promise<unknown> | undefined) {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, LONGEST_WAIT_MS);
      const go = () => resolve(clearTimeout(timer));
      Promise.resolve(earlier).then(go, go);
    });
    await new Promise(setImmediate);
  }

  function gather(sql: Sql) {
    const keys = new Set<Key>();
    const found: Promise<Map<Key, Value>> = turnAfter(batches.get(sql)?.found).then(async () => {
      batches.set(sql, { found });
      return new Map(await run(sql, [...keys]));
    });
    const batch = { keys, found };
    batches.set(sql, batch);
    return batch;
  }

  return async (sql: Sql, key: Key) => {
    const last = batches.get(sql);
    const { keys, found } = last?.keys ? last : gather(sql);
    keys?.add(key);
    return (await found).get(key);
  };
}

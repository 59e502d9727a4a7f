import type { Sql } from './database.js';

/**
 * Makes the calls of one turn of the event loop into one statement. A call never joins a statement
 * that has been sent, so it sees all that was committed before it was made: this is not a cache.
 */
export function batched<Key, Value>(run: (sql: Sql, keys: Key[]) => Promise<[Key, Value][]>) {
  const gathering = new WeakMap<Sql, { keys: Set<Key>; found: Promise<Map<Key, Value>> }>();

  function gather(sql: Sql) {
    const keys = new Set<Key>();
    const found = new Promise((resolve) => setImmediate(resolve)).then(async () => {
      gathering.delete(sql);
      return new Map(await run(sql, [...keys]));
    });
    gathering.set(sql, { keys, found });
    return { keys, found };
  }

  return async (sql: Sql, key: Key) => {
    const { keys, found } = gathering.get(sql) ?? gather(sql);
    keys.add(key);
    return (await found).get(key);
  };
}

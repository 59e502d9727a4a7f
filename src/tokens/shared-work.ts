export type SharedWork = ReturnType<typeof createSharedWork>;

/** Work that callers in one process share, and that a shutdown lets finish though its callers have gone. */
export function createSharedWork() {
  const running = new Map<string, Promise<unknown>>();
  return {
    once<T>(key: string, work: () => Promise<T>) {
      if (!running.has(key)) {
        running.set(
          key,
          work().finally(() => running.delete(key)),
        );
      }
      return running.get(key) as Promise<T>;
    },

    async drain() {
      while (running.size > 0) await Promise.allSettled(running.values());
    },
  };
}

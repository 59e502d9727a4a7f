/** Work that callers in one process share, and that a shutdown lets finish though its callers have gone. */
export interface SharedWork {
  /** Starts the work, or joins the work that is running under this key. */
  once<Result>(key: string, work: () => Promise<Result>): Promise<Result>;
  /** Resolves when nothing is running. */
  drain(): Promise<void>;
}

export function createSharedWork(): SharedWork {
  const running = new Map<string, Promise<unknown>>();
  return {
    once<Result>(key: string, work: () => Promise<Result>) {
      const joined = running.get(key);
      if (joined) return joined as Promise<Result>;
      const started = work().finally(() => running.delete(key));
      running.set(key, started);
      return started;
    },

    async drain() {
      while (running.size > 0) await Promise.allSettled(running.values());
    },
  };
}

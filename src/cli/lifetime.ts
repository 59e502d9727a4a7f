export interface Lifetime {
  /** Resolves at the first SIGINT, SIGTERM or SIGHUP. */
  interrupted: Promise<void>;
  /** Has `stop` called at the end, last started first. Throws if the end has been asked for already. */
  onEnd(stop: () => Promise<unknown>): void;
}

class Interrupted extends Error {}

/** Runs a command that starts things, and stops them all however it ends. */
export async function withLifetime(run: (lifetime: Lifetime) => Promise<void>): Promise<void> {
  const stops: (() => Promise<unknown>)[] = [];
  let ending = false;
  const interrupted = new Promise<void>((resolve) => {
    // Not `once`: under npm one Ctrl-C arrives twice, and the second must not cut the shutdown short.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      process.on(signal, () => {
        ending = true;
        resolve();
      });
    }
  });
  try {
    await run({
      interrupted,
      onEnd(stop) {
        stops.unshift(stop);
        if (ending) throw new Interrupted();
      },
    });
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
  } finally {
    for (const stop of stops) {
      await stop().catch((error: unknown) => console.error(`While stopping: ${(error as Error).message}`));
    }
  }
}

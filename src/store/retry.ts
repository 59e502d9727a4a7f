import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseUnavailable } from './database.js';
import { MINUTE } from '../tokens/schedule.js';

/** Repeats a write of something that Adobe will not say twice, for as long as an activity may run. */
export async function insist<T>(write: () => Promise<T>) {
  const deadline = Date.now() + 10 * MINUTE;
  for (;;) {
    try {
      return await write();
    } catch (error) {
      if (!(error instanceof DatabaseUnavailable) || Date.now() > deadline) throw error;
      await sleep(250);
    }
  }
}

import { SECOND } from '../contract/time.js';

const AT_ONCE = 8;

/**
 * Works on a few items at once, and counts them on stderr each second. After an error it begins no
 * more of them, and returns that error once those under way have ended.
 */
export async function forEachWithProgress<Item>(
  items: Item[],
  work: (item: Item) => Promise<void>,
): Promise<{ done: number; trouble?: Error }> {
  const queue = items.values();
  let done = 0;
  let trouble: Error | undefined;

  async function takeFromQueue(): Promise<void> {
    try {
      for (const item of queue) {
        if (trouble) return;
        await work(item);
        done++;
      }
    } catch (error) {
      trouble = error as Error;
    }
  }

  const progress = setInterval(() => console.error(`${done} of ${items.length}`), SECOND);
  await Promise.all(Array.from({ length: AT_ONCE }, takeFromQueue));
  clearInterval(progress);
  return { done, trouble };
}

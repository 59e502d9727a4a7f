import { randomInt, randomUUID } from 'node:crypto';
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { identify, isRunning, pidOf } from './processes.js';

const ATTEMPTS = 5;

/**
 * Keeps other runs out of `dir` until the returned function is called or this process ends.
 * Each run writes a claim of its own and then looks for others, because two runs that take over
 * one shared stale file can both win.
 */
export async function lockFolder(dir: string): Promise<() => Promise<void>> {
  await mkdir(dir, { recursive: true, mode: 0o700 });
  const claim = `lock.${String(await identify(process.pid))}.${randomUUID()}`;
  const release = () => rm(join(dir, claim), { force: true });
  for (let attempt = 1; ; attempt++) {
    await writeFile(join(dir, claim), '');
    const otherHolder = await findOtherHolder(dir, claim);
    if (!otherHolder) return release;
    await release();
    if (attempt === ATTEMPTS) {
      throw new Error(`${dir} is in use by process ${pidOf(otherHolder)}. Stop it, or use another folder.`);
    }
    // Two runs that start together see each other, and both step back.
    await delay(randomInt(10, 100));
  }
}

/** Also removes the claims of processes that have ended. */
async function findOtherHolder(dir: string, claim: string): Promise<string | undefined> {
  for (const name of await readdir(dir)) {
    const holder = /^lock\.(\d+-\w+)\.[\w-]{36}$/.exec(name)?.[1];
    if (!holder || name === claim) continue;
    if (await isRunning(holder)) return holder;
    await rm(join(dir, name), { force: true });
  }
  return undefined;
}

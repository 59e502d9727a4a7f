import { lchown, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from './processes.js';

export interface User {
  uid: number;
  gid: number;
}

/** Postgres refuses to run as root, and initdb as a uid with no name. Undefined means our own user. */
export async function postgresUser(): Promise<User | undefined> {
  if (process.getuid?.() !== 0) return undefined;
  for (const name of ['nobody', 'daemon']) {
    const [uid, gid] = await Promise.all([idOf('-u', name), idOf('-g', name)]);
    if (uid && gid) return { uid, gid };
  }
  throw new Error(
    'Postgres cannot run as root, and there is no user "nobody" or "daemon". Run as another user, or set DATABASE_URL.',
  );
}

export async function changeOwner(folder: string, { uid, gid }: User): Promise<void> {
  if ((await stat(folder)).uid === uid) return;
  // The folder goes last, so that an interrupted change is done again.
  for (const name of [...(await readdir(folder, { recursive: true })), '.']) {
    await lchown(join(folder, name), uid, gid);
  }
}

async function idOf(flag: string, name: string): Promise<number | undefined> {
  const found = await run('id', [flag, name]).catch(() => undefined);
  const id = Number(found?.stdout);
  // On macOS nobody is -2, printed unsigned, which spawn does not take.
  return id > 0 && id < 2 ** 31 ? id : undefined;
}

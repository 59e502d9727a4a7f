import { readRegistration } from '../platforms/embed2/registration.js';
import type { Settings } from '../settings/settings.js';
import { openDatabase } from '../store/database.js';
import { createLogger } from '../telemetry/log.js';

/** Reads the stored Partner ID of Embed 2.0 on a connection of its own, for a caller that has no running service. */
export async function readPartnerId({ database, embed2 }: Settings): Promise<string | undefined> {
  const db = openDatabase(database, createLogger('silent'));
  try {
    const registration = await readRegistration(db, embed2);
    return registration?.partnerId;
  } finally {
    await db.close();
  }
}

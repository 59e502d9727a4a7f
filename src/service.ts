import type { Logger } from 'pino';
import { createSignClient } from './acrobat-sign/client.js';
import { createEmbed2Client } from './acrobat-sign/embed2.js';
import { createServer } from './api/server.js';
import { createTechnicalAccount } from './platforms/embed2/technical-account.js';
import type { Dependencies } from './operations/dependencies.js';
import { createPartner } from './platforms/partner.js';
import { createSharedWork } from './tokens/shared-work.js';
import { createMetrics } from './telemetry/metrics.js';
import type { Settings } from './settings/settings.js';
import { checkPlatforms } from './operations/check-platforms.js';
import { openDatabase } from './store/database.js';
import { checkKeys } from './store/keys.js';
import { migrate } from './store/migrate.js';
import { connectWorkflows } from './temporal/workflows.js';
import { startWebhooks } from './events/webhooks.js';
import type { Workers } from './worker.js';

/** Wires the dependencies, on a database that is migrated and that the settings fit. */
export async function openDependencies(settings: Settings, log: Logger, now = () => new Date()) {
  const { keyring } = settings;
  await migrate(settings.database.url);
  const db = openDatabase(settings.database, log);
  const missingKeys = await checkPlatforms(db, settings)
    .then(() => checkKeys(db, keyring))
    .catch(async (error: unknown) => {
      await db.close();
      throw error;
    });
  for (const id of missingKeys)
    log.error(`Some stored tokens need the key "${id}", which is not in ENCRYPTION_KEYS.`);

  const metrics = createMetrics();
  const sign = createSignClient({ ...settings.sign, onCall: metrics.countCall });
  const base = {
    settings,
    log,
    now,
    keyring,
    db,
    sign,
    embed2: createEmbed2Client({ ...settings.embed2, onCall: metrics.countCall }),
    workflows: connectWorkflows(settings.temporal, keyring),
    metrics,
    shared: createSharedWork(),
  };
  const deps: Dependencies = {
    ...base,
    partner: createPartner(base, sign.discoveryUrl + settings.sign.integrationKey, sign.locatePartner),
    technical: createTechnicalAccount(base),
  };

  async function close() {
    await deps.shared.drain();
    deps.technical.stop();
    await Promise.all([deps.workflows.close(), db.close()]);
  }
  return { deps, close };
}

export async function startService(settings: Settings, log: Logger, now?: () => Date) {
  const { deps, close } = await openDependencies(settings, log, now);
  // Loaded only for its role: Temporal's native core is most of a process's memory.
  const worker = settings.roles.includes('worker') ? await import('./worker.js') : undefined;
  const server = await createServer(deps, (): Workers | undefined => workers);
  const workers = await server.listen({ host: settings.host, port: settings.port }).then(
    () => worker?.startWorkers(deps),
    async (error: unknown) => {
      await close();
      throw new Error(`Cannot listen on HOST and PORT: ${(error as Error).message}`);
    },
  );

  const webhooks = worker && settings.webhook && startWebhooks(deps, settings.webhook);

  return {
    deps,
    isPolling: () => workers?.isPolling(),
    stop: async () => {
      await Promise.all([server.close(), workers?.stop(), webhooks?.stop()]);
      await close();
    },
  };
}

import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pretty from 'pino-pretty';
import { generateKey } from '../crypto/keyring.js';
import { randomSecret } from '../crypto/secrets.js';
import { freePort, lockFolder, startPostgres, startTemporal, startUiFront } from '../local-servers/index.js';
import { createLogger } from '../telemetry/log.js';
import { startService } from '../service.js';
import { readSettings, type Environment } from '../settings/settings.js';
import { startSimulator } from '../simulator/index.js';
import { DEV_SETTINGS } from './environment.js';
import type { Lifetime } from './lifetime.js';

/** What one start leaves for the next. The simulator's port is part of every stored access point. */
interface Kept {
  encryptionKeys: string;
  apiKey: string;
  simulatorPort: number;
  sampleShown?: boolean;
}

/** Stand-ins for what is yet to be started, so that bad settings are reported before the slow steps. */
const TO_BE_EMBEDDED = {
  postgres: { DATABASE_URL: 'postgres://embedded' },
  temporal: { TEMPORAL_ADDRESS: 'embedded' },
};

export type LocalStack = Awaited<ReturnType<typeof startLocalStack>>;

/** The service, with whichever of Postgres, Temporal and Adobe the environment does not name. */
export async function startLocalStack(
  dir: string,
  given: Environment,
  lifetime: Lifetime,
  { usualPorts = true } = {},
) {
  const progress = (message: string) => console.log(`· ${message}`);
  const port = (usual: number) => freePort(usualPorts ? usual : undefined);
  const lacks = (name: string) => !given[name]?.trim() && !given[`${name}_FILE`]?.trim();
  const env = { ...given };

  lifetime.onEnd(await lockFolder(dir));
  const file = join(dir, 'dev.json');
  const kept = existsSync(file)
    ? (JSON.parse(readFileSync(file, 'utf8')) as Kept)
    : { encryptionKeys: generateKey('dev'), apiKey: `sp_${randomSecret()}`, simulatorPort: await port(4100) };
  const keep = (changes: Partial<Kept>) => {
    writeFileSync(`${file}.new`, JSON.stringify(Object.assign(kept, changes), null, 2), { mode: 0o600 });
    renameSync(`${file}.new`, file);
  };
  keep({});

  if (lacks('ENCRYPTION_KEYS')) env.ENCRYPTION_KEYS = kept.encryptionKeys;
  if (lacks('API_KEY')) env.API_KEY = kept.apiKey;
  if (lacks('PORT')) env.PORT = String(await port(3000));
  const url = `http://127.0.0.1:${Number(env.PORT) || 3000}`;
  if (lacks('PUBLIC_URL')) env.PUBLIC_URL = url;

  const simulator =
    lacks('SIGN_CLIENT_ID') && lacks('SIGN_EMBED_CLIENT_ID')
      ? await simulate(dir, kept.simulatorPort)
      : undefined;
  if (simulator) lifetime.onEnd(simulator.close);
  for (const [name, value] of Object.entries(simulator?.env ?? {})) {
    Object.assign(env, { [name]: value, [`${name}_FILE`]: undefined });
  }

  readSettings({
    ...env,
    ...(lacks('DATABASE_URL') && TO_BE_EMBEDDED.postgres),
    ...(lacks('TEMPORAL_ADDRESS') && TO_BE_EMBEDDED.temporal),
  });

  if (lacks('DATABASE_URL')) {
    const postgres = await startPostgres({ dir: join(dir, 'postgres'), progress });
    lifetime.onEnd(() => postgres.stop());
    env.DATABASE_URL = postgres.url;
  }
  if (lacks('TEMPORAL_ADDRESS')) {
    const [grpcPort, uiPort] = [await port(7233), await port(8233)];
    const temporal = await startTemporal({ dir: join(dir, 'temporal'), ui: true, port: grpcPort, progress });
    lifetime.onEnd(() => temporal.stop());
    Object.assign(env, {
      TEMPORAL_ADDRESS: temporal.address,
      TEMPORAL_NAMESPACE: 'default',
      TEMPORAL_TLS: 'false',
    });
    lifetime.onEnd(await startUiFront(temporal.uiUrl ?? '', uiPort, `${url}/codec`));
    env.TEMPORAL_UI_URL = `http://127.0.0.1:${uiPort}`;
  }

  progress('Starting the service');
  const settings = readSettings(env);
  const output = pretty({
    sync: true,
    singleLine: true,
    translateTime: 'SYS:HH:MM:ss',
    ignore: 'pid,hostname,reqId',
  });
  const log = createLogger('warn', output);
  const service = await startService(settings, log);
  lifetime.onEnd(service.stop);
  const chosen = Object.entries(env).filter(([name, value]) => value !== given[name]);
  writeFileSync(join(dir, DEV_SETTINGS), JSON.stringify(Object.fromEntries(chosen)), { mode: 0o600 });
  lifetime.onEnd(() => rm(join(dir, DEV_SETTINGS), { force: true }));
  for (let tries = 0; tries < 100 && !service.isPolling(); tries++) await sleep(100);

  /** A second copy of the API on the same data, with some settings changed. */
  async function anotherApi(changes: Environment) {
    const PORT = String(await freePort());
    const other = readSettings({ ...env, ...changes, PORT }, ['api']);
    lifetime.onEnd((await startService(other, log)).stop);
    return { url: `http://127.0.0.1:${PORT}`, settings: other };
  }

  return { url, settings, log, simulator, kept, keep, anotherApi, ownApiKey: lacks('API_KEY') };
}

async function simulate(dir: string, port: number) {
  try {
    return await startSimulator({ port, stateFile: join(dir, 'simulator.json') });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    throw new Error(
      `The customers in ${dir} live on a simulator at port ${port}, which another program is using. Stop that, or set another DATA_DIR.`,
      { cause: error },
    );
  }
}

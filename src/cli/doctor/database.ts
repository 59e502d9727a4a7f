import type { Logger } from 'pino';
import { checkPlatforms } from '../../operations/check-platforms.js';
import type { Settings } from '../../settings/settings.js';
import { listApiKeys } from '../../operations/access.js';
import { openDatabase, ping } from '../../store/database.js';
import { checkKeys, findUnreadableGrants } from '../../operations/keys/check.js';
import { countPendingMigrations } from '../../store/migrate.js';
import { check, failed, ok, warning, type Finding } from './check.js';

const RESTORE_KEY =
  'Put the key that encrypted the tokens in ENCRYPTION_KEYS. "keys status" says what needs which.';

export async function* checkDatabase(settings: Settings, log: Logger): AsyncGenerator<Finding> {
  const { database, keyring, apiKey, platform } = settings;
  const db = openDatabase(database, log);
  try {
    const reached = await check(
      'database',
      'Check DATABASE_URL, and that Postgres is up and lets this host in.',
      async () => {
        await ping(db);
        return ok('Connected.');
      },
    );
    yield reached;
    if (reached.result !== 'ok') return;

    const migrated = await check(
      'migrations',
      'Give the user in DATABASE_URL the right to read the schema.',
      async () => {
        const pending = await countPendingMigrations(db);
        return pending === 0
          ? ok('Up to date.')
          : failed(`${pending} not yet applied.`, 'Start "serve" once; it applies them.');
      },
    );
    yield migrated;
    if (migrated.result !== 'ok') return;

    yield check('encryption keys', RESTORE_KEY, async () => {
      await checkKeys(db, keyring, { remember: false });
      const { total, customerIds: unreadable } = await findUnreadableGrants(db, keyring);
      if (unreadable.length === 0) return ok(`They open all ${total} stored grants.`);
      const some = unreadable
        .slice(0, 5)
        .map((id) => JSON.stringify(id))
        .join(', ');
      return failed(
        `${unreadable.length} of ${total} grants do not open, as of ${some}.`,
        `${RESTORE_KEY} A damaged row needs a new consent.`,
      );
    });

    yield check('platforms', 'Keep those settings until no customer is on that platform.', async () => {
      await checkPlatforms(db, settings);
      return ok(`New customers go on ${platform}, and every stored customer's platform has its settings.`);
    });

    yield check('API keys', 'Check the database.', async () =>
      apiKey || (await listApiKeys({ db })).some(({ revokedAt }) => !revokedAt)
        ? ok('There is a key to call the API with.')
        : warning('There is no key, so nobody can call the API.', 'Set API_KEY, or run "api-keys create".'),
    );
  } finally {
    await db.close();
  }
}

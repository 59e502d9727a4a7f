import type { Logger } from 'pino';
import { inspectDatabase } from '../../operations/inspect-database.js';
import type { Settings } from '../../settings/settings.js';
import { check, failed, ok, warning, type Finding } from './check.js';

const RESTORE_KEY =
  'Put the key that encrypted the tokens in ENCRYPTION_KEYS. "keys status" says what needs which.';

export async function* checkDatabase(settings: Settings, log: Logger): AsyncGenerator<Finding> {
  const { apiKey, platform } = settings;
  const database = inspectDatabase(settings, log);
  try {
    const reached = await check(
      'database',
      'Check DATABASE_URL, and that Postgres is up and lets this host in.',
      async () => {
        await database.ping();
        return ok('Connected.');
      },
    );
    yield reached;
    if (reached.result !== 'ok') return;

    const migrated = await check(
      'migrations',
      'Give the user in DATABASE_URL the right to read the schema.',
      async () => {
        const pending = await database.countPendingMigrations();
        return pending === 0
          ? ok('Up to date.')
          : failed(`${pending} not yet applied.`, 'Start "serve" once; it applies them.');
      },
    );
    yield migrated;
    if (migrated.result !== 'ok') return;

    yield check('encryption keys', RESTORE_KEY, async () => {
      const { total, customerIds: unreadable } = await database.findUnreadableGrants();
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
      await database.checkPlatforms();
      return ok(`New customers go on ${platform}, and every stored customer's platform has its settings.`);
    });

    yield check('API keys', 'Check the database.', async () =>
      apiKey || (await database.hasLiveApiKey())
        ? ok('There is a key to call the API with.')
        : warning('There is no key, so nobody can call the API.', 'Set API_KEY, or run "api-keys create".'),
    );
  } finally {
    await database.close();
  }
}

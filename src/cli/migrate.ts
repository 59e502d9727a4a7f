import { Command } from 'commander';
import { environmentOfService } from './environment.js';

export const migrateCommand = new Command('migrate')
  .description('bring the database up to date; it needs only DATABASE_URL, and is safe to run twice')
  .action(async () => {
    const { readDatabaseUrl } = await import('../settings/settings.js');
    const { migrate } = await import('../operations/schema.js');
    const applied = await migrate(readDatabaseUrl(environmentOfService()));
    console.log(applied.length > 0 ? `Applied: ${applied.join(', ')}.` : 'There was nothing to apply.');
  });

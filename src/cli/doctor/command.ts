import { Command } from 'commander';
import type { Finding } from './check.js';
import { environmentOfService } from '../environment.js';

const MARKS = { ok: '✓', warning: '!', failed: '✗' };

export const doctorCommand = new Command('doctor')
  .description('check the settings, Postgres, Temporal and Adobe; it changes and creates nothing')
  .option('--json', 'print JSON')
  .addHelpText('after', '\nExits 1 if a check failed.')
  .action(async ({ json }: { json?: boolean }) => {
    const findings: Finding[] = [];
    for await (const finding of examine()) {
      findings.push(finding);
      const { result, check, detail, fix } = finding;
      if (!json) console.log(`${MARKS[result]} ${check}: ${detail}${fix ? `\n    Fix: ${fix}` : ''}`);
    }
    if (json) console.log(JSON.stringify(findings, null, 2));
    if (findings.some(({ result }) => result === 'failed')) process.exitCode = 1;
  });

async function* examine(): AsyncGenerator<Finding> {
  const { readSettings } = await import('../../settings/settings.js');
  const { createLogger } = await import('../../telemetry/log.js');
  let settings;
  try {
    settings = readSettings(environmentOfService());
  } catch (error) {
    const fix = 'Set these in the environment or in .env. docs/settings.md describes each.';
    yield { check: 'settings', result: 'failed', detail: (error as Error).message, fix };
    return;
  }
  yield { check: 'settings', result: 'ok', detail: 'All are valid.' };
  yield* (await import('./database.js')).checkDatabase(settings, createLogger('silent'));
  yield* (await import('./temporal.js')).checkTemporal(settings);
  if (settings.platforms.includes('oauth')) yield* (await import('./oauth.js')).checkOauth(settings);
  if (settings.platforms.includes('embed2')) yield* (await import('./embed2.js')).checkEmbed2(settings);
}

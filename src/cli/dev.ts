import { Command } from 'commander';
import { dataDir, loadEnvironment } from './environment.js';
import { withLifetime } from './lifetime.js';
import type { LocalStack } from './local-stack.js';

export const devCommand = new Command('dev')
  .description('run everything on this machine, with data kept in DATA_DIR')
  .action(() =>
    withLifetime(async (lifetime) => {
      const { startLocalStack } = await import('./local-stack.js');
      const { walkThrough } = await import('./walkthrough.js');
      const env = loadEnvironment();
      const dir = dataDir(env);
      const stack = await startLocalStack(dir, env, lifetime);

      if (stack.simulator && !stack.kept.sampleShown) {
        stack.keep({ sampleShown: true });
        console.log('\nThis is the first start, so here is one customer from start to finish.');
        const sample = { id: 'sample', company: 'Sample Company', countryCode: 'US' };
        const shown = walkThrough(stack, stack.simulator, sample).catch((error: unknown) =>
          console.error(`The sample did not finish: ${(error as Error).message}`),
        );
        await Promise.race([shown, lifetime.interrupted]);
      }

      console.log(banner(stack, dir));
      stack.log.level = stack.settings.logLevel;
      await lifetime.interrupted;
      console.log('\nStopping…');
    }),
  );

function banner({ url, settings, simulator, ownApiKey }: LocalStack, dir: string) {
  // A key that the user set is theirs to keep out of terminals and logs.
  const key = ownApiKey ? (settings.apiKey ?? '') : '$API_KEY';
  const auth = `-H "Authorization: Bearer ${key}"`;
  const addresses = {
    API: url,
    Console: `${url}/console`,
    'API docs': `${url}/docs`,
    'API key': ownApiKey ? key : 'the one in API_KEY',
    Temporal: settings.temporal.address,
    'Temporal UI':
      settings.temporalUiUrl &&
      `${settings.temporalUiUrl} (shows payloads once you are signed in to the console)`,
    Adobe: simulator
      ? `simulated; the admins' inbox is at ${simulator.url}/inbox`
      : settings.sign.discoveryUrl,
    Platform: settings.platform,
    'Redirect URI': settings.platforms.includes('oauth') && settings.sign.redirectUri,
    Data: dir,
  };
  const second = {
    oauth: `Follow the admin's two emails${simulator ? ` at ${simulator.url}/inbox` : ''}, then open the link that this gives:
  curl -X POST ${url}/v1/customers/acme/connect-links ${auth}`,
    embed2: `See it become connected:
  curl ${url}/v1/customers/acme ${auth}`,
  };
  const rows = Object.entries(addresses).flatMap(([name, value]) =>
    value ? [`  ${name.padEnd(13)} ${value}`] : [],
  );
  return `
sign-provisioner is ready. Ctrl-C stops it.

${rows.join('\n')}

1. Post a customer${simulator ? '' : '. This creates a real account, so put in a real email'}:
  curl ${url}/v1/customers ${auth} -H "Content-Type: application/json" -d '{"id":"acme","countryCode":"DE","admin":{"email":"admin@acme.example"}}'

2. ${second[settings.platform]}

3. Read the token:
  curl ${url}/v1/customers/acme/token ${auth}
`;
}

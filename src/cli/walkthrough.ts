import { createClient, type Token } from '../client/index.js';
import type { Simulator } from '../simulator/index.js';
import type { LocalStack } from './local-stack.js';

type Service = Pick<LocalStack, 'url' | 'settings'>;

interface Sample {
  id: string;
  company: string;
  countryCode: string;
}

const say = (step: string, result: string) => console.log(`  ✓ ${step.padEnd(16)} ${result}`);
const clientOf = ({ url, settings }: Service) =>
  createClient({ baseUrl: url, apiKey: settings.apiKey ?? '' });

/** Plays the partner and the customer's admin over HTTP, and prints each step. Throws if one goes wrong. */
export async function walkThrough(service: Service, simulator: Simulator, sample: Sample) {
  const { customers, tokens, users } = clientOf(service);
  const { id } = sample;
  const email = `admin@${id}.example`;

  console.log(`\n${sample.company} (${sample.countryCode})`);
  const { status, platform } = await customers.create({ ...sample, admin: { email } });
  say('posted', `${status}, on ${platform}`);
  if (platform === 'oauth') await playAdmin(service, simulator, id, email);
  const { shard } = await customers.waitFor(id, 'connected');
  say(platform === 'oauth' ? 'admin consented' : 'account created', `connected, on shard ${shard ?? '?'}`);

  const token = await tokens.get(id);
  say('token works', await useAtSign(token));
  const refreshed = await tokens.refresh(id);
  if (refreshed.accessToken === token.accessToken) throw new Error('The refresh gave the same token.');
  await useAtSign(refreshed);
  say('refreshed', `the new token works too, until ${refreshed.expiresAt}`);

  if (platform === 'embed2') {
    const user = await users.create(id, {
      email: `sales@${id}.example`,
      firstName: 'Sales',
      lastName: 'Team',
    });
    await useAtSign(await tokens.get(id, { user: user.email }));
    say('user added', `${user.email} has a working token of its own`);
  }
  return shard;
}

async function playAdmin(service: Service, simulator: Simulator, id: string, email: string) {
  const { customers } = clientOf(service);
  const { publicUrl } = service.settings;
  // PUBLIC_URL may be a tunnel that is not up yet.
  const browse = (address: string, cookie = '') =>
    fetch(service.url + address.slice(publicUrl.length), { redirect: 'manual', headers: { cookie } });

  const { status } = await customers.waitFor(id, 'awaiting_activation');
  say('account created', `${status}; Adobe has written to ${email}`);
  simulator.activate(email);
  await customers.activate(id);
  say('admin activated', (await customers.waitFor(id, 'awaiting_consent')).status);

  const { headers } = await browse(`${(await customers.connectLink(id)).url}/authorize`);
  const callback = new URL(simulator.consent(headers.get('location') ?? '', { email }));
  await browse(`${publicUrl}/oauth/callback${callback.search}`, headers.get('set-cookie')?.split(';')[0]);
}

async function useAtSign({ accessToken, apiAccessPoint }: Token) {
  const address = `${apiAccessPoint}api/rest/v6/agreements`;
  const { status } = await fetch(address, { headers: { authorization: `Bearer ${accessToken}` } });
  if (status !== 200) throw new Error(`The simulated Sign API answered ${status} at ${address}.`);
  return `GET ${address} → ${status}`;
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { z } from 'zod';
import type { CustomerView } from '../api/customer-view.js';
import type { Token } from '../api/token-routes.js';
import type { Status } from '../customers/status.js';
import type { Simulator } from '../simulator/index.js';
import type { LocalStack } from './local-stack.js';

interface Sample {
  id: string;
  company: string;
  countryCode: string;
}

const say = (step: string, result: string) => console.log(`  ✓ ${step.padEnd(16)} ${result}`);

/** Plays the partner and the customer's admin over HTTP, and prints each step. Throws if one goes wrong. */
export async function walkThrough({ url, settings }: LocalStack, simulator: Simulator, sample: Sample) {
  const email = `admin@${sample.id}.example`;
  const path = `/${sample.id}`;

  async function api<Reply>(method: string, route: string, body?: object) {
    const headers = { authorization: `Bearer ${settings.apiKey ?? ''}`, 'content-type': 'application/json' };
    const response = await fetch(`${url}/v1/customers${route}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} /v1/customers${route} answered ${await response.text()}`);
    return (await response.json()) as Reply;
  }

  async function reaches(status: Status) {
    for (const deadline = Date.now() + 60_000; ; await sleep(50)) {
      const customer = await api<CustomerView>('GET', path);
      if (customer.status === status) return customer;
      if (Date.now() > deadline) throw new Error(`${sample.id} is ${customer.status}: ${customer.message}`);
    }
  }

  async function useAtSign({ accessToken, apiAccessPoint }: z.output<typeof Token>) {
    const address = `${apiAccessPoint}api/rest/v6/agreements`;
    const { status } = await fetch(address, { headers: { authorization: `Bearer ${accessToken}` } });
    if (status !== 200) throw new Error(`The simulated Sign API answered ${status} at ${address}.`);
    return `GET ${address} → ${status}`;
  }

  // PUBLIC_URL may be a tunnel that is not up yet.
  const browse = (address: string, cookie = '') =>
    fetch(url + address.slice(settings.publicUrl.length), { redirect: 'manual', headers: { cookie } });

  console.log(`\n${sample.company} (${sample.countryCode})`);
  say('posted', (await api<CustomerView>('POST', '', { ...sample, admin: { email } })).status);
  say('account created', `${(await reaches('awaiting_activation')).status}; Adobe has written to ${email}`);

  simulator.activate(email);
  await api('POST', `${path}/activation`);
  say('admin activated', (await reaches('awaiting_consent')).status);

  const link = await api<{ url: string }>('POST', `${path}/connect-links`);
  const { headers } = await browse(`${link.url}/authorize`);
  const callback = new URL(simulator.consent(headers.get('location') ?? '', { email }));
  await browse(
    `${settings.publicUrl}/oauth/callback${callback.search}`,
    headers.get('set-cookie')?.split(';')[0],
  );
  const { status, shard } = await reaches('connected');
  say('admin consented', `${status}, on shard ${shard ?? '?'}`);

  const token = await api<z.output<typeof Token>>('GET', `${path}/token`);
  say('token works', await useAtSign(token));

  const refreshed = await api<z.output<typeof Token>>('POST', `${path}/token/refresh`);
  if (refreshed.accessToken === token.accessToken) throw new Error('The refresh gave the same token.');
  await useAtSign(refreshed);
  say('refreshed', `the new token works too, until ${refreshed.expiresAt}`);
  return shard;
}

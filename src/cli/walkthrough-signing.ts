import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, CustomerEvent, Platform } from '../client/index.js';
import type { Simulator } from '../simulator/index.js';

const PATIENCE_MS = 60_000;

async function waitFor<Found>(
  what: string,
  find: () => Promise<Found | undefined> | Found | undefined,
): Promise<Found> {
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline) {
    const found = await find();
    if (found) return found;
    await sleep(100);
  }
  throw new Error(`Waited a minute for ${what}.`);
}

/** Sends an agreement through the proxy once the service has subscribed, and returns its id. */
export async function sendAgreement(client: Client, simulator: Simulator, id: string): Promise<string> {
  const { platform, accountId } = await client.customers.get(id);
  const scopes: Record<Platform, string> = { oauth: 'ACCOUNT', embed2: 'CHANNEL' };
  await waitFor("the subscription to Sign's events", () => {
    const webhooks = simulator.ledger().webhooks.filter(({ scope }) => scope === scopes[platform]);
    return webhooks.find((webhook) => webhook.scope === 'CHANNEL' || webhook.accountId === accountId);
  });

  async function post(path: string, request: RequestInit): Promise<Record<string, string | undefined>> {
    const response = await client.sign(id, path, { method: 'POST', ...request });
    if (!response.ok) throw new Error(`The simulated Sign API answered ${response.status} to POST ${path}.`);
    return (await response.json()) as Record<string, string | undefined>;
  }

  const upload = new FormData();
  upload.set('File', new Blob(['Please sign here.'], { type: 'text/plain' }), 'agreement.txt');
  const { transientDocumentId } = await post('transientDocuments', { body: upload });
  const agreement = await post('agreements', {
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({
      name: 'Sample agreement',
      fileInfos: [{ transientDocumentId }],
      participantSetsInfo: [{ memberInfos: [{ email: 'signer@example.com' }], order: 1, role: 'SIGNER' }],
      signatureType: 'ESIGN',
      state: 'IN_PROCESS',
    }),
  });
  return agreement.id ?? '';
}

/** Reads the feed until it says that the agreement is complete. */
export function hearOfSignature(client: Client, agreementId: string): Promise<CustomerEvent> {
  return waitFor('the event that says that the agreement is signed', async () => {
    for await (const event of client.events.list()) {
      const isCompletion = event.type === 'sign.agreement_workflow_completed';
      if (isCompletion && event.data.resourceId === agreementId) return event;
    }
    return undefined;
  });
}

// From a new customer to a signed agreement. With `SIGN_EVENTS=AGREEMENT_ALL npm start` running:
//   API_KEY=… node examples/send-agreement.js acme admin@acme.example
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'sign-provisioner/client';

const [id, email] = process.argv.slice(2);
const client = createClient({
  baseUrl: process.env.BASE_URL ?? 'http://127.0.0.1:3000',
  apiKey: process.env.API_KEY,
});

await client.customers.create({ id, countryCode: 'Germany', admin: { email } });
const { url } = await client.customers.connectLink(id);
console.log(`Have ${email} follow Adobe's two emails, then open ${url}`);

// An admin can take days. In production, go on from the customer.connected webhook.
await client.customers.waitFor(id, 'connected', { timeoutMs: 30 * 60_000 });

async function post(path, init) {
  const response = await client.sign(id, path, { method: 'POST', ...init });
  if (!response.ok) throw new Error(`Adobe answered ${response.status}: ${await response.text()}`);
  return response.json();
}

const upload = new FormData();
upload.set('File', new Blob(['Please sign here.'], { type: 'text/plain' }), 'agreement.txt');
const { transientDocumentId } = await post('transientDocuments', { body: upload });

const agreement = await post('agreements', {
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({
    name: 'First agreement',
    fileInfos: [{ transientDocumentId }],
    participantSetsInfo: [{ memberInfos: [{ email: 'signer@example.com' }], order: 1, role: 'SIGNER' }],
    signatureType: 'ESIGN',
    state: 'IN_PROCESS',
  }),
});
console.log(`Sent agreement ${agreement.id}`);
console.log(
  'Waiting for the signer, which needs SIGN_EVENTS. With the simulator, sign on its page /agreements.',
);

// This reads the service's own feed, and never polls Adobe. In production, take the webhook instead.
const ENDINGS = ['sign.agreement_workflow_completed', 'sign.agreement_rejected', 'sign.agreement_expired'];
let cursor;
let ending;
while (!ending) {
  await sleep(1000);
  for await (const event of client.events.list({ cursor })) {
    cursor = event.id;
    if (event.data.resourceId === agreement.id && ENDINGS.includes(event.type)) ending = event;
  }
}
console.log(`The agreement is ${ending.data.resourceStatus.toLowerCase()}`);

// A partner's own callback service, which hands consent over through Temporal.
// Give it and sign-provisioner the same SIGN_REDIRECT_URI, such as http://127.0.0.1:4000/callback.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { Client, Connection } from '@temporalio/client';
import { consent, ONBOARDING_QUEUE, onboardingId } from 'sign-provisioner';

const { TEMPORAL_ADDRESS, SIGN_AUTHORIZE_URL, SIGN_CLIENT_ID, SIGN_REDIRECT_URI, PORT = 4000 } = process.env;
const temporal = new Client({
  connection: await Connection.connect({ address: TEMPORAL_ADDRESS }),
  namespace: process.env.TEMPORAL_NAMESPACE ?? 'default',
});

// In your app the customer comes from the signed-in user, and the state lives in their session.
const customerByState = new Map();

function start({ searchParams }, _request, response) {
  const state = randomUUID();
  customerByState.set(state, searchParams.get('customer'));
  setTimeout(() => customerByState.delete(state), 30 * 60_000).unref();
  const query = new URLSearchParams({
    response_type: 'code',
    client_id: SIGN_CLIENT_ID,
    redirect_uri: SIGN_REDIRECT_URI,
    scope: 'user_read:account agreement_read:account agreement_write:account agreement_send:account',
    state,
  });
  const cookie = `state=${state}; HttpOnly; SameSite=Lax`;
  response.writeHead(302, { location: `${SIGN_AUTHORIZE_URL}?${query}`, 'set-cookie': cookie }).end();
}

async function callback({ searchParams }, request, response) {
  const { state, code, error, api_access_point: apiAccessPoint } = Object.fromEntries(searchParams);
  const id = customerByState.get(state);
  if (!id || !request.headers.cookie?.split('; ').includes(`state=${state}`)) {
    return response.writeHead(400).end('Please start again.');
  }
  // With start, because the first run is over once the customer has connected or expired.
  await temporal.workflow.signalWithStart('onboardCustomer', {
    workflowId: onboardingId(id),
    taskQueue: ONBOARDING_QUEUE,
    args: [{ id }],
    signal: consent,
    signalArgs: [error ? { error } : { code, apiAccessPoint }],
  });
  customerByState.delete(state);
  response.end('Thank you. You can close this page.');
}

createServer(async (request, response) => {
  try {
    const url = new URL(request.url, SIGN_REDIRECT_URI);
    await (url.pathname === '/start' ? start : callback)(url, request, response);
  } catch (error) {
    console.error(error.message);
    response.writeHead(503).end('Please reload this page.');
  }
}).listen(PORT, '127.0.0.1', () => console.log(`Open http://127.0.0.1:${PORT}/start?customer=<id>`));

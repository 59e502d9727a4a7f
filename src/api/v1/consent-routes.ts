import { z } from 'zod';
import { fingerprint, randomSecret } from '../../crypto/secrets.js';
import { REASONS } from '../../contract/reasons.js';
import { Consent } from '../../contract/request.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { after, DAY } from '../../tokens/schedule.js';
import { addLink } from '../../store/connect-links.js';
import { withCustomer, type Customer } from '../../store/customers.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { CustomerView, IdParams, requireCustomer, viewOf } from './customer-view.js';
import { notFound, problems, wrongPlatform, wrongStatus } from '../http/problems.js';

const LINK_LIFE = 7 * DAY;
const tags = ['Activation and consent'];

/** To any other customer an activation is no news, and would only start a run with nothing to do. */
export const awaitsActivation = ({ platform, status }: Customer) =>
  platform === 'oauth' && ['provisioning', 'awaiting_activation', 'expired'].includes(status);

function unlessFailed(customer: Customer) {
  if (customer.status === 'failed') throw wrongStatus(customer);
  return customer;
}

export async function createConnectLink({ db, settings, now }: Dependencies, id: string) {
  const token = randomSecret();
  const expiresAt = after(now(), LINK_LIFE);
  const link = await withCustomer(db, id, async (tx, customer) => {
    if (!settings.platforms.includes(customer.platform)) throw wrongPlatform(REASONS.platform_not_configured);
    await addLink(
      tx,
      { tokenHash: fingerprint(token), customerId: unlessFailed(customer).id, expiresAt },
      now(),
    );
    return { url: `${settings.publicUrl}/connect/${token}`, expiresAt: expiresAt.toISOString() };
  });
  if (!link) throw notFound();
  return link;
}

export function consentRoutes(app: App, deps: Dependencies) {
  const { db, workflows } = deps;

  app.post(
    '/customers/:id/activation',
    {
      schema: {
        tags,
        operationId: 'reportActivation',
        security: needs('customers:write'),
        summary: 'Report that the admin has activated the account',
        description: 'Optional: a consent proves activation too.',
        params: IdParams,
        response: { 202: CustomerView, ...problems(404, 409) },
      },
    },
    async ({ params }, reply) => {
      const customer = unlessFailed(await requireCustomer(db, params.id));
      if (awaitsActivation(customer)) await workflows.sendActivated(customer.id);
      return reply.code(202).send(viewOf(customer));
    },
  );

  app.post(
    '/customers/:id/connect-links',
    {
      schema: {
        tags,
        operationId: 'createConnectLink',
        security: needs('customers:write'),
        summary: 'Make a link that takes the admin through consent',
        params: IdParams,
        response: { 201: z.object({ url: z.string(), expiresAt: z.iso.datetime() }), ...problems(404, 409) },
      },
    },
    async ({ params }, reply) => {
      return reply.code(201).send(await createConnectLink(deps, params.id));
    },
  );

  app.post(
    '/customers/:id/consent',
    {
      schema: {
        tags,
        operationId: 'reportConsent',
        security: needs('customers:write'),
        summary: "Hand over what Adobe's redirect brought to your own callback",
        description: 'Send `code`, with `apiAccessPoint` if the redirect had one, or else `error`.',
        params: IdParams,
        body: Consent,
        response: { 202: CustomerView, ...problems(404, 409) },
      },
    },
    async ({ params, body: { code, apiAccessPoint, error = '' } }, reply) => {
      const customer = unlessFailed(await requireCustomer(db, params.id));
      if (customer.platform !== 'oauth') throw wrongPlatform('A customer on Embed 2.0 needs no consent.');
      await workflows.sendConsent(customer.id, code ? { code, apiAccessPoint } : { error });
      return reply.code(202).send(viewOf(customer));
    },
  );
}

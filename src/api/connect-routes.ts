import { z } from 'zod';
import { fingerprint, randomSecret } from '../crypto/secrets.js';
import type { Dependencies } from '../grants/dependencies.js';
import { after, MINUTE } from '../grants/schedule.js';
import { addState, findLinkedCustomer } from '../store/connect-links.js';
import type { App } from './app.js';
import { browserCookie } from './browser-cookie.js';
import { awaitsActivation } from './consent-routes.js';
import { connectPage, deadLinkPage, failedPage } from './pages.js';

const STATE_LIFE = 30 * MINUTE;

const schema = { hide: true, params: z.object({ token: z.string() }) };

export function connectRoutes(app: App, { db, sign, workflows, shared, settings, now }: Dependencies) {
  const linkedTo = (token: string) => findLinkedCustomer(db, fingerprint(token), now());

  // Changes nothing, because mail scanners open links.
  app.get('/connect/:token', { schema }, async ({ params: { token } }, reply) => {
    const customer = await linkedTo(token);
    if (!customer) return reply.code(404).send(deadLinkPage());
    if (customer.status === 'failed') return reply.code(409).send(failedPage());
    return connectPage(customer, `${settings.publicUrl}/connect/${token}/authorize`);
  });

  app.get('/connect/:token/authorize', { schema, exposeHeadRoute: false }, async (request, reply) => {
    const { token } = request.params;
    const customer = await linkedTo(token);
    if (!customer) return reply.code(404).send(deadLinkPage());
    if (customer.status === 'failed') return reply.code(409).send(failedPage());

    const customerId = customer.id;
    const state = randomSecret();
    const browserHash = browserCookie(settings.publicUrl, state).set(reply, token);
    await addState(db, {
      stateHash: fingerprint(state),
      customerId,
      browserHash,
      expiresAt: after(now(), STATE_LIFE),
    });

    if (awaitsActivation(customer)) {
      // The admin need not wait for this, as their consent will say the same.
      shared
        .once(`activated ${customerId}`, () => workflows.sendActivated(customerId))
        .catch((err: unknown) => request.log.warn({ err, customerId }, 'Could not report an activation'));
    }
    return reply.redirect(sign.authorizeUrl(state));
  });
}

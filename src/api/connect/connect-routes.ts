import { z } from 'zod';
import { fingerprint, randomSecret } from '../../crypto/secrets.js';
import { reconnect } from '../../platforms/embed2/connect.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { after, MINUTE } from '../../tokens/schedule.js';
import { addState, findLinkedCustomer } from '../../store/connect-links.js';
import type { App } from '../http/app.js';
import { browserCookie } from './browser-cookie.js';
import { awaitsActivation } from '../v1/consent-routes.js';
import { connectPage, deadLinkPage, embed2Page, failedPage } from './pages.js';
import { withOutcome } from './return-url.js';

const STATE_LIFE = 30 * MINUTE;

const schema = { hide: true, params: z.object({ token: z.string() }) };

export function connectRoutes(app: App, deps: Dependencies) {
  const { db, sign, workflows, shared, settings, now } = deps;
  const linkedTo = (token: string) => findLinkedCustomer(db, fingerprint(token), now());
  const urlOf = (token: string) => `${settings.publicUrl}/connect/${token}`;

  // Changes nothing, because mail scanners open links.
  app.get('/connect/:token', { schema }, async ({ params: { token } }, reply) => {
    const customer = await linkedTo(token);
    if (!customer) return reply.code(404).send(deadLinkPage());
    if (customer.status === 'failed') return reply.code(409).send(failedPage());
    if (customer.platform === 'oauth') return connectPage(customer, `${urlOf(token)}/authorize`);

    // Embed 2.0 has no consent to give, so the link leads to where a consent would have.
    const { returnUrl } = customer.request;
    if (returnUrl && customer.status === 'connected')
      return reply.redirect(withOutcome(returnUrl, customer, 'connected'), 303);
    return embed2Page(customer, `${urlOf(token)}/authorize`);
  });

  app.get('/connect/:token/authorize', { schema, exposeHeadRoute: false }, async (request, reply) => {
    const { token } = request.params;
    const customer = await linkedTo(token);
    if (!customer) return reply.code(404).send(deadLinkPage());
    if (customer.status === 'failed') return reply.code(409).send(failedPage());

    if (customer.platform === 'embed2') {
      await reconnect(deps, customer.id);
      return reply.redirect(urlOf(token), 303);
    }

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

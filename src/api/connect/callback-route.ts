import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { readConsentError } from '../../acrobat-sign/errors.js';
import { fingerprint } from '../../crypto/secrets.js';
import { Consent } from '../../contract/request.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { claimState, markSignalled, type OAuthState } from '../../store/connect-links.js';
import { findConsent, type ConsentOutcome } from '../../store/consents.js';
import { findCustomer } from '../../store/customers.js';
import { findCurrentGrant } from '../../store/grants.js';
import type { ConsentAnswer } from '../../contract/workflows.js';
import type { App } from '../http/app.js';
import { browserCookie } from './browser-cookie.js';
import { badStatePage, failedPage, outcomePage, pendingPage } from './pages.js';
import { withOutcome } from './return-url.js';

/** How long the admin's browser is held for the outcome before it gets a page that reloads. */
const PATIENCE_MS = 10_000;

const Redirect = z.object({
  state: z.string(),
  code: Consent.shape.code,
  error: Consent.shape.error,
  api_access_point: Consent.shape.apiAccessPoint.catch(undefined),
});

export function callbackRoute(app: App, { db, workflows, sign, settings, now }: Dependencies) {
  /** Another tab has connected since this one left for Adobe, and one grant is enough. */
  async function isOvertaken({ customerId, grantId }: OAuthState) {
    const { status, grant } = (await findCurrentGrant(db, customerId)) ?? {};
    return status === 'connected' && grant?.id !== grantId;
  }

  async function outcomeOf(state: OAuthState, answer: ConsentAnswer): Promise<ConsentOutcome | undefined> {
    const { customerId } = state;
    if (!state.signalled) {
      if (await isOvertaken(state)) return 'connected';
      await workflows.sendConsent(customerId, answer);
      await markSignalled(db, state.stateHash);
    }
    if ('error' in answer) return readConsentError(answer.error).reason;

    const deadline = Date.now() + PATIENCE_MS;
    for (let pause = 20; Date.now() < deadline; pause = Math.min(pause * 1.5, 250)) {
      const consent = await findConsent(db, { customerId, codeHash: fingerprint(answer.code) });
      if (consent?.outcome) return consent.outcome;
      if (consent?.heldUpBy === 'terms_not_accepted') break;
      await sleep(pause);
    }
    return (await isOvertaken(state)) ? 'connected' : undefined;
  }

  app.get('/oauth/callback', { schema: { hide: true }, exposeHeadRoute: false }, async (request, reply) => {
    const { state: given = '', code, error, api_access_point } = Redirect.safeParse(request.query).data ?? {};
    const answer = error ? { error } : code && { code, apiAccessPoint: sign.trusted(api_access_point) };
    const { browserHash, linkToken } = browserCookie(settings.publicUrl, given).read(request);
    const claim = {
      stateHash: fingerprint(given),
      browserHash,
      answerHash: fingerprint(error ?? code ?? ''),
    };
    const state = answer && (await claimState(db, claim, now()));
    if (!answer || !state) return reply.code(400).send(badStatePage());

    const outcome = await outcomeOf(state, answer);
    const customer = await findCustomer(db, state.customerId);
    if (!customer) return reply.code(400).send(badStatePage());
    if (customer.status === 'failed') return reply.code(409).send(failedPage());
    if (!outcome) return reply.code(202).send(pendingPage(customer));

    const { returnUrl } = customer.request;
    if (returnUrl) return reply.redirect(withOutcome(returnUrl, customer, outcome), 303);
    return outcomePage(customer, outcome, `${settings.publicUrl}/connect/${linkToken}`);
  });
}

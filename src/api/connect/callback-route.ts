import { z } from 'zod';
import { ConsentFields } from '../../contract/request.js';
import type { ConsentAnswer } from '../../contract/workflows.js';
import { takeAnswer } from '../../operations/connect/take-answer.js';
import type { Dependencies } from '../../operations/dependencies.js';
import type { App } from '../http/app.js';
import { audienceOf } from './audience.js';
import { browserCookie } from './browser-cookie.js';
import { outcomePage, pendingPage, troublePage } from './pages.js';
import { withOutcome } from './return-url.js';

const Redirect = z.object({
  state: z.string(),
  code: ConsentFields.code.optional(),
  error: ConsentFields.error.optional(),
  api_access_point: ConsentFields.apiAccessPoint.optional().catch(undefined),
});

/** Nothing if the query is not one that Adobe would have written. */
function readRedirect(query: unknown): { state: string; answer: ConsentAnswer } | undefined {
  const { data } = Redirect.safeParse(query);
  if (!data) return undefined;
  const { state, code, error, api_access_point: apiAccessPoint } = data;
  if (error) return { state, answer: { error } };
  return code ? { state, answer: { code, apiAccessPoint } } : undefined;
}

export function callbackRoute(app: App, deps: Dependencies): void {
  const { publicUrl } = deps.settings;

  app.get('/oauth/callback', { schema: { hide: true }, exposeHeadRoute: false }, async (request, reply) => {
    const redirect = readRedirect(request.query);
    if (!redirect) return reply.code(400).send(troublePage(audienceOf(reply, deps.settings), 'startAgain'));

    const { browserHash, linkToken } = browserCookie(deps.settings, redirect.state).read(request);
    const result = await takeAnswer(deps, { ...redirect, browserHash });
    if (!result) return reply.code(400).send(troublePage(audienceOf(reply, deps.settings), 'startAgain'));

    const { customer, outcome } = result;
    const audience = audienceOf(reply, deps.settings, customer);
    if (customer.status === 'failed') return reply.code(409).send(troublePage(audience, 'setUpFailed'));
    if (!outcome) return reply.code(202).send(pendingPage(audience, customer));

    const { returnUrl } = customer.request;
    if (returnUrl) return reply.redirect(withOutcome(returnUrl, customer, outcome), 303);
    return outcomePage(audience, customer, outcome, `${publicUrl}/connect/${linkToken}`);
  });
}

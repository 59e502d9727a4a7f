import { AdobeError } from '../../acrobat-sign/errors.js';
import { pathWithinApi } from '../../acrobat-sign/relay-path.js';
import { createThrottledCalls } from '../../acrobat-sign/relay-throttle.js';
import { IdParams } from '../../contract/queries.js';
import { explain } from '../../contract/reasons.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { invalidField } from '../../operations/errors.js';
import { relayForCustomer } from '../../operations/proxy.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { Problem } from '../http/problems.js';
import { actingUser } from './acting-user.js';
import { beginTokenCheck } from './early-token-check.js';
import { callerOf, holdIfSmall, sendRefusal } from './proxy-exchange.js';

/** `/v1/customers/{id}/sign/`, however its letters are encoded. */
const FIRST_FOUR_SEGMENTS = /^(?:[^/]*(?:\/|$)){5}/;

const UNTRUSTED_HOST = explain({
  platform: 'oauth',
  status: 'connected',
  reason: 'untrusted_host',
  adobeCode: null,
});

/** It needs a scope of its own, in which no body is parsed. */
export function proxyRoute(app: App, deps: Dependencies): void {
  leaveBodiesUnread(app);
  const throttled = createThrottledCalls(deps.now);

  app.route({
    method: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
    url: '/customers/:id/sign/*',
    // It is described in openapi/proxy.ts.
    schema: { hide: true, security: needs('proxy'), params: IdParams },
    config: { alongsideKeyCheck: (request) => beginTokenCheck(deps, request) },
    async handler({ params: { id }, raw, method, url, earlyTokenCheck }, reply) {
      const asGiven = pathWithinApi(afterSignSegment(url));
      if (asGiven === undefined) throw invalidField('path', 'must stay below api/rest/v6/');
      const given = { path: asGiven, headers: raw.headers };
      const { user, served, path, headers } = await actingUser(deps, id, given, earlyTokenCheck);

      const call = { method, path, headers, caller: callerOf(reply), body: await holdIfSmall(raw) };
      const result = await relayForCustomer(deps, throttled, { customerId: id, user, call }, served).catch(
        (error: unknown) => {
          throw error instanceof AdobeError ? toGatewayProblem(error) : error;
        },
      );
      if (result.kind === 'refused') sendRefusal(reply, result.refusal);
    },
  });
}

function leaveBodiesUnread(app: App): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));
  // Fastify refuses a Content-Type that it cannot parse, but that is for Adobe to judge. `raw` keeps the true one.
  app.addHook('onRequest', (request, _reply, done) => {
    if ('content-type' in request.headers) request.headers = { 'content-type': 'application/octet-stream' };
    done();
  });
}

/** The router's own wildcard is decoded, and Adobe must get the URL as it was written. */
function afterSignSegment(url: string): string {
  return url.replace(FIRST_FOUR_SEGMENTS, '');
}

function toGatewayProblem({ reason, code, message, outcomeUnknown }: AdobeError): Problem {
  if (reason === 'untrusted_host') return new Problem(502, reason, UNTRUSTED_HOST);
  const outcome = outcomeUnknown ? 'Adobe may or may not have acted on it.' : 'It did not reach Adobe.';
  return new Problem(code === 'TIMEOUT' ? 504 : 502, 'adobe_unavailable', `${message} ${outcome}`);
}

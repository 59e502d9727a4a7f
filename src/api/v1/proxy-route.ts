import { classify, type AdobeError } from '../../acrobat-sign/errors.js';
import { holdIfSmall, pathWithinApi, relay, type Relayed } from '../../acrobat-sign/relay.js';
import { IdParams } from '../../contract/queries.js';
import { explain } from '../../contract/reasons.js';
import type { TokenView } from '../../contract/views.js';
import { invalidField } from '../../operations/errors.js';
import { replaceRefusedToken } from '../../operations/proxy.js';
import { readToken } from '../../operations/tokens.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { needs } from '../http/access.js';
import { actingUser } from './acting-user.js';
import type { App } from '../http/app.js';
import { Problem } from '../http/problems.js';

const UNTRUSTED_HOST = explain({
  platform: 'oauth',
  status: 'connected',
  reason: 'untrusted_host',
  adobeCode: null,
});

export function proxyRoute(app: App, deps: Dependencies): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));

  async function send({ apiAccessPoint, accessToken }: TokenView, call: Relayed) {
    if (!deps.sign.trusted(apiAccessPoint)) throw new Problem(502, 'untrusted_host', UNTRUSTED_HOST);
    const count = (outcome: string) => deps.metrics.countCall('proxy', apiAccessPoint, outcome);
    const answer = await relay(apiAccessPoint, accessToken, call).catch((error: unknown) => {
      const { code, message } = error as AdobeError;
      if (!call.signal.aborted) count('adobe_unavailable');
      const detail = `${message} Adobe may or may not have acted on it.`;
      throw new Problem(code === 'TIMEOUT' ? 504 : 502, 'adobe_unavailable', detail);
    });
    count(answer.status < 400 ? 'ok' : classify('proxy', answer.status, ''));
    return answer;
  }

  app.route({
    method: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
    url: '/customers/:id/sign/*',
    // OpenAPI has no way to write a path of many segments.
    schema: { hide: true, security: needs('proxy'), params: IdParams },
    async handler({ params: { id }, raw, method, headers, url }, reply) {
      const path = pathWithinApi(url.split('/').slice(5).join('/'));
      if (path === undefined) throw invalidField('path', 'must stay below api/rest/v6/');
      const { user, ...onward } = await actingUser(deps, id, { path, headers });
      const used = await readToken(deps, id, { user });

      const over = new AbortController();
      reply.raw.once('close', () => {
        if (!reply.raw.writableFinished || !raw.complete) over.abort();
        // Adobe may answer before an upload has ended. The caller can read that only once the rest is taken off it.
        raw.unpipe().resume();
      });
      const body = await holdIfSmall(raw).catch(() => {
        throw invalidField('body', 'was cut short');
      });
      const call = { method, ...onward, body, signal: over.signal };

      let answer = await send(used.token, call);
      if (answer.stale) {
        const replacement = await replaceRefusedToken(deps, id, { used, stale: answer.stale, user });
        if (replacement && Buffer.isBuffer(body)) answer = await send(replacement.token, call);
      }
      return reply.code(answer.status).headers(answer.headers).send(answer.body);
    },
  });
}

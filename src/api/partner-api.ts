import { timingSafeEqual } from 'node:crypto';
import { fingerprint } from '../crypto/secrets.js';
import type { Dependencies } from '../grants/dependencies.js';
import type { App } from './app.js';
import { consentRoutes } from './consent-routes.js';
import { customerRoutes } from './customer-routes.js';
import { invalidField, Problem, unsupportedMediaType } from './problems.js';
import { tokenRoutes } from './token-routes.js';

/** Everything under `/v1`. */
export function partnerApi(app: App, deps: Dependencies) {
  const expected = Buffer.from(fingerprint(deps.settings.apiKey ?? ''));

  app.addHook('onRequest', (request, reply, done) => {
    reply.header('cache-control', 'no-store');
    const key = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (key && timingSafeEqual(Buffer.from(fingerprint(key)), expected)) return done();
    reply.header('www-authenticate', 'Bearer');
    done(new Problem(401, 'unauthorized', 'Send a valid key as Authorization: Bearer <API key>.'));
  });

  // Many clients name a content type though they send no body, so an empty one always passes.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request, body: Buffer, done) => {
    if (body.length === 0) return done(null, undefined);
    if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
      return done(unsupportedMediaType());
    let parsed: unknown;
    try {
      parsed = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
    } catch {
      return done(invalidField('body', 'must be JSON in UTF-8'));
    }
    done(null, parsed);
  });

  customerRoutes(app, deps);
  consentRoutes(app, deps);
  tokenRoutes(app, deps);
}

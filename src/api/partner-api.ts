import { timingSafeEqual } from 'node:crypto';
import { fingerprint } from '../crypto/secrets.js';
import type { Dependencies } from '../grants/dependencies.js';
import type { App } from './app.js';
import { consentRoutes } from './consent-routes.js';
import { customerRoutes } from './customer-routes.js';
import { Problem } from './problems.js';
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

  customerRoutes(app, deps);
  consentRoutes(app, deps);
  tokenRoutes(app, deps);
}

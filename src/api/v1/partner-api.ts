import type { Dependencies } from '../../operations/dependencies.js';
import { requireKeys } from '../http/access.js';
import type { App } from '../http/app.js';
import { consentRoutes } from './consent-routes.js';
import { customerRoutes } from './customer-routes.js';
import { eventRoutes } from './event-routes.js';
import { historyRoute } from './history-route.js';
import { proxyRoute } from './proxy-route.js';
import { tokenRoutes } from './token-routes.js';
import { userRoutes } from './user-routes.js';

/** Everything under `/v1`. */
export async function partnerApi(app: App, deps: Dependencies): Promise<void> {
  requireKeys(app, deps);
  customerRoutes(app, deps);
  historyRoute(app, deps);
  consentRoutes(app, deps);
  userRoutes(app, deps);
  tokenRoutes(app, deps);
  eventRoutes(app, deps);
  // In a scope of its own, as it parses no body.
  await app.register((scope: App, _options, done) => {
    proxyRoute(scope, deps);
    done();
  });
}

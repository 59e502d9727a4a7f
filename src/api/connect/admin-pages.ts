import cookie from '@fastify/cookie';
import type { Dependencies } from '../../operations/dependencies.js';
import type { App } from '../http/app.js';
import { callbackRoute } from './callback-route.js';
import { connectRoutes } from './connect-routes.js';
import { audienceOf } from './audience.js';
import { styleSourceFor } from './style.js';
import { troublePage } from './pages.js';
import { servePages } from '../http/serve-pages.js';

/** What a customer's admin sees. */
export async function adminPages(app: App, deps: Dependencies): Promise<void> {
  await app.register(cookie);
  const { brand } = deps.settings;
  await servePages(app, { styleSrc: [styleSourceFor(brand)] }, (_problem, reply) =>
    troublePage(audienceOf(reply, deps.settings), 'trouble'),
  );
  connectRoutes(app, deps);
  callbackRoute(app, deps);
}

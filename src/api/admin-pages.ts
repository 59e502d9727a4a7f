import cookie from '@fastify/cookie';
import helmet from '@fastify/helmet';
import type { Dependencies } from '../grants/dependencies.js';
import type { App } from './app.js';
import { callbackRoute } from './callback-route.js';
import { connectRoutes } from './connect-routes.js';
import { STYLE_HASH } from './html.js';
import { troublePage } from './pages.js';
import { toProblem } from './problems.js';

const HTML = 'text/html; charset=utf-8';

/** What a customer's admin sees. The URLs hold secrets, so nothing is cached or sent on as a referrer. */
export async function adminPages(app: App, deps: Dependencies) {
  await app.register(cookie);
  await app.register(helmet, {
    strictTransportSecurity: false,
    // A partner may open the link in a pop-up, and want its opener back at returnUrl.
    crossOriginOpenerPolicy: false,
    contentSecurityPolicy: {
      useDefaults: false,
      directives: {
        defaultSrc: ["'none'"],
        styleSrc: [STYLE_HASH],
        imgSrc: ['data:'],
        baseUri: ["'none'"],
        formAction: ["'none'"],
        frameAncestors: ["'none'"],
      },
    },
  });
  app.addHook('onRequest', (_request, reply, done) => {
    reply.type(HTML).header('cache-control', 'no-store');
    done();
  });
  app.setErrorHandler((error, request, reply) =>
    reply.code(toProblem(error, request).status).type(HTML).send(troublePage()),
  );

  connectRoutes(app, deps);
  callbackRoute(app, deps);
}

import cookie from '@fastify/cookie';
import formbody from '@fastify/formbody';
import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import { accountEndpoints } from './account-endpoints.js';
import { serveActivationPages } from './activation-pages.js';
import { agreementEndpoints } from './agreement-endpoints.js';
import { serveConsentPages } from './consent-pages.js';
import { serveControls } from './control-routes.js';
import type { Controls } from './controls.js';
import { changeEndpoints } from './change-endpoints.js';
import { embedEndpoints } from './embed-endpoints.js';
import { embedTokenEndpoints } from './embed-tokens.js';
import { serveEndpoints } from './endpoints.js';
import { html, sendPage } from './html.js';
import { SimulatorError } from './inputs.js';
import { migrationEndpoints } from './migration-endpoints.js';
import { oauthEndpoints } from './oauth-endpoints.js';
import { serveSigningPage } from './signing.js';
import { webhookEndpoints } from './webhook-endpoints.js';
import type { World } from './world.js';

const statusOf = (error: FastifyError) => (error instanceof SimulatorError ? 400 : (error.statusCode ?? 500));

export function createServer(world: World, controls: Controls): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true });

  app.setNotFoundHandler((_request, reply) =>
    reply.code(404).send({ code: 'NOT_FOUND', message: 'The simulator has no such path.' }),
  );
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    const status = statusOf(error);
    const code = status < 500 ? 'BAD_REQUEST' : 'MISC_SERVER_ERROR';
    return reply.code(status).send({ code, message: error.message });
  });

  serveControls(app, controls);

  app.register((api, _options, done) => {
    serveEndpoints(api, world, [
      ...accountEndpoints,
      ...oauthEndpoints,
      ...migrationEndpoints,
      ...agreementEndpoints,
      ...webhookEndpoints,
      ...embedTokenEndpoints,
      ...embedEndpoints,
      ...changeEndpoints,
    ]);
    done();
  });

  app.register(async (pages) => {
    await pages.register(cookie).register(formbody);
    pages.setErrorHandler((error: FastifyError, _request, reply) =>
      sendPage(reply.code(statusOf(error)), 'This cannot go on', html`<p role="alert">${error.message}</p>`),
    );
    serveActivationPages(pages, world);
    serveConsentPages(pages, world);
    serveSigningPage(pages, world);
  });

  return app;
}

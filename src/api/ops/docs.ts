import swaggerUi from '@fastify/swagger-ui';
import type { App } from '../http/app.js';
import { pathPrefixOf, relativeRoot } from '../http/path-prefix.js';

export async function docsRoutes(app: App, publicUrl: string): Promise<void> {
  /** With no `servers`, tools call the root of the host, and would send the API key outside a path prefix. */
  function withServers(document: object, { url }: { url: string }): object {
    if (!pathPrefixOf(publicUrl)) return document;
    return { ...document, servers: [{ url: relativeRoot(url) }] };
  }

  app.get('/openapi.json', { schema: { hide: true } }, (request) => withServers(app.swagger(), request));
  await app.register(swaggerUi, {
    routePrefix: '/docs',
    uiConfig: { layout: 'BaseLayout' },
    theme: { title: 'sign-provisioner API' },
    transformSpecification: withServers,
    transformSpecificationClone: false,
  });
}

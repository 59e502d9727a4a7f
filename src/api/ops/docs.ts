import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { version } from '../../contract/version.js';
import type { App } from '../http/app.js';
import { pathPrefixOf, relativeRoot } from '../http/path-prefix.js';

/** Must come before the routes that it is to describe. */
export async function collectSchemas(app: App): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'sign-provisioner',
        version,
        description: 'Creates Adobe Acrobat Sign accounts for your customers and keeps their tokens alive.',
      },
      components: { securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } } },
      security: [{ apiKey: [] }],
    },
    transform: jsonSchemaTransform,
    transformObject: jsonSchemaTransformObject,
  });
}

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

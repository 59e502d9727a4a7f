import swagger from '@fastify/swagger';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { version } from '../../contract/version.js';
import type { App } from '../http/app.js';
import type { Document } from './json-schema.js';
import { nameSchemas } from './name-schemas.js';
import { PROXY_SCHEMAS, proxyPaths } from './proxy.js';
import { completeResponses } from './responses.js';
import { WEBHOOKS } from './webhooks.js';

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
    transformObject: (collected) => finish(jsonSchemaTransformObject(collected)),
  });
}

/** Adds what no route's schema says, and puts the whole into the form that generators read best. */
function finish(collected: object): object {
  // The copy through JSON also parts the objects that several routes share.
  const document = JSON.parse(JSON.stringify(collected)) as Document;
  Object.assign(document.paths, proxyPaths());
  Object.assign(document.components.schemas, PROXY_SCHEMAS);
  nameSchemas(document);
  completeResponses(document);
  return { ...document, webhooks: WEBHOOKS };
}

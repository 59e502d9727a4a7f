import { timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { fingerprint } from '../../crypto/secrets.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { SCOPES, type Scope } from '../../contract/scopes.js';
import { findLiveApiKey } from '../../store/api-keys.js';
import type { App } from './app.js';
import { Problem } from './problems.js';

/** A route's `security`. The OpenAPI text and the check both read it. */
export const needs = (scope: Scope) => [{ apiKey: [scope] }];

const scopeOf = (request: FastifyRequest) => request.routeOptions.schema?.security?.[0]?.apiKey?.[0];

export const bearerOf = (request: FastifyRequest) =>
  /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];

/** Returns a function that finds the live key with a given fingerprint. */
export function keyFinder({ db, settings }: Dependencies) {
  const first = settings.apiKey && Buffer.from(fingerprint(settings.apiKey));
  const firstKey = { id: 'API_KEY', name: 'API_KEY', scopes: [...SCOPES] };
  return async (keyHash: string) =>
    first && timingSafeEqual(Buffer.from(keyHash), first) ? firstKey : findLiveApiKey(db, keyHash);
}

/** A route that names no scope is refused to every key. */
export function requireKeys(app: App, deps: Dependencies) {
  const findKey = keyFinder(deps);
  app.addHook('onRequest', async (request, reply) => {
    reply.header('cache-control', 'no-store');
    const scope = scopeOf(request);
    // Adobe's SDK sends its token, which through the proxy is our key, under a header of its own.
    const given = bearerOf(request) ?? (scope === 'proxy' ? request.headers['access-token'] : undefined);
    const key = typeof given === 'string' ? await findKey(fingerprint(given)) : undefined;
    if (!key) {
      reply.header('www-authenticate', 'Bearer');
      throw new Problem(401, 'unauthorized', 'Send a valid key as Authorization: Bearer <API key>.');
    }
    if (!key.scopes.some((held) => held === scope)) {
      throw new Problem(403, 'insufficient_scope', `This route needs a key with the scope ${String(scope)}.`);
    }
    request.actor = key;
  });
}

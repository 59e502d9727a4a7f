import { z } from 'zod';
import { explain } from '../../contract/reasons.js';
import { readUserToken } from '../../platforms/embed2/tokens.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { readToken } from '../../platforms/oauth/read.js';
import type { Wanted } from '../../tokens/serve-or-renew.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { IdParams, requireCustomer, UserName } from './customer-view.js';
import { invalidField, notFound, Problem, problems, wrongPlatform, wrongStatus } from '../http/problems.js';

const tags = ['Tokens'];

export const Token = z
  .object({
    accessToken: z.string(),
    tokenType: z.literal('Bearer'),
    expiresAt: z.iso.datetime(),
    apiAccessPoint: z.string(),
    webAccessPoint: z.string().nullable(),
    shard: z.string(),
  })
  .meta({ id: 'Token' });

/** The platform of new customers is asked first, so that a deployment with one kind pays nothing for the other. */
const READERS = { oauth: [readToken, readUserToken], embed2: [readUserToken, readToken] } as const;

export async function tokenFor(deps: Dependencies, id: string, wanted: Wanted) {
  const [likely, other] = READERS[deps.settings.platform];
  const reading = (await likely(deps, id, wanted)) ?? (await other(deps, id, wanted));
  switch (reading?.outcome) {
    case undefined:
      throw notFound();
    case 'token':
      return reading.token;
    case 'not_connected':
      if (!reading.status) throw notFound();
      throw wrongStatus({ ...(await requireCustomer(deps.db, id)), status: reading.status });
    case 'no_such_user':
      throw new Problem(404, 'user_not_found', 'This customer has no such user.');
    case 'no_users':
      throw wrongPlatform(
        'This customer has one token, for the whole account. The proxy takes ?user= for it.',
      );
    case 'life_too_short':
      throw invalidField('minTtl', `is more than the ${reading.lifeMs / 1000} seconds that a token lives`);
    case 'unavailable':
      throw new Problem(503, 'token_unavailable', explain({ status: 'connected', ...reading }), {
        reason: reading.reason,
        retryAfterMs: reading.retryAfterMs,
      });
  }
}

export function tokenRoutes(app: App, deps: Dependencies) {
  const response = { 200: Token, ...problems(404, 409) };

  app.get(
    '/customers/:id/token',
    {
      schema: {
        tags,
        operationId: 'getToken',
        security: needs('tokens:read'),
        summary: 'A valid access token, and the shard to use it on',
        params: IdParams,
        querystring: z.strictObject({
          user: UserName.optional(),
          minTtl: z.coerce
            .number()
            .int()
            .min(0)
            .max(86_400)
            .optional()
            .meta({ description: 'Refresh first if the token has fewer seconds left.' }),
        }),
        response,
      },
      // Checking our own reply against its schema would be a twentieth of each read.
      serializerCompiler: () => JSON.stringify,
    },
    ({ params, query }) =>
      tokenFor(deps, params.id, { user: query.user, minTtlMs: query.minTtl && query.minTtl * 1000 }),
  );

  app.post(
    '/customers/:id/token/refresh',
    {
      schema: {
        tags,
        operationId: 'refreshToken',
        security: needs('tokens:read'),
        summary: 'Refresh now, and look up the shard again',
        description: 'For when Adobe answers `INVALID_ACCESS_TOKEN` or `INVALID_API_ACCESS_POINT`.',
        params: IdParams,
        querystring: z.strictObject({ user: UserName.optional() }),
        response,
      },
    },
    ({ params, query }) => tokenFor(deps, params.id, { user: query.user, refreshIf: () => true }),
  );
}

import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { isAdobeError, type AdobeError } from '../../acrobat-sign/errors.js';
import { explain } from '../../contract/reasons.js';
import { UserRequest } from '../../contract/request.js';
import { createUser } from '../../platforms/embed2/users.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { reportFailure } from '../../tokens/failures.js';
import { findUser } from '../../store/users.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { IdParams, requireCustomer } from './customer-view.js';
import { notFound, Problem, problems, wrongPlatform, wrongStatus } from '../http/problems.js';

export const UserView = z
  .object({
    userId: z.string(),
    email: z.string(),
    address: z.string().meta({ description: 'What Adobe knows the user by, on your claimed domain.' }),
    firstName: z.string(),
    lastName: z.string(),
    isAdmin: z.boolean(),
  })
  .meta({ id: 'User' });

export function userRoutes(app: App, deps: Dependencies) {
  function refusal(id: string, error: unknown) {
    const cause = reportFailure(deps, id, error);
    const detail = explain({ status: 'connected', ...cause });
    if (isAdobeError(error, 'user_rejected', 'seats_exhausted'))
      return new Problem(409, cause.reason, detail);
    return new Problem(503, 'user_unavailable', `The user may not exist yet: repeat the request. ${detail}`, {
      reason: cause.reason,
      retryAfterMs: (error as AdobeError).facts.retryAfterMs ?? 0,
    });
  }

  app.post(
    '/customers/:id/users',
    {
      schema: {
        tags: ['Customers'],
        operationId: 'createUser',
        security: needs('customers:write'),
        summary: 'Add a user to a customer on Embed 2.0',
        description:
          '201 if this request added the user, 200 for a repeat. The email is the idempotency key.',
        params: IdParams,
        body: UserRequest,
        response: { 200: UserView, 201: UserView, ...problems(404, 409) },
      },
    },
    async ({ params: { id }, body }, reply) => {
      const customer = await requireCustomer(deps.db, id);
      if (customer.platform !== 'embed2')
        throw wrongPlatform(
          "This customer's users are its own. Add one through the proxy, with Adobe's POST /users.",
        );
      if (customer.status !== 'connected') throw wrongStatus(customer);

      const isNew = await createUser(deps, customer, body).catch((error: unknown) => {
        throw refusal(id, error);
      });
      const user = (await findUser(deps.db, id, body.email))?.user;
      if (!user) throw notFound();
      if (!isDeepStrictEqual(user, { ...user, ...body }))
        throw new Problem(409, 'user_conflict', 'A user with this email has other details.');
      return reply.code(isNew ? 201 : 200).send(user);
    },
  );
}

import { IdParams } from '../../contract/queries.js';
import { UserRequest } from '../../contract/request.js';
import { UserView } from '../../contract/views.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { addUser } from '../../operations/users.js';
import { actorOf, needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { problems } from '../http/problems.js';

export function userRoutes(app: App, deps: Dependencies): void {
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
    async (request, reply) => {
      const { user, isNew } = await addUser(deps, request.params.id, request.body, actorOf(request));
      return reply.code(isNew ? 201 : 200).send(user);
    },
  );
}

import type { FastifyRequest } from 'fastify';
import type { Dependencies } from '../../operations/dependencies.js';
import { addAction, type Actor } from '../../store/actions.js';
import type { App } from './app.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** The key that the request was let in with. */
    actor?: Actor;
    /** The customer that it is about, where the path does not say. */
    customerId?: string;
  }
}

export const customerIdOf = (request: FastifyRequest) =>
  request.customerId ?? (request.params as { id?: string } | undefined)?.id;

/** Records which key made each change, under the route's operation id, before the caller hears of it. */
export function recordActions(app: App, { db }: Dependencies) {
  app.addHook('onSend', async (request, { statusCode }) => {
    const { method, actor, routeOptions, log } = request;
    const [action, customerId] = [routeOptions.schema?.operationId, customerIdOf(request)];
    // A 503 can come after the change: a disconnect holds though Temporal could not be told.
    const mayHaveChanged = !['GET', 'HEAD'].includes(method) && (statusCode < 400 || statusCode === 503);
    if (!mayHaveChanged || !action || !actor || !customerId) return;
    await addAction(db, customerId, action, actor).catch((err: unknown) =>
      log.error({ err, customerId, action, keyId: actor.id }, 'Could not record an action'),
    );
  });
}

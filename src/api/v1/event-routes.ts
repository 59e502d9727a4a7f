import { z } from 'zod';
import { PLATFORMS } from '../../contract/platform.js';
import { STATUSES } from '../../contract/status.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { deliverAgain } from '../../store/deliveries.js';
import { listEvents, publicEvent } from '../../store/events.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { PageSize } from './customer-view.js';
import { invalidField, Problem, problems } from '../http/problems.js';

const tags = ['Events'];

export const Event = z
  .object({
    id: z.string(),
    type: z.string().meta({
      description: '`customer.<status>`, `customer.reminder`, `customer.user_created` or `customer.erased`.',
    }),
    timestamp: z.iso.datetime(),
    data: z.object({
      id: z.string().meta({ description: "The customer's id." }),
      platform: z.enum(PLATFORMS).optional(),
      status: z.enum(STATUSES).optional(),
      reason: z.string().nullable().optional(),
      day: z.int().optional().meta({ description: 'Of a reminder: 1, 3 or 7.' }),
      userId: z.string().optional().meta({ description: 'Of the user that was created.' }),
    }),
  })
  .meta({ id: 'Event' });

export function eventRoutes(app: App, { db, settings }: Dependencies) {
  app.get(
    '/events',
    {
      schema: {
        tags,
        operationId: 'listEvents',
        security: needs('customers:read'),
        summary: 'Every status change and reminder, oldest first',
        description:
          '`nextCursor` is null on an empty page alone. Ask again later with the cursor that you had.',
        querystring: z.strictObject({
          limit: PageSize,
          cursor: z
            .guid()
            .or(z.literal(''))
            .optional()
            .meta({ description: 'The id of the last event that you have from this feed.' }),
        }),
        response: {
          200: z.object({ items: z.array(Event), nextCursor: z.string().nullable() }),
          ...problems(),
        },
      },
    },
    async ({ query: { cursor, limit } }) => {
      const events = await listEvents(db, cursor === '' ? undefined : cursor, limit);
      if (!events) throw invalidField('cursor', 'must be the id of an event that this feed gave');
      return { items: events.map(publicEvent), nextCursor: events.at(-1)?.id ?? null };
    },
  );

  app.post(
    '/events/:eventId/redeliver',
    {
      schema: {
        tags,
        operationId: 'redeliverEvent',
        security: needs('operate'),
        summary: "Send an event's webhook again, with three more days of retries",
        params: z.object({ eventId: z.guid() }),
        response: { 202: Event, ...problems(404, 409) },
      },
    },
    async (request, reply) => {
      if (!settings.webhook) throw new Problem(409, 'webhooks_off', 'WEBHOOK_URL is not set.');
      const event = await deliverAgain(db, request.params.eventId);
      if (!event) throw new Problem(404, 'event_not_found', 'There is no event with this id.');
      request.customerId = event.data.id;
      return reply.code(202).send(publicEvent(event));
    },
  );
}

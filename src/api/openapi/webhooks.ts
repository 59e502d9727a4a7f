import { EVENT } from './examples.js';
import { refTo, type Parameter, type Paths } from './json-schema.js';

function header(name: string, description: string): Parameter {
  return { name, in: 'header', required: true, description, schema: { type: 'string' } };
}

/** What the service sends to the partner. */
export const WEBHOOKS: Paths = {
  event: {
    post: {
      operationId: 'receiveEvent',
      tags: ['Events'],
      summary: 'An event, posted to WEBHOOK_URL',
      description:
        'It is a Standard Webhook, signed with `WEBHOOK_SECRET`. Verify it before you parse it. An event can come twice or out of order, so go by `id` and `timestamp`, and ignore a `type` that you do not know.',
      security: [],
      parameters: [
        header('webhook-id', "The event's id, the same in every delivery."),
        header('webhook-timestamp', 'When this delivery was signed, in seconds since 1970.'),
        header('webhook-signature', '`v1,` and the HMAC-SHA256 of `<id>.<timestamp>.<body>`, in base64.'),
      ],
      requestBody: {
        required: true,
        content: { 'application/json': { schema: refTo('Event'), example: EVENT } },
      },
      responses: {
        '2XX': { description: 'You have taken the event. Answer within ten seconds.' },
        default: { description: 'The event is sent again, for three days at most.' },
      },
    },
  },
};

import { STATUS_CODES } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { explain } from '../../contract/reasons.js';
import { describeErrors, fieldErrors } from '../../contract/request.js';
import type { Customer } from '../../store/customers.js';
import { DatabaseUnavailable } from '../../store/database.js';
import { TemporalUnavailable } from '../../temporal/workflows.js';

export const BODY_LIMIT = 16 * 1024;

const ProblemBody = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    code: z.string().meta({ description: 'Stable: branch on this.' }),
    detail: z.string(),
    reason: z.string().nullable().optional(),
    errors: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
  })
  .meta({ id: 'Problem' });

export class Problem extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    detail: string,
    readonly more: Pick<z.output<typeof ProblemBody>, 'reason' | 'errors'> & { retryAfterMs?: number } = {},
  ) {
    super(detail);
  }
}

export const notFound = () => new Problem(404, 'customer_not_found', 'There is no customer with this id.');

/** The customer's status does not allow this, and is the code. */
export const wrongStatus = (customer: Customer) =>
  new Problem(409, customer.status, explain(customer), { reason: customer.reason });

export const wrongPlatform = (detail: string) => new Problem(409, 'wrong_platform', detail);

export const invalid = (error: z.ZodError) =>
  new Problem(400, 'invalid_request', describeErrors(error), { errors: fieldErrors(error) });

export const invalidField = (field: string, message: string) =>
  new Problem(400, 'invalid_request', `${field}: ${message}`, { errors: [{ field, message }] });

export function toProblem(error: unknown, request: FastifyRequest) {
  if (error instanceof Problem) return error;
  if (error instanceof DatabaseUnavailable || error instanceof TemporalUnavailable) {
    request.log.warn(error.message);
    const [code, name] =
      error instanceof DatabaseUnavailable
        ? ['database_unavailable', 'Postgres']
        : ['temporal_unavailable', 'Temporal'];
    return new Problem(503, code, `${name} cannot be reached. It is safe to repeat the request.`, {
      retryAfterMs: 2000,
    });
  }
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode === 413)
    return new Problem(
      413,
      'body_too_large',
      `A body may have ${request.routeOptions.bodyLimit} bytes at most.`,
    );
  if (statusCode === 415) return unsupportedMediaType();
  if (statusCode < 500)
    return new Problem(400, 'invalid_request', 'The URL or a header is malformed or too long.');
  request.log.error({ err: error }, 'A request met an unexpected error');
  return new Problem(500, 'internal_error', `Something went wrong. The log has it under ${request.id}.`);
}

export const unsupportedMediaType = () =>
  new Problem(415, 'unsupported_media_type', 'Send the body with Content-Type: application/json.');

export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply) {
  const { status, code, message, more } = toProblem(error, request);
  const { retryAfterMs, ...fields } = more;
  if (retryAfterMs !== undefined) reply.header('retry-after', Math.max(1, Math.ceil(retryAfterMs / 1000)));
  const body = { type: 'about:blank', title: STATUS_CODES[status], status, code, detail: message, ...fields };
  reply.code(status).type('application/problem+json').send(JSON.stringify(body));
}

const MEANINGS = {
  400: 'The request is invalid; `errors` names the fields.',
  401: 'The API key is missing or wrong.',
  403: "The API key lacks this route's scope.",
  404: 'There is no such customer, user or event.',
  409: "The customer's status, platform or details do not allow this.",
  413: 'The body is too large.',
  415: 'The body is not JSON.',
  503: 'Not possible now. Repeat it after `Retry-After` seconds.',
};

/** The problem documents of a route, for its schema. */
export function problems(...statuses: (404 | 409)[]) {
  return Object.fromEntries(
    ([400, 401, 403, 413, 415, 503, ...statuses] as const).map((status) => [
      status,
      { description: MEANINGS[status], content: { 'application/problem+json': { schema: ProblemBody } } },
    ]),
  );
}

import { z } from 'zod';
import { existingAccountProblem, PLATFORMS } from '../../contract/platform.js';
import { CustomerId, CustomerRequest, printable } from '../../contract/request.js';
import { STATUSES } from '../../contract/status.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { disconnect } from '../../platforms/oauth/revoke.js';
import {
  admitCustomer,
  deleteCustomer,
  listCustomers,
  updateCustomer,
  withCustomer,
  type Admission,
} from '../../store/customers.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { CustomerView, IdParams, PageSize, requireCustomer, viewOf } from './customer-view.js';
import { invalidField, notFound, Problem, problems, wrongStatus } from '../http/problems.js';

const tags = ['Customers'];

export const ListQuery = z.strictObject({
  status: z.enum(STATUSES).optional(),
  platform: z.enum(PLATFORMS).optional(),
  shard: printable(100).optional(),
  q: printable(200).optional().meta({ description: "Part of the id, the company or the admin's email." }),
  limit: PageSize,
  cursor: printable(300).optional().meta({ description: 'The `nextCursor` of the page before.' }),
});

export function customerRoutes(app: App, deps: Dependencies) {
  const { db, workflows, settings } = deps;

  /** Returns whether this request was the one that started the run. */
  async function startOnboarding({ outcome, customer }: Admission) {
    try {
      return await workflows.startOnboarding(customer.id, {
        platform: customer.platform,
        replace: outcome === 'restarted',
      });
    } catch (error) {
      await withCustomer(db, customer.id, async (tx, stored) => {
        const silent = stored.status === 'provisioning' && !stored.reason;
        if (silent) await updateCustomer(tx, stored, { reason: 'workflow_not_started' });
      });
      throw error;
    }
  }

  app.post(
    '/customers',
    {
      schema: {
        tags,
        operationId: 'createCustomer',
        security: needs('customers:write'),
        summary: 'Start onboarding a customer',
        description:
          '202 if this request started it, 200 for a repeat. A customer that `failed` starts again.',
        body: CustomerRequest,
        response: { 200: CustomerView, 202: CustomerView, ...problems(409) },
      },
    },
    async (request, reply) => {
      const { body } = request;
      const problem = existingAccountProblem(body, settings.platforms);
      if (problem) throw invalidField('existingAccount', problem);
      const admission = await db.transaction((tx) => admitCustomer(tx, body, settings));
      const { outcome, customer } = admission;
      if (outcome === 'conflict') {
        throw new Problem(409, 'customer_conflict', 'A customer with this id has other details.', {
          errors: [{ field: 'id', message: 'is taken' }],
        });
      }
      if (outcome !== 'repeated') request.customerId = customer.id;
      const started = customer.status === 'provisioning' && (await startOnboarding(admission));
      const first = outcome !== 'repeated' || (started && customer.reason === 'workflow_not_started');
      reply.code(first ? 202 : 200).header('location', `/v1/customers/${encodeURIComponent(customer.id)}`);
      return viewOf(customer.reason === 'workflow_not_started' ? { ...customer, reason: null } : customer);
    },
  );

  app.get(
    '/customers',
    {
      schema: {
        tags,
        operationId: 'listCustomers',
        security: needs('customers:read'),
        summary: 'List customers, in the order of their ids',
        querystring: ListQuery,
        response: {
          200: z.object({ items: z.array(CustomerView), nextCursor: z.string().nullable() }),
          ...problems(),
        },
      },
    },
    async ({ query }) => {
      const { customers, nextCursor } = await pageOfCustomers(deps, query);
      return { items: customers.map(viewOf), nextCursor };
    },
  );

  app.get(
    '/customers/:id',
    {
      schema: {
        tags,
        operationId: 'getCustomer',
        security: needs('customers:read'),
        summary: 'Where a customer stands, and why',
        params: IdParams,
        response: { 200: CustomerView, ...problems(404) },
      },
    },
    async ({ params }) => viewOf(await requireCustomer(db, params.id)),
  );

  app.post(
    '/customers/:id/disconnect',
    {
      schema: {
        tags,
        operationId: 'disconnectCustomer',
        security: needs('customers:write'),
        summary: 'Stop serving tokens, and revoke them at Adobe',
        params: IdParams,
        response: { 202: CustomerView, ...problems(404, 409) },
      },
    },
    async ({ params }, reply) => reply.code(202).send(viewOf(await cutOff(deps, params.id, 'disconnected'))),
  );

  app.delete(
    '/customers/:id',
    {
      schema: {
        tags,
        operationId: 'eraseCustomer',
        security: needs('customers:write'),
        summary: 'Disconnect a customer and erase its personal data',
        description: "The Adobe account stays the customer's.",
        params: IdParams,
        response: { 204: z.null().meta({ description: 'Erased.' }), ...problems(404) },
      },
    },
    async ({ params: { id } }, reply) => {
      await cutOff(deps, id, 'erased', { always: true });
      await workflows.deleteOnboardings(id);
      // Last, so that a request that Temporal failed can be repeated.
      await withCustomer(db, id, (tx) => deleteCustomer(tx, id));
      return reply.code(204).send(null);
    },
  );
}

/** Postgres first: no token is served from then on, even if Temporal cannot be told. */
export async function cutOff(deps: Dependencies, id: string, why: string, { always = false } = {}) {
  const { customer, revoking } = (await disconnect(deps, id, { always })) ?? {};
  if (!customer) throw notFound();
  if (customer.status !== 'disconnected' && !always) throw wrongStatus(customer);
  await deps.workflows.stopOnboarding(id, why);
  if (revoking) await deps.workflows.wakeTokens(id, 0);
  return customer;
}

export async function pageOfCustomers(
  { db }: Dependencies,
  { cursor, limit, q, ...filter }: z.output<typeof ListQuery>,
) {
  const after = cursor ? readCursor(cursor) : undefined;
  const found = await listCustomers(db, { ...filter, q: q?.trim(), after, limit: limit + 1 });
  const last = found.length > limit ? found[limit - 1] : undefined;
  return { customers: found.slice(0, limit), nextCursor: last ? cursorAfter(last.id) : null };
}

const cursorAfter = (id: string) => Buffer.from(id).toString('base64url');

function readCursor(cursor: string) {
  const id = Buffer.from(cursor, 'base64url').toString();
  if (cursorAfter(id) === cursor && CustomerId.safeParse(id).success) return id;
  throw invalidField('cursor', 'must be a nextCursor that this API gave');
}

import { z } from 'zod';
import type { Dependencies } from '../../operations/dependencies.js';
import { History } from '../../contract/history.js';
import { readHistory } from '../../operations/history/read.js';
import { needs } from '../http/access.js';
import type { App } from '../http/app.js';
import { IdParams } from '../../contract/queries.js';
import { requireCustomer } from '../../operations/customers.js';
import { problems } from '../http/problems.js';

export function historyRoute(app: App, deps: Dependencies): void {
  app.get(
    '/customers/:id/history',
    {
      schema: {
        tags: ['Customers'],
        operationId: 'getHistory',
        security: needs('customers:read'),
        summary: "The workflows' histories, events and actions as one timeline",
        params: IdParams,
        querystring: z.strictObject({
          runs: z.coerce
            .number()
            .int()
            .min(1)
            .max(50)
            .default(5)
            .meta({ description: 'How many runs of each workflow to read.' }),
        }),
        response: { 200: History, ...problems(404) },
      },
    },
    async ({ params, query }) => readHistory(deps, await requireCustomer(deps, params.id), query.runs),
  );
}

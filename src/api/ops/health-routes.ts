import { z } from 'zod';
import type { Dependencies } from '../../operations/dependencies.js';
import { ping } from '../../store/database.js';
import type { App } from '../http/app.js';

const tags = ['Health'];

const Readiness = z.object({
  status: z.enum(['ready', 'degraded', 'not_ready']),
  checks: z.object({ postgres: z.boolean(), temporal: z.boolean(), workers: z.boolean().optional() }),
});

export function healthRoutes(app: App, deps: Dependencies, workersArePolling: () => boolean | undefined) {
  const { db, workflows, shared, settings } = deps;
  const passes = (check: Promise<unknown>) =>
    Promise.race([
      check.then(() => true).catch(() => false),
      new Promise<boolean>((resolve) => setTimeout(resolve, 2000, false).unref()),
    ]);

  app.get(
    '/healthz',
    {
      schema: {
        tags,
        security: [],
        operationId: 'getHealth',
        summary: 'The process is alive',
        response: { 200: z.object({ status: z.literal('ok') }) },
      },
    },
    () => ({ status: 'ok' as const }),
  );

  app.get(
    '/readyz',
    {
      schema: {
        tags,
        security: [],
        operationId: 'getReadiness',
        summary: 'The process can do its work',
        description:
          'Without Temporal the API is `degraded` but answers 200, because it still serves tokens.',
        response: { 200: Readiness, 503: Readiness },
      },
    },
    async (_request, reply) => {
      // Shared, so that a flood of probes is one query at a time.
      const [postgres, temporal] = await Promise.all([
        passes(shared.once('ping Postgres', () => ping(db))),
        passes(shared.once('ping Temporal', () => workflows.ping())),
      ]);
      const workers = workersArePolling();
      const whole = postgres && temporal && workers !== false;
      const status = whole ? 'ready' : postgres && settings.roles.includes('api') ? 'degraded' : 'not_ready';
      return reply
        .code(status === 'not_ready' ? 503 : 200)
        .send({ status, checks: { postgres, temporal, workers } });
    },
  );
}

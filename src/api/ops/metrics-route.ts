import type { Dependencies } from '../../operations/dependencies.js';
import { readMetrics } from '../../operations/fleet.js';
import type { App } from '../http/app.js';

export function metricsRoute(
  app: App,
  deps: Dependencies,
  sdkMetrics: () => Promise<string> | undefined,
): void {
  const scrape = async () => (await readMetrics(deps)) + ((await sdkMetrics()) ?? '');

  app.get('/metrics', { schema: { hide: true } }, async (_request, reply) =>
    reply.type('text/plain; version=0.0.4').send(await deps.shared.once('metrics', scrape)),
  );
}

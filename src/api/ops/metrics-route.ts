import type { Dependencies } from '../../operations/dependencies.js';
import type { App } from '../http/app.js';

export function metricsRoute(app: App, deps: Dependencies, sdkMetrics: () => Promise<string> | undefined) {
  const scrape = async () => (await deps.metrics.text(deps)) + ((await sdkMetrics()) ?? '');

  app.get('/metrics', { schema: { hide: true } }, async (_request, reply) =>
    reply.type('text/plain; version=0.0.4').send(await deps.shared.once('metrics', scrape)),
  );
}

import type { Dependencies } from '../../operations/dependencies.js';
import { readMetrics } from '../../operations/fleet.js';
import type { App } from '../http/app.js';

export function metricsRoute(
  app: App,
  deps: Dependencies,
  workers: () => { isPolling: () => boolean; sdkMetrics: () => Promise<string> } | undefined,
): void {
  async function scrape(): Promise<string> {
    const ours = await readMetrics(deps, workers()?.isPolling());
    return ours + ((await workers()?.sdkMetrics()) ?? '');
  }

  app.get('/metrics', { schema: { hide: true } }, async (_request, reply) =>
    reply.type('text/plain; version=0.0.4').send(await deps.shared.once('metrics', scrape)),
  );
}

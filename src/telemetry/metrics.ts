import { Counter, Gauge, Registry } from 'prom-client';
import { shardOf } from '../acrobat-sign/hosts.js';
import { REASONS } from '../contract/reasons.js';
import { STATUSES } from '../contract/status.js';
import type { Dependencies } from '../operations/dependencies.js';
import { refreshHealth } from '../operations/fleet.js';
import { countCustomers, countReasons, measureWebhooks } from '../store/fleet.js';

/** A callback can name any host of Adobe's, and must not be able to make labels without end. */
const MOST_SHARDS = 50;

export type Metrics = ReturnType<typeof createMetrics>;

export function createMetrics() {
  const registry = new Registry();
  const shards = new Set<string>();
  const adobeCalls = new Counter({
    name: 'sign_adobe_calls_total',
    help: 'Calls to Adobe from this process. The outcome is ok, or a reason.',
    labelNames: ['operation', 'shard', 'outcome'],
    registers: [registry],
  });

  return {
    countCall: (operation: string, accessPoint: string, outcome: string) => {
      const shard = shardOf(accessPoint);
      if (shards.size < MOST_SHARDS) shards.add(shard);
      adobeCalls.inc({ operation, shard: shards.has(shard) ? shard : 'other', outcome });
    },

    /** This process's counters, then the fleet's gauges, which are the same from every copy. */
    async text(deps: Dependencies) {
      const fleet = new Registry();
      const gauge = (name: string, help: string, ...labelNames: string[]) =>
        new Gauge({ name: `sign_${name}`, help, labelNames, registers: [fleet] });
      const up = gauge('postgres_up', 'Whether the gauges could be read from Postgres.');
      await measureFleet(deps, gauge).then(
        () => up.set(1),
        () => up.set(0),
      );
      return (await registry.metrics()) + (await fleet.metrics());
    },
  };
}

async function measureFleet(
  deps: Dependencies,
  gauge: (name: string, help: string, ...labels: string[]) => Gauge,
) {
  const { db, settings } = deps;
  const [statuses, reasons, refreshes] = [
    await countCustomers(db),
    await countReasons(db),
    await refreshHealth(deps),
  ];
  const webhooks = settings.webhook ? await measureWebhooks(db) : { count: 0, oldest: 0 };

  const customers = gauge('customers', 'Customers by status.', 'status');
  for (const { status, count } of [...STATUSES.map((status) => ({ status, count: 0 })), ...statuses])
    customers.inc({ status }, count);
  const held = gauge('customers_with_reason', 'Customers that are held up, by reason.', 'reason');
  for (const { reason, count } of [
    ...Object.keys(REASONS).map((reason) => ({ reason, count: 0 })),
    ...reasons,
  ])
    held.inc({ reason }, count);

  gauge('refresh_lag_seconds', 'How overdue the most overdue refresh is.').set(refreshes.lag);
  gauge('oldest_unused_refresh_token_seconds', 'Adobe drops a refresh token that is unused for 60 days.').set(
    refreshes.oldestUnused,
  );
  gauge('webhook_backlog', 'Events that are yet to be delivered.').set(webhooks.count);
  gauge('webhook_oldest_seconds', 'How long the oldest of them has waited.').set(webhooks.oldest);
}

// Memory, latency behind a backlog, and billed actions, with all roles in one process.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, inLanes } from '../soak/processes.js';
import { startBaseline } from './baseline.js';
import { idOf, seed } from './fleet.js';
import { partnerOn } from './partner.js';
import { figure, percentile, report, timed } from './report.js';

const SAMPLES = 40;
const BACKLOG = 2000;
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);

/** Starts token workflows whose first timer is due at `wakeAt`, and waits until each has set it. */
async function startFleet({ client }, from, to, wakeAt) {
  const start = (n) =>
    client.workflow.start('maintainTokens', {
      workflowId: `tokens/${idOf(n)}`,
      taskQueue: 'sign-tokens',
      args: [{ id: idOf(n), wakeAt }],
    });
  await inLanes(8, range(from, to), start);
  await inLanes(8, range(to - 50, to), (n) =>
    eventually(
      async () => (await client.workflow.getHandle(`tokens/${idOf(n)}`).describe()).historyLength > 4,
      600,
    ),
  );
}

async function serveAll({ serve, client }) {
  const copy = await serve('api,callback,worker');
  // Or it would start the seeded customers' workflows before we do.
  await eventually(
    () =>
      client.schedule
        .getHandle('sign-reconcile')
        .pause()
        .then(() => true),
    60,
  );
  await sleep(2000);
  return copy;
}

export async function memory(stack) {
  const copy = await serveAll(stack);
  const megabytes = () => execFileSync('ps', ['-o', 'rss=', '-p', copy.running().pid]).toString() / 1000;
  await seed(stack.cluster, 0, 10_000);
  const readings = [];
  for (const [from, to] of [
    [0, 1000],
    [1000, 10_000],
  ]) {
    let peak = 0;
    const watch = setInterval(() => (peak = Math.max(peak, megabytes())), 1000);
    await startFleet(stack, from, to, Date.now() + 86_400_000);
    clearInterval(watch);
    readings.push(peak);
  }
  const [small, large] = readings;
  report(
    'peak memory',
    `${figure(small)} MB up to 1,000 token workflows, ${figure(large)} MB up to 10,000`,
    large < 700 && large < 1.25 * small,
  );
}

export async function backlog(stack) {
  const { cluster, simulator } = stack;
  const partner = partnerOn(stack, await serveAll(stack));
  const idle = BACKLOG + 2 * SAMPLES + 10;
  await seed(cluster, 0, idle, simulator);
  await cluster.sql(
    `update grants set refreshed_at = now() - interval '3 days', last_read_at = now() - interval '3 days',
       refresh_after = now() - interval '71 hours 12 min', expires_at = now() - interval '71 hours'`,
  );

  const callbacks = [];
  await inLanes(8, range(BACKLOG, idle), async (n) => callbacks.push(await partner.toCallback(`new-${n}`)));
  const sleepers = range(BACKLOG, idle);
  await startFleet(stack, BACKLOG, idle, Date.now() + 86_400_000);
  const baseline = await startBaseline(stack);
  const lastSignals = [];
  await inLanes(8, range(BACKLOG, idle), async (n) => lastSignals.push(await baseline.toLastSignal(n)));

  async function sample(count) {
    const times = { callback: [], bare: [], read: [] };
    for (let n = 0; n < count; n++) {
      const [callback, bare] = await Promise.all([timed(callbacks.pop()), timed(lastSignals.pop())]);
      times.callback.push(callback);
      times.bare.push(bare);
      times.read.push(await timed(() => partner.client.tokens.get(idOf(sleepers.pop()))));
    }
    return times;
  }
  await sample(10);
  const calm = await sample(SAMPLES);

  // Long enough for all the timers to be set before the first is due.
  const dueAt = Date.now() + 75_000;
  await cluster.sql('update grants set last_read_at = now() where customer_id = any($1)', [
    range(0, BACKLOG).map(idOf),
  ]);
  await startFleet(stack, 0, BACKLOG, dueAt);
  await sleep(Math.max(0, dueAt - Date.now()) + 1000);
  const waiting = async () =>
    (await cluster.sql(`select count(*)::int from grants where expires_at < now()`))[0].count;
  const busy = await sample(SAMPLES);
  const left = await waiting();

  baseline.stop();

  const labels = {
    callback: 'callback to connected',
    bare: "the baseline's last signal to its last step",
    read: 'first read of an idle customer',
  };
  for (const [name, label] of Object.entries(labels)) {
    const [behind, alone] = [busy, calm].map((times) => percentile(times[name], 0.95));
    const medians = [busy, calm].map((times) => figure(percentile(times[name], 0.5))).join(' and ');
    const result = `p95 ${figure(behind)} ms behind 2,000 due refreshes, ${figure(alone)} ms with none; ${figure(behind / alone)} ×; medians ${medians}`;
    report(label, result, name === 'bare' || (behind <= 5 * alone && left > 0));
  }
  await eventually(async () => (await waiting()) === 0, 600, 1000);
  report(
    'the backlog',
    `${left} were still due after the last sample; all done in ${figure((Date.now() - dueAt) / 1000)} s`,
  );
}

/** One whole run of an idle customer's workflow. Each week is shortened by moving the last refresh back. */
export async function actions(stack) {
  const { cluster, simulator, client } = stack;
  await serveAll(stack);
  await seed(cluster, 0, 1, simulator);
  await cluster.sql(`
    create function age() returns trigger language plpgsql as $$
    begin new.refreshed_at = new.refreshed_at - interval '7 days' + interval '500 ms'; return new; end $$;
    create trigger age before update of refreshed_at on grants for each row execute function age();
    update grants set last_read_at = now() - interval '30 days', refreshed_at = now()`);
  const handle = await client.workflow.start('maintainTokens', {
    workflowId: `tokens/${idOf(0)}`,
    taskQueue: 'sign-tokens',
    args: [{ id: idOf(0) }],
  });

  // The second run, as the first also sets the search attributes.
  const runs = new Set();
  await eventually(async () => runs.add((await handle.describe()).runId).size === 3, 120);
  const { events } = await client.workflow.getHandle(handle.workflowId, [...runs][1]).fetchHistory();
  const count = (...kinds) =>
    events.filter((event) => kinds.some((kind) => event[`${kind}EventAttributes`])).length;
  const attempts = events.reduce(
    (sum, event) => sum + (event.activityTaskStartedEventAttributes?.attempt ?? 0),
    0,
  );
  const billed =
    attempts +
    count(
      'workflowExecutionStarted',
      'timerStarted',
      'workflowExecutionSignaled',
      'upsertWorkflowSearchAttributes',
      'markerRecorded',
    );
  const weeks = count('timerFired');
  const monthly = ((billed / weeks) * 365.25) / 12 / 7;
  report(
    'actions of an idle customer',
    `${billed} in a run of ${weeks} weeks, so ${figure(monthly)} a month`,
    monthly <= 10,
  );
}

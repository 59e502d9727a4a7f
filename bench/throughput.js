// Onboardings and timer refreshes a second, each beside a workflow that does nothing, on the same server.
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, inLanes } from '../soak/processes.js';
import { startBaseline } from './baseline.js';
import { watchCpu } from './cpu.js';
import { idOf, range, seed } from './fleet.js';
import { figure, report, timed } from './report.js';
import { partnerOn } from './partner.js';

const CALLERS = 20;
const WARM_UP_MS = 15_000;

export async function onboardings(stack) {
  const perSecond = async (onboard) => {
    await inLanes(CALLERS, range(0, 100), onboard);
    const cpu = watchCpu();
    const ms = await timed(() => inLanes(CALLERS, range(100, 300), onboard));
    console.log(`       CPU ms each: ${cpu(200)}`);
    return 200_000 / ms;
  };

  const { toLastSignal, stop } = await startBaseline(stack);
  const base = await perSecond(async (n) => (await toLastSignal(n))());
  stop();

  const partner = partnerOn(stack, await stack.serve('api,callback,worker'));
  const ours = await perSecond(async (n) => (await partner.toCallback(`new-${n}`))());
  report(
    'whole onboardings',
    `${figure(ours)} a second; baseline ${figure(base)}; ${figure(ours / base)} ×`,
    ours / base >= 0.6,
  );
}

export async function refreshes(stack) {
  const { cluster, simulator, client, serve } = stack;
  const FLEET = 200;
  const perSecond = async (count, seconds = 20) => {
    const [before, cpu] = [count(), watchCpu()];
    await sleep(seconds * 1000);
    const done = count() - before;
    if (seconds === 20) console.log(`       CPU ms each: ${cpu(done)}`);
    return done / seconds;
  };
  /** With a second between turns, the fleet asks for more than the machine can give. */
  const startAll = (type, taskQueue, idFor, args) =>
    inLanes(CALLERS, range(0, FLEET), (n) =>
      client.workflow.start(type, { workflowId: idFor(n), taskQueue, args: [args(n)] }),
    );

  await startAll(
    'timerLoop',
    'baseline',
    (n) => `loop/${n}`,
    () => 1000,
  );
  const { news, stop } = await startBaseline(stack);
  let ticks = 0;
  news.on('tick', () => ticks++);
  await sleep(WARM_UP_MS);
  const base = await perSecond(() => ticks);
  stop();
  await inLanes(CALLERS, range(0, FLEET), (n) => client.workflow.getHandle(`loop/${n}`).terminate());

  await (await serve('api')).running().stop();
  await seed(cluster, 0, FLEET, simulator);
  await cluster.sql('update grants set refresh_after = now()');
  simulator.configure({ accessTokenSeconds: 2 });
  await startAll(
    'maintainTokens',
    'sign-tokens',
    (n) => `tokens/${idOf(n)}`,
    (n) => ({ id: idOf(n) }),
  );
  const refreshed = () =>
    simulator.ledger().calls.filter(({ operation, status }) => operation === 'refresh' && status === 200)
      .length;
  // Any limit makes Temporal queue each activity, where it could hand it straight to the worker, as it does for the baseline.
  for (const [name, REFRESH_RATE] of [
    ['with no limit', 0],
    ['under a limit that is not reached', 1000],
  ]) {
    const [worker, before] = [await serve('worker', { REFRESH_RATE }), refreshed()];
    await eventually(() => refreshed() > before, 60);
    await sleep(WARM_UP_MS);
    const ours = await perSecond(refreshed);
    report(
      `timer refreshes ${name}`,
      `${figure(ours)} a second; baseline ${figure(base)}; ${figure(ours / base)} ×`,
      ours / base >= 0.7,
    );
    await worker.running().stop();
  }

  const workers = await Promise.all([1, 2].map(() => serve('worker', { REFRESH_RATE: 10 })));
  const countAt = async ({ url }) => {
    const lines = (await (await fetch(`${url}/metrics`)).text()).matchAll(
      /operation="refresh".*"ok"} (\d+)/g,
    );
    return [...lines].reduce((sum, [, count]) => sum + Number(count), 0);
  };
  await sleep(8000);
  const before = await Promise.all(workers.map(countAt));
  const limited = await perSecond(refreshed, 10);
  const shares = (await Promise.all(workers.map(countAt))).map((count, index) => count - before[index]);
  report(
    'two workers under REFRESH_RATE=10',
    `${figure(limited)} a second, shared ${shares.join(' to ')}`,
    limited <= 12 && Math.min(...shares) > 10,
  );

  for (const [index, worker] of workers.entries()) {
    await worker.crash(async () => {
      const left = await perSecond(refreshed, 8);
      report(`with worker ${index + 1} killed`, `${figure(left)} a second`, left >= 5);
    });
    await eventually(async () => (await countAt(worker)) > 0, 60);
  }
}

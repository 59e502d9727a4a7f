// What Temporal alone costs: the same shapes, with activities that do nothing.
import {
  condition,
  continueAsNew,
  defineSignal,
  proxyActivities,
  setHandler,
  sleep,
} from '@temporalio/workflow';

const { step } = proxyActivities({ startToCloseTimeout: '1 minute' });

/** Three activities and two waits for a signal. */
export async function fiveSteps(id) {
  const heard = new Set();
  for (const name of ['activated', 'consent']) setHandler(defineSignal(name), () => void heard.add(name));
  await step();
  await step(`${id} created`);
  await condition(() => heard.has('activated'), '1 day');
  await condition(() => heard.has('consent'), '1 day');
  await step(`${id} connected`);
}

export async function timerLoop(everyMs) {
  for (let turn = 0; turn < 24; turn++) {
    await sleep(everyMs);
    await step('tick');
  }
  await continueAsNew(everyMs);
}

import { condition, continueAsNew, proxyActivities, setHandler, workflowInfo } from '@temporalio/workflow';
import type { TokenActivities, TokenPlan } from '../contract/activities.js';
import { wake, type TokensInput } from '../contract/workflows.js';
import { Alarm } from './alarm.js';
import { firstOf } from './first-of.js';
import { UNTIL_DONE } from './presets.js';
import { publishSearchAttributes } from './search-attributes.js';

const { tendTokens } = proxyActivities<TokenActivities>(UNTIL_DONE);

// In a large fleet nearly every timer replays its run from the start, so runs are kept short.
const TURNS_A_RUN = 24;
const EVENTS_A_RUN = 400;

const runIsLong = () => workflowInfo().historyLength > EVENTS_A_RUN;

/**
 * Refreshes one customer's grant for as long as there is one, and revokes it after a disconnect.
 * What to do is read from Postgres at each turn. All that this holds is when to look next, so no
 * message can be lost or applied twice: a signal can only bring that time forward.
 */
export async function maintainTokens({ id, wakeAt }: TokensInput): Promise<void> {
  const alarm = new Alarm(wakeAt ?? undefined);
  setHandler(wake, (withinMs) => alarm.ringWithin(withinMs));
  if (!alarm.isSet()) alarm.ringWithin(0);

  for (let turn = 0; turn < TURNS_A_RUN && !runIsLong(); turn++) {
    if ((await sleepUntil(alarm)) === 'interrupted') continue;

    alarm.clear();
    const plan = await tendUnlessWoken(id, alarm);
    if (plan) publishSearchAttributes(plan);
    if (plan?.nextInMs !== undefined) alarm.ringWithin(plan.nextInMs);
    if (!alarm.isSet()) return;
  }
  await continueAsNew<typeof maintainTokens>({ id, wakeAt: alarm.ringsAt });
}

/** A signal interrupts the sleep if it brings the alarm forward, or makes the run too long. */
async function sleepUntil(alarm: Alarm): Promise<'rang' | 'interrupted'> {
  if (alarm.isRinging()) return 'rang';
  const plannedFor = alarm.ringsAt;
  const wasInterrupted = await condition(() => alarm.ringsAt !== plannedFor || runIsLong(), alarm.msLeft());
  return wasInterrupted ? 'interrupted' : 'rang';
}

/** Returns nothing if the alarm rings first: a disconnect must not sit behind a refresh that is backing off. */
async function tendUnlessWoken(id: string, alarm: Alarm): Promise<TokenPlan | undefined> {
  const plan = await firstOf(
    () => tendTokens(id),
    () => condition(() => alarm.isRinging()),
  );
  return plan ?? undefined;
}

import { condition, proxyActivities, uuid4 } from '@temporalio/workflow';
import type { CustomerSnapshot, OnboardingActivities } from '../contract/activities.js';
import type { WAITS } from '../contract/workflows.js';
import { UNTIL_DONE } from './presets.js';

const { remind } = proxyActivities<OnboardingActivities>(UNTIL_DONE);

const DAY = 24 * 60 * 60 * 1000;
const REMINDER_DAYS = [1, 3, 7];
const LAST_DAY = 30;

export type WaitUntil = (
  hasHappened: () => boolean,
  customer: CustomerSnapshot,
) => Promise<{ kind: 'happened' | 'timeIsUp' }>;

/** Starts thirty days of waiting for the admin, with reminders. Waiting a second time does not restart them. */
export function startWait(name: (typeof WAITS)[number]): WaitUntil {
  const startedAt = Date.now();
  const remindersLeft = [...REMINDER_DAYS];

  return async function waitUntil(hasHappened, { id, epoch }) {
    while (!hasHappened()) {
      const nextDay = remindersLeft[0] ?? LAST_DAY;
      const msLeft = startedAt + nextDay * DAY - Date.now();
      if (await condition(hasHappened, Math.max(msLeft, 1), { summary: name })) break;

      const day = remindersLeft.shift();
      if (day === undefined) return { kind: hasHappened() ? 'happened' : 'timeIsUp' };
      await remind(id, day, uuid4(), epoch);
    }
    return { kind: 'happened' };
  };
}

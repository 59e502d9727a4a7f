import { condition, proxyActivities, uuid4 } from '@temporalio/workflow';
import type { OnboardingActivities } from '../activities/onboarding.js';
import type { WAITS } from '../contract/workflows.js';
import { UNTIL_DONE } from './presets.js';

const { remind } = proxyActivities<OnboardingActivities>(UNTIL_DONE);

const DAY = 24 * 60 * 60 * 1000;
const REMINDER_DAYS = [1, 3, 7];
const LAST_DAY = 30;

/**
 * Thirty days of waiting for the admin, with reminders. The function that it returns resolves to
 * false once they are over; calling it again does not restart them.
 */
export function startWait(id: string, name: (typeof WAITS)[number]) {
  const start = Date.now();
  const reminders = [...REMINDER_DAYS];

  return async function waitUntil(happened: () => boolean) {
    while (!happened()) {
      const left = start + (reminders[0] ?? LAST_DAY) * DAY - Date.now();
      if (await condition(happened, Math.max(left, 1), { summary: name })) break;
      const day = reminders.shift();
      if (day === undefined) return happened();
      await remind(id, day, uuid4());
    }
    return true;
  };
}

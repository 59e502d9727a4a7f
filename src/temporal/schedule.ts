import { ScheduleAlreadyRunning, ScheduleClient, ScheduleNotFoundError } from '@temporalio/client';
import { TOKENS_QUEUE } from '../contract/workflows.js';
import type { Workflows } from './workflows.js';

const RECONCILE_SCHEDULE = 'sign-reconcile';

/** Creates the schedule and runs it at once if it is missing. An operator's pause is left alone. */
export function scheduleReconciliation(
  { connection, namespace, ask }: Workflows,
  everyMs: number,
  { update = false } = {},
) {
  const schedules = new ScheduleClient({ connection, namespace });
  const handle = schedules.getHandle(RECONCILE_SCHEDULE);
  const spec = { intervals: [{ every: everyMs }] };

  return ask(async () => {
    try {
      const { intervals } = (await handle.describe()).spec;
      if (update && intervals?.[0]?.every !== everyMs)
        await handle.update((schedule) => ({ ...schedule, spec }));
    } catch (error) {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
      await schedules
        .create({
          scheduleId: RECONCILE_SCHEDULE,
          spec,
          action: {
            type: 'startWorkflow',
            workflowType: 'reconcile',
            workflowId: 'reconcile',
            taskQueue: TOKENS_QUEUE,
          },
          state: { triggerImmediately: true },
        })
        .catch((error: unknown) => {
          if (!(error instanceof ScheduleAlreadyRunning)) throw error;
        });
    }
  });
}

import { ScheduleAlreadyRunning, ScheduleClient, ScheduleNotFoundError } from '@temporalio/client';
import { TOKENS_QUEUE } from '../contract/workflows.js';
import type { TemporalConnection } from './connection.js';

export const RECONCILE_SCHEDULE = 'sign-reconcile';

export async function findScheduleState({
  connection,
  namespace,
  ask,
}: TemporalConnection): Promise<'running' | 'paused' | 'missing'> {
  const handle = new ScheduleClient({ connection, namespace }).getHandle(RECONCILE_SCHEDULE);
  try {
    const { state } = await ask(() => handle.describe());
    return state.paused ? 'paused' : 'running';
  } catch (error) {
    if (error instanceof ScheduleNotFoundError) return 'missing';
    throw error;
  }
}

/**
 * Creates the schedule and runs it at once if it is missing. With `update`, one that exists gets this
 * interval. An operator's pause is left alone.
 */
export async function scheduleReconciliation(
  { connection, namespace, ask }: TemporalConnection,
  everyMs: number,
  { update = false } = {},
): Promise<void> {
  const schedules = new ScheduleClient({ connection, namespace });
  const handle = schedules.getHandle(RECONCILE_SCHEDULE);
  const spec = { intervals: [{ every: everyMs }] };

  async function create(): Promise<void> {
    try {
      await schedules.create({
        scheduleId: RECONCILE_SCHEDULE,
        spec,
        action: {
          type: 'startWorkflow',
          workflowType: 'reconcile',
          workflowId: 'reconcile',
          taskQueue: TOKENS_QUEUE,
        },
        state: { triggerImmediately: true },
      });
    } catch (error) {
      if (!(error instanceof ScheduleAlreadyRunning)) throw error;
    }
  }

  await ask(async () => {
    try {
      const { spec: stored } = await handle.describe();
      const intervalDiffers = stored.intervals?.[0]?.every !== everyMs;
      if (update && intervalDiffers) await handle.update((schedule) => ({ ...schedule, spec }));
    } catch (error) {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
      await create();
    }
  });
}

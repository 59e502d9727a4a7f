import type { ActivityOptions, LocalActivityOptions } from '@temporalio/workflow';

/** Never given up: the activity itself says what is final, and how long Adobe wants us to wait. */
export const UNTIL_DONE = {
  // Long, as an activity may be holding tokens until Postgres is back. The heartbeat notices a dead worker.
  startToCloseTimeout: '15 minutes',
  heartbeatTimeout: '10 seconds',
  retry: { initialInterval: '1 second', maximumInterval: '1 minute' },
} satisfies ActivityOptions;

/** An authorization code lives five minutes. */
export const URGENT = {
  ...UNTIL_DONE,
  retry: { initialInterval: '1 second', maximumInterval: '10 seconds' },
} satisfies ActivityOptions;

/** A write to Postgres alone, which needs no trip through the task queue. */
export const BOOKKEEPING = {
  startToCloseTimeout: '30 seconds',
  localRetryThreshold: '5 seconds',
  retry: { initialInterval: '1 second', maximumInterval: '30 seconds' },
} satisfies LocalActivityOptions;

import { ApplicationFailure } from '@temporalio/activity';
import { explain } from '../contract/reasons.js';
import { between, timerBackoff } from '../tokens/schedule.js';
import type { Grant } from '../store/grants.js';

/** Has Temporal try again when the grant has rested, with Adobe's code as the failure's type. */
export function retryLater(grant: Grant, now: Date, atMostMs = Infinity) {
  const wait = Math.max(grant.retryAt ? between(now, grant.retryAt) : 0, timerBackoff(grant));
  return ApplicationFailure.create({
    type: grant.failureCode ?? 'Pending',
    message: explain({
      status: 'connected',
      reason: grant.failureReason ?? 'adobe_unavailable',
      adobeCode: null,
    }),
    nextRetryDelay: Math.ceil(Math.min(wait, atMostMs)),
  });
}

import { ApplicationFailure } from '@temporalio/workflow';
import type { CustomerSnapshot } from '../contract/activities.js';
import type { OnboardingResult } from '../contract/workflows.js';

/** Fails the run if the customer has failed. */
export function throwIfFailed({ failure }: CustomerSnapshot): void {
  if (failure) throw ApplicationFailure.nonRetryable(failure.message, failure.type);
}

export function resultOf(customer: CustomerSnapshot): OnboardingResult {
  throwIfFailed(customer);
  return { id: customer.id, status: customer.status, shard: customer.shard };
}

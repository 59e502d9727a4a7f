import { ApplicationFailure } from '@temporalio/activity';
import { AdobeError } from '../acrobat-sign/errors.js';
import type { Platform } from '../contract/platform.js';
import { explain, type Reason } from '../contract/reasons.js';
import type { Status } from '../contract/status.js';
import type { Dependencies } from '../operations/dependencies.js';
import { reportFailure } from '../tokens/failures.js';
import { changeCustomer, type Customer } from '../store/customers.js';
import type { Shown } from '../workflows/show.js';

/** Where a customer stands after a step of either onboarding. */
export interface Standing extends Shown {
  id: string;
  platform: Platform;
  status: Status;
  reason: Reason | null;
  failure?: { type: string; message: string };
}

export function standingOf(customer: Customer, searchable: boolean): Standing {
  const { id, platform, status, shard, reason, adobeCode } = customer;
  const failure = { type: adobeCode ?? reason ?? status, message: explain(customer) };
  return { id, platform, status, shard, reason, searchable, ...(status === 'failed' && { failure }) };
}

/** Shows at once why a step is being retried. */
export async function sayingWhy(
  deps: Dependencies,
  id: string,
  from: readonly Status[],
  step: () => Promise<unknown>,
) {
  try {
    await step();
  } catch (error) {
    if (error instanceof AdobeError) await changeCustomer(deps.db, id, from, reportFailure(deps, id, error));
    throw error;
  }
}

export function required(customer: Customer | undefined) {
  if (!customer) throw ApplicationFailure.nonRetryable('The customer has been erased.', 'customer_not_found');
  return customer;
}

import { ApplicationFailure, Context } from '@temporalio/activity';
import { z } from 'zod';
import { existingAccountProblem } from '../contract/platform.js';
import { CustomerId, CustomerRequest, describeErrors } from '../contract/request.js';
import type { Dependencies } from '../operations/dependencies.js';
import { admitCustomer, findCustomer } from '../store/customers.js';
import { onboardingId } from '../contract/workflows.js';

const IdAlone = z.strictObject({ id: CustomerId });

/** Checks a workflow's input as the API checks a body, and stores the customer if it is new. */
export async function admitInput({ db, settings }: Dependencies, input: unknown) {
  const { data: stored } = IdAlone.safeParse(input);
  if (stored && (await findCustomer(db, stored.id))) return requireOwnWorkflowId(stored.id);

  const request = CustomerRequest.safeParse(input);
  if (!request.success)
    throw ApplicationFailure.nonRetryable(describeErrors(request.error), 'invalid_request');
  const problem = existingAccountProblem(request.data, settings.platforms);
  if (problem) throw ApplicationFailure.nonRetryable(`existingAccount: ${problem}`, 'invalid_request');
  const id = requireOwnWorkflowId(request.data.id);

  const { outcome } = await db.transaction((tx) => admitCustomer(tx, request.data, settings));
  if (outcome === 'conflict') {
    throw ApplicationFailure.nonRetryable('A customer with this id has other details.', 'customer_conflict');
  }
  return id;
}

/** The id is what keeps two runs from creating two accounts, and where signals are sent. */
function requireOwnWorkflowId(id: string) {
  if (Context.current().info.workflowExecution?.workflowId === onboardingId(id)) return id;
  throw ApplicationFailure.nonRetryable(
    `The workflow id must be "${onboardingId(id)}".`,
    'wrong_workflow_id',
  );
}

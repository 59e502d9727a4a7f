import { proxyActivities } from '@temporalio/workflow';
import type { Reconciliation, TokenActivities } from '../contract/activities.js';
import { UNTIL_DONE } from './presets.js';

const { restartLostWorkflows } = proxyActivities<TokenActivities>(UNTIL_DONE);

/** Started by a Temporal Schedule. */
export function reconcile(): Promise<Reconciliation> {
  return restartLostWorkflows();
}

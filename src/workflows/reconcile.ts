import { proxyActivities } from '@temporalio/workflow';
import type { TokenActivities } from '../activities/tokens.js';
import { UNTIL_DONE } from './presets.js';

const { restartLostWorkflows } = proxyActivities<TokenActivities>(UNTIL_DONE);

/** Started by a Temporal Schedule. */
export const reconcile = () => restartLostWorkflows();

import type { TokenActivities } from '../contract/activities.js';
import type { StepDependencies } from '../operations/onboarding/step.js';
import { reconcile } from '../operations/reconcile/reconcile.js';
import { tendTokens } from '../operations/tend-tokens.js';
import { guardActivities } from './guard.js';

export function createTokenActivities(deps: StepDependencies): TokenActivities {
  return guardActivities<TokenActivities>(deps.log, {
    restartLostWorkflows: () => reconcile(deps),
    tendTokens: (id) => tendTokens(deps, id),
  });
}

import { Context } from '@temporalio/activity';
import type { OnboardingActivities } from '../contract/activities.js';
import { exchangeConsent } from '../operations/onboarding/exchange-consent.js';
import * as steps from '../operations/onboarding/oauth-steps.js';
import { registerRun } from '../operations/onboarding/register.js';
import type { StepDependencies } from '../operations/onboarding/step.js';
import { guardActivities } from './guard.js';

function currentRun(): { workflowId: string; runId: string } {
  return Context.current().info.workflowExecution ?? { workflowId: '', runId: '' };
}

export function createOnboardingActivities(deps: StepDependencies): OnboardingActivities {
  return guardActivities<OnboardingActivities>(deps.log, {
    register(input, runStartedAt) {
      const startedAt = runStartedAt === undefined ? undefined : new Date(runStartedAt);
      return registerRun(deps, input, { workflowId: currentRun().workflowId, startedAt });
    },

    resolveShard: (id, epoch) => steps.resolveShard(deps, { id, epoch }),

    createAccount: (id, epoch) => steps.createAccount(deps, { id, epoch }),

    recordActivation: (id, epoch) => steps.recordActivation(deps, { id, epoch }),

    remind(id, day, randomUuid, epoch) {
      // This time is the same at every attempt, so a retry makes the same event id.
      const at = new Date(Context.current().info.scheduledTimestampMs);
      return steps.remind(deps, { id, epoch }, day, { at, randomUuid });
    },

    expire: (id, epoch) => steps.expire(deps, { id, epoch }),

    exchangeCode: (id, answer, epoch, acceptedIn) =>
      exchangeConsent(deps, { id, epoch }, { answer, acceptedIn, sentTo: currentRun() }),

    confirmGrant: (id, epoch) => steps.confirmGrant(deps, { id, epoch }),
  });
}

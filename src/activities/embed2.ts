import type { Embed2Activities } from '../contract/activities.js';
import { takeEmbed2Step } from '../operations/onboarding/embed2-steps.js';
import type { StepDependencies } from '../operations/onboarding/step.js';
import { guardActivities } from './guard.js';

export function createEmbed2Activities(deps: StepDependencies): Embed2Activities {
  return guardActivities<Embed2Activities>(deps.log, {
    resolveEmbed2Shard: (id, epoch) => takeEmbed2Step(deps, { id, epoch }, 'resolveShard'),
    createEmbed2Account: (id, epoch) => takeEmbed2Step(deps, { id, epoch }, 'createAccount'),
    createAdmin: (id, epoch) => takeEmbed2Step(deps, { id, epoch }, 'createAdmin'),
    connect: (id, epoch) => takeEmbed2Step(deps, { id, epoch }, 'connect'),
  });
}

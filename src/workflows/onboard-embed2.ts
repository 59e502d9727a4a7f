import { ApplicationFailure, proxyActivities, proxyLocalActivities } from '@temporalio/workflow';
import type { Embed2Activities } from '../activities/embed2.js';
import type { OnboardingActivities } from '../activities/onboarding.js';
import type { Standing } from '../activities/progress.js';
import type { OnboardingResult } from '../contract/workflows.js';
import { BOOKKEEPING, UNTIL_DONE } from './presets.js';
import { show } from './show.js';

const { resolveEmbed2Shard, createEmbed2Account, createAdmin, connect } =
  proxyActivities<Embed2Activities>(UNTIL_DONE);
const { register } = proxyLocalActivities<OnboardingActivities>(BOOKKEEPING);

/** Takes a stored customer onto Embed 2.0. Nobody is waited for, and there is no grant to keep alive afterwards. */
export async function onboardEmbed2({ id }: { id: string }): Promise<OnboardingResult> {
  let customer: Standing = show(await register({ id }));

  for (const step of [resolveEmbed2Shard, createEmbed2Account, createAdmin, connect]) {
    if (customer.status === 'provisioning') customer = show(await step(id));
  }
  if (customer.failure)
    throw ApplicationFailure.nonRetryable(customer.failure.message, customer.failure.type);

  return { id, status: customer.status, shard: customer.shard };
}

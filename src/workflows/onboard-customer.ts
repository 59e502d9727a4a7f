import {
  ApplicationFailure,
  makeContinueAsNewFunc,
  proxyActivities,
  proxyLocalActivities,
} from '@temporalio/workflow';
import type { OnboardingActivities, Progress } from '../activities/onboarding.js';
import type { OnboardingInput, OnboardingResult } from '../contract/workflows.js';
import { firstOf } from './first-of.js';
import { openInbox, type Inbox } from './inbox.js';
import type { onboardEmbed2 } from './onboard-embed2.js';
import { BOOKKEEPING, UNTIL_DONE, URGENT } from './presets.js';
import { show } from './show.js';
import { startWait } from './wait.js';

const { resolveShard, createAccount, confirmGrant, expire } =
  proxyActivities<OnboardingActivities>(UNTIL_DONE);
const { exchangeCode } = proxyActivities<OnboardingActivities>(URGENT);
const { register, recordActivation } = proxyLocalActivities<OnboardingActivities>(BOOKKEEPING);
const continueOnEmbed2 = makeContinueAsNewFunc<typeof onboardEmbed2>({ workflowType: 'onboardEmbed2' });

/** Takes a customer from wherever it stands to a working grant. */
export async function onboardCustomer(input: OnboardingInput): Promise<OnboardingResult> {
  const inbox = openInbox();
  let customer = show(await register(input));
  const { id } = customer;
  if (customer.platform === 'embed2') return continueOnEmbed2({ id });

  if (customer.status === 'provisioning') {
    await resolveShard(id);
    customer = show(await createAccount(id));
  }
  if (customer.failure)
    throw ApplicationFailure.nonRetryable(customer.failure.message, customer.failure.type);

  if (customer.status === 'awaiting_activation') {
    customer = show(await waitForActivation(id, inbox));
  }
  customer = await obtainGrant(customer, inbox);

  return { id, status: customer.status, shard: customer.shard };
}

async function waitForActivation(id: string, inbox: Inbox) {
  const waitUntil = startWait(id, 'waitForActivation');
  return (await waitUntil(inbox.isActivated)) ? recordActivation(id) : expire(id);
}

/** A denial, a dead code or the wrong account leaves its reason on the customer, and we wait again. */
async function obtainGrant(customer: Progress, inbox: Inbox) {
  const { id } = customer;
  const waitUntil = startWait(id, 'awaitConsent');
  const awaitConsent = () => waitUntil(inbox.hasConsent);

  while (inbox.hasConsent() || customer.wantsConsent || customer.unconfirmed) {
    // Tokens that Adobe would not vouch for yet are asked about while we wait.
    const news = customer.unconfirmed
      ? await firstOf(awaitConsent, () => confirmGrant(id))
      : await awaitConsent();
    if (typeof news === 'object') customer = show(news);

    const consent = inbox.takeConsent();
    if (consent) {
      customer = show(await exchangeCode(id, consent));
    } else if (news === false) {
      customer = show(await expire(id));
      if (!inbox.hasConsent()) break;
    }
  }
  return customer;
}
